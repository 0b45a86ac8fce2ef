"""The settings that an administrator may change in the console, and the log of who saw records."""

import re
from collections import deque
from operator import attrgetter
from typing import Any

import pyarrow as pa
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from tocsin.console.names import counted_substances
from tocsin.console.pages import Current, download, page
from tocsin.console.roles import ADMINISTRATOR, ROLES, role_of
from tocsin.editing import set_value
from tocsin.errors import TocsinError
from tocsin.names import tidy, value_key
from tocsin.project import Project
from tocsin.review.access_log import Logged, read_log
from tocsin.review.saving import logged_editing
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
    return _page(request, project, {})


@router.post("/settings")
async def save(request: Request, project: Current) -> Response:
    """Write the settings that the form changes."""
    typed = {name: str(value) for name, value in (await request.form()).items()}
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
    changed = {}
    for name in filter(typed.__contains__, before):
        value = _parsed(typed[name], like=before[name])
        shown = _parsed(typed.get(f"was.{name}", _as_text(before[name])), like=before[name])
        if value in (shown, before[name]):
            continue
        if shown != before[name]:
            raise TocsinError(f"{name} has been changed since this page was opened. Open it again.")
        if isinstance(value, tuple):
            _check_entries(project, set(value) - set(shown))
        changed[name] = value
    roles = Roles(**{role: (before | changed)[f"console.roles.{role}"] for role in ROLES})
    if role_of(request.app.state.access.person(request), roles) != ADMINISTRATOR:
        raise TocsinError(
            f"That would end your own role. Keep {request.state.user} among the administrators."
        )
    if roles == Roles() != project.settings.console.roles:
        raise TocsinError(
            "With no roles, all whom a proxy lets in would be administrators. Name at least one."
        )
    with logged_editing(project, request.state.user) as (settings, changes):
        for name, value in changed.items():
            set_value(settings, name.split("."), list(value) if isinstance(value, tuple) else value)
            old, new = (
                _as_text(one).replace("\n", ", ") or "none" for one in (before[name], value)
            )
            changes.append(("changed a setting", f"{name}, from {old} to {new}"))


def _check_entries(project: Project, entries: set[str]) -> None:
    """Refuse what would be saved as a name that nothing has."""
    known = set(map(value_key, counted_substances(project)))
    for entry in sorted(entries):
        if entry.startswith("@"):
            raise TocsinError(f"For everyone at a domain, write *{entry}.")
        if (
            re.search("[,;]", entry)
            and not entry.startswith("group:")
            and value_key(entry) not in known
        ):
            raise TocsinError(f"“{entry}” looks like several names. Write one on each line.")


def _page(request: Request, project: Project, typed: dict[str, str], message: str = "") -> Response:
    """The form also sends what each setting `was`, so that a stale page changes only what was typed."""
    now = {name: _as_text(value) for name, value in _values(project).items()}
    return page(
        request,
        "settings.html",
        project,
        400 if message else 200,
        typed=now | {f"was.{name}": text for name, text in now.items()} | typed,
        message=message,
        is_saved="saved" in request.query_params,
        entries=reversed(deque(read_log(project), _MOST_ENTRIES)),
    )
