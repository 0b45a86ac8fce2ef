"""No record leaves the console before the log says so."""

from fastapi import Request

from tocsin.errors import log
from tocsin.project import Project
from tocsin.review.access_log import add_to_log


def log_download(request: Request, project: Project, about: str, rows: int) -> None:
    """Log a download of records. If that cannot be done, its error stops the download."""
    add_to_log(project, request.state.user, "downloaded records", about, rows)


def may_show_records(request: Request, project: Project, about: str, rows: int) -> bool:
    """Log that a page lists records. If the disk is full, the rest of the page is still needed."""
    try:
        if rows:
            add_to_log(project, request.state.user, "viewed records", about, rows)
    except OSError as error:
        log.warning(f"{project.access_log} cannot be written: {error.strerror}.")
        return False
    return True
