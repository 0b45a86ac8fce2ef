"""What a reviewer adds to the settings: a definition to watch, or a word to mute."""

from tocsin.alerting.alerts import Alert
from tocsin.editing import add_table, editing
from tocsin.errors import TocsinError
from tocsin.names import fold, tidy, value_key
from tocsin.project import Project
from tocsin.review.trail import add_entry

LONGEST_NAME = 80
_TERMS = "terms"


def save_definition(project: Project, name: str, where: str, who: str, taken: list[str]) -> str:
    """It is watched from the next run on. `taken` are the names of the series. Returns its own."""
    name = tidy(name)
    if not name or len(name) > LONGEST_NAME or not name.isprintable():
        raise TocsinError(f"Give it a name of up to {LONGEST_NAME} characters.")
    with editing(project) as settings:
        if value_key(name) in map(value_key, [*taken, *settings.get("definitions", {})]):
            raise TocsinError(f"{name} is watched already. Choose another name.")
        values = {"where": where, "saved_by": who, "saved_on": project.settings.today()}
        add_table(settings, "definitions", name, values)
    return name


def mutable_words(project: Project, alert: Alert) -> dict[str, bool]:
    """The words of an alert's terms, and whether each is muted."""
    options = project.settings.chosen_detectors.get(_TERMS)
    if options is None:
        return {}
    muted = {word for text in options.get("ignore", ()) for word in fold(text).split()}
    return {word: word in muted for term in alert.terms for word in term.split()}


def mute(project: Project, alert: Alert, word: str, who: str) -> None:
    """From the next run on, no term with this word is searched."""
    if mutable_words(project, alert).get(word) is not False:
        raise TocsinError("That word is not one of the alert's, or is muted already.")
    with editing(project) as settings:
        options = settings["detectors"][_TERMS]
        options["ignore"] = [*options.get("ignore", ()), word]
    add_entry(project, alert, who, "note", note=f"Muted the word “{word}”.")
