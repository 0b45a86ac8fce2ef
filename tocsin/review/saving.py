"""What people change in the settings from the console: the definitions, and the words that are muted."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tocsin.alerting.alerts import Alert
from tocsin.editing import add_table, editing, remove_table
from tocsin.errors import TocsinError
from tocsin.names import fold, tidy, value_key
from tocsin.project import Project
from tocsin.review.access_log import add_to_log
from tocsin.review.trail import add_entry
from tocsin.settings.watching import Definition
from tocsin.storage.published import reading
from tocsin.watching.counting import checked

LONGEST_NAME = 80
_TERMS = "terms"


@contextmanager
def logged_editing(project: Project, who: str) -> Iterator[tuple[Any, list[tuple[str, str]]]]:
    """Yield the settings, and a list for what is done to them and to what. No change goes unlogged."""
    changes: list[tuple[str, str]] = []

    def log_changes() -> None:
        try:
            for did, about in changes:
                add_to_log(project, who, did, about)
        except OSError as error:
            raise TocsinError(
                f"Nothing is changed, since the log cannot be written: {error.strerror}."
            ) from None

    with editing(project, once_valid=log_changes) as settings:
        yield settings, changes


def save_definition(
    project: Project, name: str, definition: Definition, who: str, taken: list[str]
) -> None:
    """It is watched from the next run on. `taken` are the names of the series."""
    name = tidy(name)
    if not name or len(name) > LONGEST_NAME or not name.isprintable():
        raise TocsinError(f"Give it a name of up to {LONGEST_NAME} characters.")
    values = _checked_values(project, definition)
    with logged_editing(project, who) as (settings, changes):
        defined = settings.get("definitions", {})
        if name in defined and _meaning(defined[name]) == values:
            return  # the form was sent twice
        if value_key(name) in map(value_key, [*taken, *defined]):
            raise TocsinError(f"{name} is watched already. Choose another name.")
        add_table(settings, "definitions", name, values | _signature(project, who))
        changes.append(("added a watch", _described(name, values)))


def change_definition(project: Project, name: str, definition: Definition, who: str) -> None:
    """From the next run on, its whole history is counted anew."""
    values = _checked_values(project, definition)
    with logged_editing(project, who) as (settings, changes):
        if name not in settings.get("definitions", {}):
            raise TocsinError(f"{name} is not watched any more.")
        table = settings["definitions"][name]
        if (before := _meaning(table)) == values:
            return
        for key in before.keys() - values.keys():
            del table[key]
        table.update(values | _signature(project, who))
        changes.append(
            ("changed a watch", f"{_described(name, values)}. {_described('Before', before)}")
        )


def stop_definition(project: Project, name: str, who: str) -> None:
    """Take it out of the settings. The log keeps what it was."""
    with logged_editing(project, who) as (settings, changes):
        if name not in settings.get("definitions", {}):
            return
        before = _meaning(settings["definitions"][name])
        remove_table(settings, "definitions", name)
        changes.append(("stopped a watch", _described(name, before)))


def _checked_values(project: Project, definition: Definition) -> dict[str, Any]:
    """Refuse a condition that no run could count."""
    with reading(project, "records", "files") as db:
        checked(db, project, definition)
    return definition.model_dump(exclude_defaults=True)


def _meaning(table: Any) -> dict[str, Any]:
    return {key: value for key, value in table.unwrap().items() if not key.startswith("saved_")}


def _signature(project: Project, who: str) -> dict[str, Any]:
    return {"saved_by": who, "saved_on": project.settings.today()}


def _described(name: str, values: dict[str, Any]) -> str:
    return f"{name}: " + "; ".join(f"{key} {value}" for key, value in values.items())


def mutable_words(project: Project, alert: Alert) -> dict[str, bool]:
    """The words of an alert's terms, and whether each is muted."""
    options = project.settings.chosen_detectors.get(_TERMS)
    if options is None:
        return {}
    muted = {word for text in options.get("ignore", ()) for word in fold(text).split()}
    return {word: word in muted for term in alert.terms for word in term.split()}


def mute(project: Project, alert: Alert, word: str, who: str) -> None:
    """From the next run on, no term with this word is searched."""
    if word not in mutable_words(project, alert):
        raise TocsinError("That word is not one of the alert's.")
    with editing(project) as settings:
        options = settings["detectors"][_TERMS]
        if word in options.get("ignore", ()):
            return  # the form was sent twice
        options["ignore"] = [*options.get("ignore", ()), word]
    add_entry(project, alert, who, "note", note=f"Muted the word “{word}”.")
