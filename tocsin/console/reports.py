"""The project's reports, which are files."""

from datetime import date
from pathlib import Path
from threading import Lock
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from tocsin.console.pages import Current, attachment, page
from tocsin.console.roles import ANALYST, VIEWER, open_to, reaches
from tocsin.errors import TocsinError
from tocsin.periods import Quarter
from tocsin.project import Project
from tocsin.reporting.digest import write_digest
from tocsin.reporting.pages import suppresses
from tocsin.reporting.quarterly import write_quarterly
from tocsin.reporting.report import write_report
from tocsin.reporting.status import covered
from tocsin.reporting.weekly import last_whole_week, write_weekly
from tocsin.storage.span import read_span

router = APIRouter(prefix="/reports")

_WEEKLY = "Weekly situation reports"
_BACKTEST = "Backtest"
_KINDS = {
    _WEEKLY: "weekly/*.html",
    "All alerts": "alerts.html",
    "Daily digests": "digests/*.html",
    "Quarterly reports": "quarterly/*.html",
    "Briefs": "briefs/*.html",
    _BACKTEST: "backtest.html",
}
_MOST_LISTED = 14  # of each kind
# A report holds its script, and gets an origin of its own, which has no part in the sign-in.
_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)
_writing = Lock()  # since a button may be pressed twice


def _files(request: Request, project: Project) -> dict[str, dict[str, Path]]:
    """Each kind's, newest first, by their addresses. A viewer gets only those that suppress enough."""
    is_analyst = reaches(request.state.role, ANALYST)
    limit = project.settings.privacy.suppress_below
    return {
        kind: {
            path.relative_to(project.reports).as_posix(): path
            for path in sorted(project.reports.glob(pattern), reverse=True)
            if is_analyst or (kind != _BACKTEST and suppresses(path, limit))
        }
        for kind, pattern in _KINDS.items()
    }


@router.get("")
@open_to(VIEWER)
def index(request: Request, project: Current) -> Response:
    """The latest of each kind."""
    return _page(request, project)


@router.post("")
@open_to(ANALYST)
def write(project: Current) -> Response:
    """As `tocsin report` does, and the page of all alerts too, for its verdicts."""
    day = covered(project).last
    with _writing:
        write_digest(project, day)
        write_quarterly(project, Quarter.of(day))
        write_report(project)
    return RedirectResponse("/reports", 303)


@router.post("/weekly")
@open_to(ANALYST)
def write_week(request: Request, project: Current, day: Annotated[date, Form()]) -> Response:
    """Write the report of a day's week."""
    try:
        with _writing:
            path = write_weekly(project, day)
    except TocsinError as error:
        return _page(request, project, 400, day=day, message=str(error))
    return RedirectResponse(f"/reports?written={path.stem}", 303)


@router.get("/{address:path}")
@open_to(VIEWER)
def report(request: Request, project: Current, address: str) -> Response:
    """Only one that is listed, or its PDF."""
    listed = {
        name: path for files in _files(request, project).values() for name, path in files.items()
    }
    if address in listed:
        headers = {"Content-Security-Policy": _POLICY}
        return HTMLResponse(listed[address].read_bytes(), headers=headers)
    for name, path in listed.items():
        if address == name.replace(".html", ".pdf") and path.with_suffix(".pdf").exists():
            return attachment(
                path.with_suffix(".pdf").read_bytes(), f"weekly-{path.stem}.pdf", "application/pdf"
            )
    raise HTTPException(404, "There is no such report.")


def _page(request: Request, project: Project, status: int = 200, **typed: object) -> Response:
    found = _files(request, project)
    kinds = {kind: list(files.items())[:_MOST_LISTED] for kind, files in found.items()}
    span = read_span(project)
    written = request.query_params.get("written", "")
    return page(
        request,
        "reports.html",
        project,
        status,
        kinds=kinds,
        written=written if f"weekly/{written}.html" in found[_WEEKLY] else "",
        form={"message": "", "day": span and last_whole_week(project.settings, span)} | typed,
        has_weeks=project.settings.period != "month",
    )
