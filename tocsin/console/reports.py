"""The project's reports, which are files."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from tocsin.console.access import check_form
from tocsin.console.pages import Current, Text, page
from tocsin.periods import Quarter
from tocsin.project import Project
from tocsin.reporting.digest import write_digest
from tocsin.reporting.quarterly import write_quarterly
from tocsin.reporting.status import covered

router = APIRouter(prefix="/reports")

_KINDS = {
    "All alerts": "alerts.html",
    "Daily digests": "digests/*.html",
    "Quarterly reports": "quarterly/*.html",
    "Briefs": "briefs/*.html",
    "Backtest": "backtest.html",
}
_MOST_LISTED = 14  # of each kind
# A report holds its script, and gets an origin of its own, which has no part in the sign-in.
_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)


def _files(project: Project) -> dict[str, dict[str, Path]]:
    """Each kind's, newest first, by their addresses."""
    return {
        kind: {
            path.relative_to(project.reports).as_posix(): path
            for path in sorted(project.reports.glob(pattern), reverse=True)
        }
        for kind, pattern in _KINDS.items()
    }


@router.get("")
def index(request: Request, project: Current) -> Response:
    """The latest of each kind."""
    kinds = {kind: list(files.items())[:_MOST_LISTED] for kind, files in _files(project).items()}
    return page(request, "reports.html", project, kinds=kinds)


@router.post("")
def write(request: Request, project: Current, csrf: Text = "") -> Response:
    """As `tocsin report` does."""
    check_form(request, csrf)
    day = covered(project).last
    write_digest(project, day)
    write_quarterly(project, Quarter.of(day))
    return RedirectResponse("/reports", 303)


@router.get("/{address:path}")
def report(project: Current, address: str) -> Response:
    """Only one that is listed."""
    for files in _files(project).values():
        if address in files:
            headers = {"Content-Security-Policy": _POLICY}
            return HTMLResponse(files[address].read_bytes(), headers=headers)
    raise HTTPException(404, "There is no such report.")
