"""`tocsin init`: a project from a file, with the reading shown and any doubt asked about."""

import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.reading import choices_of, reading_options, warning_about
from orchestration.cli.terminal import EXISTING_FILE, FOLDER, note, say
from tocsin.errors import TocsinError

if TYPE_CHECKING:
    from tocsin.reading.guessing.choices import Answer, QuestionError

_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


@click.command()
@FOLDER
@click.option("--from", "sample", required=True, type=EXISTING_FILE, help="A file of records.")
@click.option(
    "--count",
    metavar="COL",
    multiple=True,
    help="The column of counts, or none. Repeat it for a column for each substance or region.",
)
@reading_options
@click.option("--text", metavar="COL", multiple=True, help="A column of free text, or none.")
@click.option("--keep", metavar="COL", multiple=True, help="A column to store, with no other role.")
@click.option(
    "--sums-of",
    type=click.IntRange(1),
    help="Of how many periods each count is a rolling sum. With 1, it is none.",
)
@click.option("--period", type=click.Choice(["day", "week", "month"]), help="What is scored.")
@click.option("--week-starts", type=click.Choice(_WEEKDAYS), help="The first day of a week.")
@click.option("--timezone", metavar="ZONE", help="Such as America/New_York.")
@click.option("--country", metavar="CODE", help="Whose public holidays apply, such as US.")
@click.option("--subdivision", metavar="CODE", help="Its state or province, such as OH.")
def init(
    folder: Path,
    sample: Path,
    country: str | None,
    subdivision: str | None,
    aliases: Path | None,
    **flags: Any,
) -> None:
    """Make a project from a file of records or counts, and show how it is read.

    What is not given is guessed. Where the file cannot settle a choice that changes the counts, it
    asks at a terminal, and otherwise exits 2 with the flags that answer.
    """
    from tocsin.proposal import MAX_ROWS, holiday_settings, propose
    from tocsin.reading.guessing.choices import QuestionError
    from tocsin.scaffold import check_is_free, create_project

    choices = choices_of(flags)
    more = holiday_settings(country, subdivision)
    more |= {"aliases": str(aliases.resolve())} if aliases else {}
    check_is_free(folder)
    ask = _ask if sys.stdin.isatty() else None
    try:
        proposal = propose(sample, choices, more, warning_about(sample), ask)
    except QuestionError as question:
        raise TocsinError(f"{sample}: {question}") from None
    except TocsinError as error:
        raise TocsinError(f"{sample} cannot be read: {error}") from None
    project = create_project(folder, proposal.values, sample, aliases)
    say(f"Made {project.root / 'tocsin.toml'}\n")
    _show(proposal.columns(), "Column", "Read as")
    if proposal.unused_columns():
        say(
            "A column that is not kept is never shown. To keep one, list it as keep in [records].\n"
        )
    if len(proposal.rows) >= MAX_ROWS:
        say("The guess and these figures are of the file's first rows, about a million.")
    _show(proposal.figures())
    say(f"Correct it if need be, then: tocsin run {shlex.quote(str(folder))}")


def _ask(question: "QuestionError") -> "Answer":
    note(question.question)
    for number, answer in enumerate(question.answers, 1):
        note(f"  {number}. {answer.meaning}  ({answer.flags})")
    number = click.prompt("Which", type=click.IntRange(1, len(question.answers)), err=True)
    return question.answers[number - 1]


def _show(pairs: Iterator[tuple[str, str]], *header: str) -> None:
    lines = [*([header] if header else []), *pairs]
    width = max(len(name) for name, _ in lines)
    for name, text in lines:
        say(f"  {name:<{width}}  {text}")
    say()
