"""The web application."""

import secrets
import socket
from collections.abc import Callable
from urllib.parse import urlsplit

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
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
from tocsin.console.access import Access
from tocsin.console.guard import FormKeptError, guard, permit
from tocsin.console.new_project import NewProject
from tocsin.console.pages import TEMPLATES, page
from tocsin.console.roles import VIEWER
from tocsin.console.sessions import SESSION_SECONDS
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reporting.pages import chart_library
from tocsin.storage.warehouse import fingerprint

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
        app.include_router(module.router, dependencies=[Depends(permit)])
    if access.has_form:
        app.include_router(sign_in.router)

    @app.get("/charts.js")
    def charts() -> Response:
        return _script(f"{chart_library()}\n;{TEMPLATES.get_template('draw.js').render()}")

    @app.get("/forms.js")
    def forms() -> Response:
        return _script(TEMPLATES.get_template("forms.js").render())

    app.middleware("http")(guard)

    def explain(request: Request, error: Exception) -> Response:
        status, message = _status_and_message(error)
        # The error may quote a watch's words.
        if request.state.role == VIEWER and isinstance(error, TocsinError | OSError):
            message = "This cannot be shown just now. An analyst can see why."
        visible_project = project if request.state.role and isinstance(project, Project) else None
        response = page(request, "problem.html", visible_project, status, message=message)
        response.headers.update(getattr(error, "headers", None) or {})
        return response

    for kind in (TocsinError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, explain)
    app.add_exception_handler(FormKeptError, lambda _, error: RedirectResponse(str(error), 303))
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
