"""Signing in through a provider of OpenID Connect. Authlib does the protocol, and checks the token."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from authlib.common.errors import AuthlibBaseError
from authlib.integrations.starlette_client import OAuth
from fastapi import Request, Response
from httpx2 import HTTPError
from joserfc.errors import JoseError

from tocsin.console.roles import Person
from tocsin.errors import TocsinError

SECRET_VARIABLE = "TOCSIN_OIDC_SECRET"
_GROUP_CLAIMS = ("groups", "roles")


class Provider:
    """One provider, with which the console is registered as a client."""

    def __init__(self, issuer: str, client_id: str, secret: str | None) -> None:
        address = urlsplit(issuer)
        self.host = address.hostname or ""
        self.is_encrypted = address.scheme == "https"
        self._client: Any = OAuth().register(
            "provider",
            client_id=client_id,
            client_secret=secret or None,
            server_metadata_url=f"{issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={"scope": "openid email profile", "code_challenge_method": "S256"},
        )

    async def send_there(self, request: Request, way_back: str) -> Response:
        """Send the browser to the provider, which then sends it to the address `way_back`."""
        with self._explaining():
            return await self._client.authorize_redirect(request, way_back)

    async def person(self, request: Request) -> Person:
        """Find who has come back from the provider."""
        with self._explaining():
            token = await self._client.authorize_access_token(request)
            if "userinfo" not in token:
                raise TocsinError("The provider sent no ID token, so it is not known who you are.")
            claims = dict(token["userinfo"])
            if "email" not in claims and "userinfo_endpoint" in self._client.server_metadata:
                claims = dict(await self._client.userinfo(token=token)) | claims
        return person_of(claims)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except HTTPError as error:
            raise TocsinError(f"The provider at {self.host} does not answer: {error}") from None
        except (AuthlibBaseError, JoseError, ValueError) as error:
            raise TocsinError(f"Signing in did not work: {error}") from None


def person_of(claims: dict[str, Any]) -> Person:
    """Name a person by their mail address, unless the provider says that it has not checked that."""
    is_unchecked = str(claims.get("email_verified")).lower() == "false"
    listed = (claims.get(name) or [] for name in _GROUP_CLAIMS)
    return Person(
        name=str((not is_unchecked and claims.get("email")) or claims["sub"]),
        groups=tuple(
            str(one) for some in listed for one in ([some] if isinstance(some, str) else some)
        ),
        vouched_by="provider",
    )
