"""What the console's routes share: the project, and turning a template into a response."""

import io
from typing import Annotated, Any

import jinja2
import pyarrow as pa
from fastapi import Depends, Form, Request, Response
from fastapi.responses import HTMLResponse

from tocsin.console.access import form_token
from tocsin.project import Project
from tocsin.reporting import pages
from tocsin.reporting.audience import CONSOLE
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


def page(
    request: Request, template: str, project: Project | None, status: int = 200, **values: Any
) -> HTMLResponse:
    """Without a project, the page says nothing of it."""
    about = pages.about(project) if project else {"name": "", "simulated": False}
    common = about | {
        "path": request.url.path,
        "user": getattr(request.state, "user", None),
        "can_sign_out": "id" in request.session,
        "form_token": lambda: form_token(request),
        "audience": CONSOLE,
        "specs": {},
    }
    return HTMLResponse(TEMPLATES.get_template(template).render(common | values), status)


def download(table: pa.Table, name: str) -> Response:
    """CSV, with the mark by which Excel knows UTF-8."""
    text = io.StringIO()
    write_csv(table.to_reader(_BATCH_ROWS), text)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(text.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")
