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

from tocsin.console.sessions import Guesses, Sessions
from tocsin.errors import TocsinError

TOKEN_VARIABLE = "TOCSIN_CONSOLE_TOKEN"
_SHORTEST_TOKEN = 16
_FORM_TOKEN_BYTES = 24
_LOOPBACK_NETWORKS = ("127.0.0.0/8", "::1")


@dataclass(frozen=True)
class Access:
    """How people sign in. With neither a token nor a header, they do not."""

    token: str | None = None
    user_header: str | None = None
    proxies: tuple[IPv4Network | IPv6Network, ...] = ()
    sessions: Sessions = field(default_factory=Sessions)
    _guesses: Guesses = field(default_factory=Guesses)
    _turn: Lock = field(default_factory=Lock)

    @classmethod
    def of(
        cls, host: str, token: str | None, user_header: str | None, proxies: Sequence[str]
    ) -> "Access":
        """The rules for serving on `host`. Beyond loopback there have to be some."""
        token = (token or "").strip() or None
        if token and len(token) < _SHORTEST_TOKEN:
            raise TocsinError(f"{TOKEN_VARIABLE} needs at least {_SHORTEST_TOKEN} characters.")
        if not (token or user_header or is_loopback(host)):
            raise TocsinError(
                f"Serving on {host or 'every address'} requires sign-in. Set {TOKEN_VARIABLE} to a "
                "long random token, or give --user-header for a proxy that signs people in."
            )
        if proxies and not user_header:
            raise TocsinError("--trusted-proxy goes with --user-header.")
        try:
            networks = [ip_network(proxy, strict=False) for proxy in proxies or _LOOPBACK_NETWORKS]
        except ValueError as error:
            raise TocsinError(f"--trusted-proxy: {error}.") from None
        return cls(token=token, user_header=user_header, proxies=tuple(networks))

    def accepts_host(self, header: str, public_url: str | None) -> bool:
        """A page elsewhere can point its own name at this machine, but cannot know the token."""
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
        return bool(self.token) or is_loopback(name)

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

    def user(self, request: Request) -> str | None:
        """The name for the audit trail; None if the request has not signed in."""
        name = request.headers.get(self.user_header, "").strip() if self.user_header else ""
        if name and self._is_from_proxy(request):
            # Headers are read as Latin-1, and proxies write UTF-8.
            return name.encode("latin-1").decode(errors="replace")
        if self.token:
            signed_in = self.sessions.user(request.session.get("id", ""))
            return signed_in or ("token" if self.has_bearer(request) else None)
        if self.user_header:
            return None
        with suppress(KeyError, OSError):  # a container's user may have no name
            return getpass.getuser()
        return "local"

    def _is_from_proxy(self, request: Request) -> bool:
        peer = _address(request.client.host if request.client else "")
        return peer is not None and any(peer in network for network in self.proxies)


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
