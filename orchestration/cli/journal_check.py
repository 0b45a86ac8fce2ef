"""Looking at a project's journal before a command starts, even one that would not read it."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from tocsin.errors import TocsinError


def check_journal_first(command: click.Command, *, is_unattended: bool) -> None:
    """Make a command check the journal of the project that its first argument names, if it names one.

    Args:
        command: Its callback is wrapped.
        is_unattended: Whether nobody may be watching it, so that the routes are told if it stops.
    """
    callback: Callable[..., Any] | None = command.callback
    first = next((one.name for one in command.params if isinstance(one, click.Argument)), None)
    if not (callback and first):
        return

    @wraps(callback)
    def checked(**given: Any) -> Any:
        if isinstance(folder := given[first], Path) and folder.expanduser().is_dir():
            _check(folder.expanduser(), is_unattended)
        return callback(**given)

    command.callback = checked


def _check(folder: Path, is_unattended: bool) -> None:
    from tocsin.project import SETTINGS_FILE, Project
    from tocsin.storage.journal import check_journal

    if not (folder / SETTINGS_FILE).is_file():
        return
    project = Project.open(folder)
    try:
        check_journal(project)
    except (TocsinError, OSError):
        if is_unattended:
            from tocsin.delivery.outbox import tell_of_failure

            tell_of_failure(project, "tocsin run stopped: its journal cannot be used.", "journal")
        raise
