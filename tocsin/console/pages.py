"""What the console's routes share: the project, and turning a template into a response."""

import io
import re
from typing import Annotated, Any
from urllib.parse import quote

import jinja2
import pyarrow as pa
from fastapi import Depends, Form, Request, Response
from fastapi.responses import HTMLResponse

from tocsin.console.access import form_token
from tocsin.console.roles import ADMINISTRATOR, ANALYST, reaches
from tocsin.project import Project
from tocsin.reporting import pages
from tocsin.reporting.audience import CONSOLE, Audience
from tocsin.reporting.exports import write_csv
from tocsin.storage.journal import check_journal

_BATCH_ROWS = 10_000

TEMPLATES = pages.TEMPLATES.overlay(
    loader=jinja2.ChoiceLoader(
        [jinja2.PackageLoader("tocsin.console"), jinja2.PackageLoader("tocsin.reporting")]
    )
)


def _project(request: Request) -> Project:
    project = Project.open(request.app.state.root)  # each time, since its settings may have changed
    check_journal(project)
    return project


Current = Annotated[Project, Depends(_project)]
Text = Annotated[str, Form()]


def audience_of(request: Request, project: Project) -> Audience:
    """Describe what a request may be told. A viewer is told what may be handed on to anyone."""
    return CONSOLE if reaches(request.state.role, ANALYST) else Audience.outside(project.settings)


def local_address(address: str) -> str:
    """Give an address if it is sure to be on this site, and otherwise that of Today."""
    return address if re.fullmatch(r"/(?![/\\])[!-~]*", address) else "/"


def own_address(request: Request) -> str:
    """Give the path and the query that a request asked for."""
    query = request.scope["query_string"].decode("latin-1")
    return local_address(quote(request.scope["path"]) + (f"?{query}" if query else ""))


def page(
    request: Request, template: str, project: Project | None, status: int = 200, **values: Any
) -> HTMLResponse:
    """Without a project, the page says nothing of it."""
    about = pages.about(project) if project else {"name": "", "simulated": False}
    common = about | {
        "path": request.url.path,
        "user": request.state.user,
        "role": request.state.role,
        "is_analyst": reaches(request.state.role, ANALYST),
        "is_administrator": reaches(request.state.role, ADMINISTRATOR),
        "is_personal": request.app.state.access.has_sign_in,
        "can_sign_out": "id" in request.session,
        "form_token": lambda: form_token(request),
        "audience": audience_of(request, project) if project else None,
        "specs": {},
    }
    return HTMLResponse(TEMPLATES.get_template(template).render(common | values), status)


def download(table: pa.Table, name: str) -> Response:
    """CSV, with the mark by which Excel knows UTF-8."""
    text = io.StringIO()
    write_csv(table.to_reader(_BATCH_ROWS), text)
    return attachment(text.getvalue().encode("utf-8-sig"), name, "text/csv")


def attachment(content: bytes, name: str, media_type: str) -> Response:
    """A file that the browser saves under this name."""
    headers = {"Content-Disposition": f'attachment; filename="{quote(name)}"'}
    return Response(content, headers=headers, media_type=media_type)
