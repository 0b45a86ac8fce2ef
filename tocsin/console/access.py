"""Who may see the console, and which requests may write."""

import getpass
import hmac
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from threading import Lock
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from tocsin.console.provider import Provider
from tocsin.console.roles import Person
from tocsin.console.sessions import Guesses, Sessions
from tocsin.errors import TocsinError

TOKEN_VARIABLE = "TOCSIN_CONSOLE_TOKEN"
_SHORTEST_TOKEN = 16
_FORM_TOKEN_BYTES = 24
_LOOPBACK_NETWORKS = ("127.0.0.0/8", "::1")


@dataclass(frozen=True)
class Access:
    """How people sign in. With no token, header or provider, they do not."""

    token: str | None = None
    user_header: str | None = None
    groups_header: str | None = None
    provider: Provider | None = None
    proxies: tuple[IPv4Network | IPv6Network, ...] = ()
    sessions: Sessions = field(default_factory=Sessions)
    _guesses: Guesses = field(default_factory=Guesses)
    _turn: Lock = field(default_factory=Lock)

    @classmethod
    def of(
        cls,
        host: str,
        *,
        token: str | None = None,
        user_header: str | None = None,
        groups_header: str | None = None,
        proxies: Sequence[str] = (),
        provider: Provider | None = None,
    ) -> "Access":
        """The rules for serving on `host`. Beyond loopback there have to be some."""
        token = (token or "").strip() or None
        if token and len(token) < _SHORTEST_TOKEN:
            raise TocsinError(f"{TOKEN_VARIABLE} needs at least {_SHORTEST_TOKEN} characters.")
        if not (token or user_header or provider or is_loopback(host)):
            raise TocsinError(
                f"Serving on {host or 'every address'} requires sign-in. Give --oidc-issuer, or "
                f"--user-header for a proxy that signs people in, or set {TOKEN_VARIABLE}."
            )
        if (proxies or groups_header) and not user_header:
            raise TocsinError("--trusted-proxy and --groups-header go with --user-header.")
        if provider and not (provider.is_encrypted or is_loopback(provider.host)):
            raise TocsinError("--oidc-issuer has to begin with https://.")
        try:
            networks = [ip_network(proxy, strict=False) for proxy in proxies or _LOOPBACK_NETWORKS]
        except ValueError as error:
            raise TocsinError(f"--trusted-proxy: {error}.") from None
        return cls(
            token=token,
            user_header=user_header,
            groups_header=groups_header,
            provider=provider,
            proxies=tuple(networks),
        )

    @property
    def has_sign_in(self) -> bool:
        """Whether anything is asked of those who open the console."""
        return self.has_form or bool(self.user_header)

    @property
    def has_form(self) -> bool:
        """Whether people sign in on a page of the console's."""
        return bool(self.token or self.provider)

    def accepts_host(self, header: str, public_url: str | None) -> bool:
        """A page elsewhere can point its own name at this machine, but cannot sign in."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if self.user_header:
            return (
                is_loopback(name)
                or bool(_address(name))
                or name == urlsplit(public_url or "").hostname
            )
        return self.has_form or is_loopback(name)

    def is_token(self, given: str, request: Request) -> bool:
        """Compared in constant time. An address that has guessed too often is not answered."""
        if not self.token:
            return False
        address = request.client.host if request.client else ""
        with self._turn:  # or guesses that come together would all be answered
            if seconds := self._guesses.seconds_to_wait(address):
                message = f"Too many wrong tokens. Try again in {seconds} s."
                raise HTTPException(429, message, headers={"Retry-After": str(seconds)})
            is_right = _same(given.strip(), self.token)
            if not is_right:
                self._guesses.note_wrong(address, given)
        return is_right

    def has_bearer(self, request: Request) -> bool:
        """Whether a script sent the token in a header, which no browser does by itself."""
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_token(given, request)

    def person(self, request: Request) -> Person | None:
        """Find who sent a request. None if they have not signed in."""
        if (name := _header(request, self.user_header)) and self._is_from_proxy(request):
            groups = _header(request, self.groups_header).split(",")
            return Person(name=name, groups=tuple(filter(None, groups)), vouched_by="proxy")
        if self.has_form:
            signed_in = self.sessions.user(request.session.get("id", ""))
            return signed_in or (Person(name="token") if self.has_bearer(request) else None)
        if self.user_header:
            return None
        with suppress(KeyError, OSError):  # a container's user may have no name
            return Person(name=getpass.getuser())
        return Person(name="local")

    def _is_from_proxy(self, request: Request) -> bool:
        peer = _address(request.client.host if request.client else "")
        return peer is not None and any(peer in network for network in self.proxies)


def _header(request: Request, name: str | None) -> str:
    """Headers are read as Latin-1, and proxies write UTF-8."""
    value = request.headers.get(name, "").strip() if name else ""
    return value.encode("latin-1").decode(errors="replace")


def is_local(request: Request) -> bool:
    """Say whether a request comes from this machine, and not through a proxy on it."""
    is_direct = {"forwarded", "x-forwarded-for"}.isdisjoint(request.headers)
    client = request.client.host if request.client else ""
    return is_direct and is_loopback(client) and is_loopback(request.url.hostname or "")


def form_token(request: Request) -> str:
    """What this browser's forms have to send back."""
    return str(request.session.setdefault("form", secrets.token_urlsafe(_FORM_TOKEN_BYTES)))


def check_form(request: Request, given: str) -> None:
    """Refuse a write that another site made the browser send."""
    is_cross_site = request.headers.get("sec-fetch-site", "same-origin") != "same-origin"
    has_token = _same(given, form_token(request)) or request.app.state.access.has_bearer(request)
    if is_cross_site or not has_token:
        raise HTTPException(
            403,
            "This form is out of date, or came from another site. Reload the page and try again.",
        )


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))


def _address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        address = ip_address(host)
        return getattr(address, "ipv4_mapped", None) or address
    return None


def is_loopback(host: str) -> bool:
    """Say whether a name or an address is this machine's own."""
    if host.lower() == "localhost":
        return True
    address = _address(host)
    return address is not None and address.is_loopback
