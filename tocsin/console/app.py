"""The web application."""

import secrets
import socket
from collections.abc import Awaitable, Callable
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.middleware.sessions import SessionMiddleware

from tocsin.console import (
    administration,
    alert,
    alert_list,
    ask,
    explore,
    kept_forms,
    reports,
    reviews,
    set_up,
    sign_in,
    today,
    watches,
)
from tocsin.console.access import Access, check_form
from tocsin.console.new_project import NewProject
from tocsin.console.pages import TEMPLATES, own_address, page
from tocsin.console.roles import VIEWER, Person, least_role, reaches, role_of
from tocsin.console.sessions import SESSION_SECONDS
from tocsin.errors import TocsinError, log
from tocsin.project import SETTINGS_FILE, Project
from tocsin.reading import limits
from tocsin.reporting.pages import chart_library
from tocsin.settings.operations import Roles
from tocsin.storage.warehouse import fingerprint

_Route = Callable[[Request], Awaitable[Response]]

_PAGES = (
    today,
    alert_list,
    alert,
    ask,
    explore,
    watches,
    reviews,
    reports,
    administration,
    kept_forms,
)
_LARGEST_FORM = 1_000_000  # bytes, which the longest query of ESSENCE's fits
_LARGEST_STRANGERS_FORM = 100_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _FormKeptError(Exception):
    """A form was out of date, and is kept at the address that this holds."""


async def _permit(request: Request) -> None:
    """Hold a request to its route's role, and a form to its token."""
    if not reaches(request.state.role, least := least_role(request.scope["endpoint"])):
        raise HTTPException(
            403, f"This needs the role of {least}, and yours is {request.state.role}."
        )
    if request.method == "POST":
        try:
            check_form(request, str((await request.form()).get("csrf", "")))
        except HTTPException:
            if address := await kept_forms.keep(request):
                raise _FormKeptError(address) from None
            raise


def _role(root: Path, person: Person | None) -> str | None:
    """The settings are read each time, so that a role ends as soon as it is taken away."""
    if not person:
        return None
    return role_of(
        person, Project.open(root).settings.console.roles if person.vouched_by else Roles()
    )


def create_app(project: Project | NewProject, access: Access) -> FastAPI:
    """Every request passes the guard, so a route that is added later is closed by default."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.root = project.root
    app.state.access = access
    app.state.kept_forms = {}
    public_url = project.settings.console.url if isinstance(project, Project) else None
    app.state.public_url = public_url
    if isinstance(project, NewProject):
        app.state.new_project = project
        app.include_router(set_up.router)
    for module in _PAGES:
        app.include_router(module.router, dependencies=[Depends(_permit)])
    if access.has_form:
        app.include_router(sign_in.router)

    @app.get("/charts.js")
    def charts() -> Response:
        return _script(f"{chart_library()}\n;{TEMPLATES.get_template('draw.js').render()}")

    @app.get("/forms.js")
    def forms() -> Response:
        return _script(TEMPLATES.get_template("forms.js").render())

    async def guarded(request: Request, route: _Route) -> Response:
        size = request.headers.get("content-length", "")
        path = request.scope["path"]
        is_setting_up = (
            isinstance(project, NewProject) and not (project.root / SETTINGS_FILE).exists()
        )
        person = access.person(request)
        largest = _LARGEST_FORM if person else _LARGEST_STRANGERS_FORM
        if is_setting_up and path == set_up.UPLOAD_PATH:
            largest = limits.FILE_BYTES
        request.state.user = person and person.name
        request.state.role = None
        if not access.accepts_host(request.headers.get("host", ""), public_url):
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
        request.state.role = await run_in_threadpool(_role, project.root, person)
        if not request.state.role:
            message = (
                f"You are signed in as {person.name}, who has no role here. Ask an administrator."
            )
            return page(request, "problem.html", None, 403, message=message)
        if is_setting_up and path == "/":
            return RedirectResponse(set_up.PATH, 303)
        return await route(request)

    @app.middleware("http")
    async def guard(request: Request, route: _Route) -> Response:
        try:
            response = await guarded(request, route)
        except HTTPException as error:
            response = PlainTextResponse(error.detail, error.status_code, error.headers)
        except TocsinError as error:  # whose reader may be a stranger
            log.warning(str(error))
            response = PlainTextResponse("The settings cannot be read, so nobody has a role.", 503)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    def explain(request: Request, error: Exception) -> Response:
        status, message = _status_and_message(error)
        if request.state.role == VIEWER and isinstance(error, TocsinError | OSError):
            message = (
                "This cannot be shown just now. An analyst can see why."  # which may quote a watch
            )
        visible_project = project if request.state.role and isinstance(project, Project) else None
        response = page(request, "problem.html", visible_project, status, message=message)
        response.headers.update(getattr(error, "headers", None) or {})
        return response

    for kind in (TocsinError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, explain)
    app.add_exception_handler(_FormKeptError, lambda _, error: RedirectResponse(str(error), 303))
    app.add_middleware(
        SessionMiddleware,
        secret_key=secrets.token_hex(32),  # so a restart signs everyone out
        session_cookie=f"tocsin-{fingerprint(project.root)[:8]}",
        max_age=SESSION_SECONDS,
        https_only=access.has_sign_in and urlsplit(public_url or "").scheme == "https",
    )
    return app


def _script(text: str) -> Response:
    caching = {"Cache-Control": "private, max-age=3600"}
    return Response(text, headers=caching, media_type="text/javascript")


def _status_and_message(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        fields = ", ".join(str(problem["loc"][-1]) for problem in error.errors())
        return 400, f"This is missing or cannot be read: {fields}."
    return 503 if isinstance(error, OSError) else 409, str(error)


def serve(
    project: Project | NewProject,
    access: Access,
    host: str,
    port: int,
    ready: Callable[[str], None],
) -> None:
    """Until interrupted. What is slow only the first time is done before the port opens."""
    chart_library()
    if isinstance(project, Project):
        explore.warm_up(project.settings)
    for name in TEMPLATES.list_templates(["html"]):
        TEMPLATES.get_template(name)
    is_ipv6 = ":" in host
    family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise TocsinError(
            f"Cannot serve on {host}, port {port}: {error.strerror}. Choose another --host or --port."
        ) from None
    ready(f"http://[{host}]:{port}" if is_ipv6 else f"http://{host}:{port}")
    # A proxy is trusted by its own address, which its X-Forwarded-For must not replace.
    config = uvicorn.Config(create_app(project, access), log_level="warning", proxy_headers=False)
    uvicorn.Server(config).run([listener])
