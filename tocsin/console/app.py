"""The web application."""

import secrets
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.middleware.sessions import SessionMiddleware

from tocsin.console import alert, ask, explore, lists, reports, reviews, set_up, sign_in
from tocsin.console.access import Access
from tocsin.console.new_project import NewProject
from tocsin.console.pages import TEMPLATES, page
from tocsin.console.sessions import SESSION_SECONDS
from tocsin.errors import TocsinError
from tocsin.project import SETTINGS_FILE, Project
from tocsin.reading import limits
from tocsin.reporting.pages import chart_library
from tocsin.storage.warehouse import fingerprint

_LARGEST_FORM = 100_000  # bytes
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(project: Project | NewProject, access: Access) -> FastAPI:
    """Every request passes the guard, so a route that is added later is closed by default."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.root = project.root
    app.state.access = access
    public_url = project.settings.console.url if isinstance(project, Project) else None
    if isinstance(project, NewProject):
        app.state.new_project = project
        app.include_router(set_up.router)
    for module in (lists, alert, ask, explore, reviews, reports):
        app.include_router(module.router)
    if access.token:
        app.include_router(sign_in.router)

    @app.get("/charts.js")
    def charts() -> Response:
        script = f"{chart_library()}\n;{TEMPLATES.get_template('draw.js').render()}"
        caching = {"Cache-Control": "private, max-age=3600"}
        return Response(script, headers=caching, media_type="text/javascript")

    @app.middleware("http")
    async def guard(request: Request, route: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            request.state.user = access.user(request)
        except HTTPException as error:
            headers = _HEADERS | dict(error.headers or {})
            return PlainTextResponse(error.detail, error.status_code, headers)
        size = request.headers.get("content-length", "")
        path = request.scope["path"]
        is_setting_up = (
            isinstance(project, NewProject) and not (project.root / SETTINGS_FILE).exists()
        )
        largest = (
            limits.FILE_BYTES if is_setting_up and path == set_up.UPLOAD_PATH else _LARGEST_FORM
        )
        response: Response
        if not access.accepts_host(request.headers.get("host", ""), public_url):
            response = PlainTextResponse("The console is not served under this host name.", 400)
        elif request.method == "POST" and not (size.isdecimal() and int(size) <= largest):
            response = PlainTextResponse("The form is too large, or does not give its size.", 413)
        elif request.state.user and is_setting_up and path == "/":
            response = RedirectResponse(set_up.PATH, 303)
        elif request.state.user or (access.token and path == sign_in.PATH):
            response = await route(request)
        elif access.token:
            response = sign_in.challenge(request, path)
        else:
            response = PlainTextResponse("Sign in through the proxy.", 401)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    def explain(request: Request, error: Exception) -> Response:
        status, message = _status_and_message(error)
        visible_project = project if request.state.user and isinstance(project, Project) else None
        response = page(request, "problem.html", visible_project, status, message=message)
        response.headers.update(getattr(error, "headers", None) or {})
        return response

    for kind in (TocsinError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, explain)
    has_sign_in = bool(access.token or access.user_header)
    app.add_middleware(
        SessionMiddleware,
        secret_key=secrets.token_hex(32),  # so a restart signs everyone out
        session_cookie=f"tocsin-{fingerprint(project.root)[:8]}",
        max_age=SESSION_SECONDS,
        https_only=has_sign_in and urlsplit(public_url or "").scheme == "https",
    )
    return app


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
