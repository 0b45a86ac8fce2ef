"""The settings that an administrator may change in the console, and the log of who saw records."""

from collections import deque
from operator import attrgetter
from typing import Any

import pyarrow as pa
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from tocsin.console.pages import Current, download, page
from tocsin.console.roles import ADMINISTRATOR, ROLES, role_of
from tocsin.editing import editing, set_value
from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.project import Project
from tocsin.review.access_log import Logged, add_to_log, read_log
from tocsin.settings.operations import Roles
from tocsin.watching.patterns import finite

router = APIRouter()

_MOST_ENTRIES = 100
# No setting here names a file, a database or a host. Those stay with whoever runs the machine.
_SETTINGS = (
    "alerts.false_alerts_per_month",
    "alerts.always",
    "privacy.suppress_below",
    *(f"console.roles.{role}" for role in ROLES),
)


@router.get("/settings")
def show(request: Request, project: Current) -> Response:
    """The form, and the latest entries of the log."""
    return _page(
        request, project, {name: _as_text(value) for name, value in _values(project).items()}
    )


@router.post("/settings")
async def save(request: Request, project: Current) -> Response:
    """Write the settings that the form changes."""
    form = await request.form()
    typed = {name: str(form.get(name, _as_text(value))) for name, value in _values(project).items()}
    try:
        await run_in_threadpool(_save, request, project, typed)
    except TocsinError as error:
        return await run_in_threadpool(_page, request, project, typed, str(error))
    return RedirectResponse("/settings?saved=true", 303)


@router.get("/log.csv")
def log(project: Current) -> Response:
    """Every entry, oldest first."""
    entries = list(read_log(project))
    columns = {name: [getattr(entry, name) for entry in entries] for name in Logged._fields}
    return download(pa.table(columns), "access-log.csv")


def _values(project: Project) -> dict[str, Any]:
    return {name: attrgetter(name)(project.settings) for name in _SETTINGS}


def _as_text(value: Any) -> str:
    return "\n".join(value) if isinstance(value, tuple) else f"{value:.12g}"


def _parsed(text: str, like: Any) -> Any:
    if isinstance(like, tuple):
        return tuple(filter(None, map(tidy, text.splitlines())))
    number = finite(text, problem=f"“{text}” is not a number.")
    return int(number) if number.is_integer() else number


def _save(request: Request, project: Project, typed: dict[str, str]) -> None:
    before = _values(project)
    after = {name: _parsed(text, like=before[name]) for name, text in typed.items()}
    roles = Roles(**{role: after[f"console.roles.{role}"] for role in ROLES})
    if role_of(request.app.state.access.person(request), roles) != ADMINISTRATOR:
        raise TocsinError(
            f"That would end your own role. Keep {request.state.user} among the administrators."
        )
    if roles == Roles() != project.settings.console.roles:
        raise TocsinError(
            "With no roles, all whom a proxy lets in would be administrators. Name at least one."
        )
    changed = {name: value for name, value in after.items() if value != before[name]}
    with editing(project) as settings:
        for name, value in changed.items():
            set_value(settings, name.split("."), list(value) if isinstance(value, tuple) else value)
    for name, value in changed.items():
        old, new = (_as_text(one).replace("\n", ", ") or "none" for one in (before[name], value))
        add_to_log(project, request.state.user, "changed a setting", f"{name}, from {old} to {new}")


def _page(request: Request, project: Project, typed: dict[str, str], message: str = "") -> Response:
    return page(
        request,
        "settings.html",
        project,
        400 if message else 200,
        typed=typed,
        message=message,
        is_saved="saved" in request.query_params,
        entries=reversed(deque(read_log(project), _MOST_ENTRIES)),
    )
