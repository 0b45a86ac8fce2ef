"""Signing in, with the token or through a provider, and going on to the page that was asked for."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.console.access import check_form
from tocsin.console.pages import Text, local_address, page
from tocsin.console.provider import Provider
from tocsin.console.roles import Person
from tocsin.errors import TocsinError

PATH = "/sign-in"
_TO_PROVIDER = f"{PATH}/provider"
_FROM_PROVIDER = f"{PATH}/callback"
_OUT = "/sign-out"
OPEN_PATHS = (PATH, _TO_PROVIDER, _FROM_PROVIDER, _OUT)
router = APIRouter()

_LONGEST_NAME = 80
_LONGEST_DESTINATION = 1500  # a cookie holds it


def challenge(request: Request, destination: str, message: str = "", status: int = 401) -> Response:
    """The form, and nothing about the project."""
    response = page(
        request,
        "sign_in.html",
        None,
        status,
        access=request.app.state.access,
        destination=destination,
        message=message,
    )
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


@router.get(PATH)
def form(request: Request) -> Response:
    """Offer the provider, or ask for a name and the token."""
    return challenge(request, "/", status=200)


@router.post(PATH)
def sign_in(
    request: Request, name: Text = "", token: Text = "", destination: Text = "/", csrf: Text = ""
) -> Response:
    """Start a session with the token."""
    check_form(request, csrf)
    if not request.app.state.access.is_token(token, request):
        return challenge(request, destination, "That is not the token.")
    if not name.strip():
        return challenge(request, destination, "Give your name, for the audit trail.")
    return _start(request, Person(name=" ".join(name.split())[:_LONGEST_NAME]), destination)


@router.get(_TO_PROVIDER)
async def to_provider(request: Request, destination: str = "/") -> Response:
    """Remember where the person was going, and send them to the provider."""
    request.session["destination"] = destination if len(destination) < _LONGEST_DESTINATION else "/"
    site = request.app.state.public_url or str(request.base_url)
    try:
        return await _provider(request).send_there(request, site.rstrip("/") + _FROM_PROVIDER)
    except TocsinError as error:
        return challenge(request, destination, str(error), 502)


@router.get(_FROM_PROVIDER)
async def from_provider(request: Request) -> Response:
    """Start a session for the person whom the provider names."""
    destination = request.session.get("destination", "/")
    try:
        return _start(request, await _provider(request).person(request), destination)
    except TocsinError as error:
        return challenge(request, destination, str(error))


@router.post(_OUT)
def sign_out(request: Request, csrf: Text = "") -> Response:
    """End the session."""
    if request.state.user:
        check_form(request, csrf)
        _end_session(request)
    return RedirectResponse(PATH, 303)


def _provider(request: Request) -> Provider:
    provider: Provider | None = request.app.state.access.provider
    if not provider:
        raise HTTPException(404, "This console has no provider.")
    return provider


def _start(request: Request, person: Person, destination: str) -> Response:
    _end_session(request)
    request.session["id"] = request.app.state.access.sessions.start(person)
    return RedirectResponse(local_address(destination), 303)


def _end_session(request: Request) -> None:
    request.app.state.access.sessions.end(request.session.get("id", ""))
    request.session.clear()
