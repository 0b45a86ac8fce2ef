"""What a request has to pass before its route: host, size, sign-in, role and the form's token."""

from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, RedirectResponse
from starlette.exceptions import HTTPException

from tocsin.console import kept_forms, set_up, sign_in
from tocsin.console.access import Access, check_form
from tocsin.console.pages import own_address, page
from tocsin.console.roles import Person, least_role, reaches, role_of
from tocsin.errors import TocsinError, log
from tocsin.project import SETTINGS_FILE, Project
from tocsin.reading import limits
from tocsin.settings.operations import Roles

_Route = Callable[[Request], Awaitable[Response]]

_LARGEST_FORM = 1_000_000  # bytes, which the longest query of ESSENCE's fits
_LARGEST_STRANGERS_FORM = 100_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class FormKeptError(Exception):
    """A form was out of date, and is kept at the address that this holds."""


async def guard(request: Request, route: _Route) -> Response:
    """Let through only those who have a role, and give every answer its headers."""
    try:
        response = await _guarded(request, route)
    except HTTPException as error:
        response = PlainTextResponse(error.detail, error.status_code, error.headers)
    except TocsinError as error:  # whose reader may be a stranger
        log.warning(str(error))
        response = PlainTextResponse("The settings cannot be read, so nobody has a role.", 503)
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response


async def permit(request: Request) -> None:
    """Hold a request to its route's role, and a form to its token."""
    least = least_role(request.scope["endpoint"])
    if not reaches(request.state.role, least):
        raise HTTPException(
            403, f"This needs the role of {least}, and yours is {request.state.role}."
        )
    if request.method == "POST":
        try:
            check_form(request, str((await request.form()).get("csrf", "")))
        except HTTPException:
            if address := await kept_forms.keep(request):
                raise FormKeptError(address) from None
            raise


async def _guarded(request: Request, route: _Route) -> Response:
    state = request.app.state
    access: Access = state.access
    size = request.headers.get("content-length", "")
    path = request.scope["path"]
    is_setting_up = hasattr(state, "new_project") and not (state.root / SETTINGS_FILE).exists()
    person = access.person(request)
    largest = _LARGEST_FORM if person else _LARGEST_STRANGERS_FORM
    if is_setting_up and path == set_up.UPLOAD_PATH:
        largest = limits.FILE_BYTES
    request.state.user = person and person.name
    request.state.role = None
    if not access.accepts_host(request.headers.get("host", ""), state.public_url):
        return PlainTextResponse("The console is not served under this host name.", 400)
    if request.method == "POST" and not (size.isdecimal() and int(size) <= largest):
        return PlainTextResponse("The form is too large, or does not give its size.", 413)
    if access.has_form and path in sign_in.OPEN_PATHS:
        return await route(request)
    if not person and access.has_form:
        asked_for = own_address(request) if request.method == "GET" else "/"
        return sign_in.challenge(request, await kept_forms.keep(request) or asked_for)
    if not person:
        return PlainTextResponse("Sign in through the proxy.", 401)
    request.state.role = await run_in_threadpool(_role, request, person)
    if not request.state.role:
        message = f"You are signed in as {person.name}, who has no role here. Ask an administrator."
        return page(request, "problem.html", None, 403, message=message)
    if is_setting_up and path == "/":
        return RedirectResponse(set_up.PATH, 303)
    return await route(request)


def _role(request: Request, person: Person) -> str | None:
    """The settings are read each time, so that a role ends as soon as it is taken away."""
    if not person.vouched_by:  # such a person may have come to set the project up
        return role_of(person, Roles())
    return role_of(person, Project.open(request.app.state.root).settings.console.roles)
