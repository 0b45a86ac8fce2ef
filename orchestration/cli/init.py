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
    from tocsin.ingest.preview import Preview
    from tocsin.reading.guessing import Guess
    from tocsin.reading.guessing.choices import Answer, Choices, QuestionError
    from tocsin.reading.table import Rows
    from tocsin.settings import Settings

_MAX_ROWS = 1_000_000  # on which the guess is made
_FEW_UNREAD = 0.05
_COMMONEST = 5
_LONGEST_NAME = 80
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
    from tocsin.ingest.preview import preview
    from tocsin.reading.categories import pending_values
    from tocsin.reading.guessing.choices import QuestionError
    from tocsin.reading.table import read_table
    from tocsin.scaffold import check_is_free, create_project
    from tocsin.settings import validate_settings

    choices = choices_of(flags)
    calendar = _calendar(country, subdivision)
    check_is_free(folder)
    notify = warning_about(sample)
    try:
        rows = read_table(sample, choices.time_column, choices.encoding, notify, _MAX_ROWS)
        guess = _guess(rows, choices)
        values = guess.settings | calendar
        with_aliases = {"aliases": str(aliases.resolve())} if aliases else {}
        settings = validate_settings(values | with_aliases, "the options")
        figures = preview(sample, settings, _MAX_ROWS, notify)
    except QuestionError as question:
        raise TocsinError(f"{sample}: {question}") from None
    except TocsinError as error:
        raise TocsinError(f"{sample} cannot be read: {error}") from None
    for message in guess.warnings:
        notify(message)
    if (unread := figures.rows.get("quarantined", 0)) > _FEW_UNREAD * sum(figures.rows.values()):
        notify(f"{unread:,} of its rows cannot be counted: in most, {figures.reason}.")
    project = create_project(folder, values, sample, aliases)
    say(f"Made {project.root / 'tocsin.toml'}\n")
    _show(_columns(rows, guess), "Column", "Read as")
    if any(name and name not in guess.roles for name in rows.names):
        say(
            "A column that is not kept is never shown. To keep one, list it as keep in [records].\n"
        )
    if len(rows) >= _MAX_ROWS:
        say("The guess and these figures are of the file's first rows, about a million.")
    _show(_figures(settings, figures, pending_values(rows, settings.records)))
    say(f"Correct it if need be, then: tocsin run {shlex.quote(str(folder))}")


def _calendar(country: str | None, subdivision: str | None) -> dict[str, Any]:
    from tocsin.settings import validate_settings

    if not country:
        if subdivision:
            raise TocsinError("--subdivision needs --country.")
        return {}
    country, _, suffix = country.partition("-")
    codes = {"country": country, "subdivision": subdivision or suffix}
    calendar = {"calendar": {name: code for name, code in codes.items() if code}}
    validate_settings({"records": {"time": ""}} | calendar, "the options")
    return calendar


def _guess(rows: "Rows", choices: "Choices") -> "Guess":
    from tocsin.reading.guessing import guess_settings
    from tocsin.reading.guessing.choices import QuestionError

    while True:
        try:
            return guess_settings(rows, choices)
        except QuestionError as question:
            if not sys.stdin.isatty():
                raise
            choices = _ask(question).given(choices)


def _ask(question: "QuestionError") -> "Answer":
    note(question.question)
    for number, answer in enumerate(question.answers, 1):
        note(f"  {number}. {answer.meaning}  ({answer.flags})")
    number = click.prompt("Which", type=click.IntRange(1, len(question.answers)), err=True)
    return question.answers[number - 1]


def _columns(rows: "Rows", guess: "Guess") -> Iterator[tuple[str, str]]:
    for name in rows.names:
        yield name or "(no name)", guess.roles.get(name, "not used, and not kept")


def _figures(
    settings: "Settings", figures: "Preview", pending: list[str]
) -> Iterator[tuple[str, str]]:
    from tocsin.reporting.sentences import listed, plural

    mapping = settings.records
    rows = " + ".join(f"{count:,} {status}" for status, count in sorted(figures.rows.items()))
    reason = f" (in most, {figures.reason})" if figures.reason else ""
    yield "Rows", rows + reason
    for rule in mapping.exclude:
        yield "Left out", f"{rule.column}: {listed([str(v) or '(empty)' for v in rule.values], 12)}"
    if mapping.running_totals:
        start = f", from {mapping.earliest} on" if mapping.earliest else ""
        yield "Counts", f"the rises of running totals{start}"
    if mapping.empty_count != "missing":
        yield "Empty counts", mapping.empty_count
    if "suppressed_as" in mapping.model_fields_set:
        yield "Suppressed", f"each hidden count is taken as {mapping.suppressed_as}"
    yield "Total", f"{figures.total:,}{'' if mapping.count_columns else ' records'}"
    yield "Span", str(figures.span or "no day")
    system = f", {mapping.week_system.upper()}" if mapping.time_columns.week else ""
    weeks = f", from {settings.week_starts.title()}{system}" if settings.period == "week" else ""
    yield "Period", settings.period + weeks
    yield "Substances", _commonest(figures.substances)
    yield "Regions", _commonest(figures.regions)
    if pending:
        waiting = f" ({figures.pending:,} wait for a substance)" if figures.pending else ""
        yield "Not known yet", listed(pending, 12) + waiting
    if mapping.reported and figures.delays:
        half, most = figures.delays
        yield "Reported", f"half within {plural(half, 'day')}, nine in ten within {most}"


def _commonest(tally: list[tuple[str, int]]) -> str:
    if not tally:
        return "none found, so there is one, named all"
    shown = [f"{name[:_LONGEST_NAME]} ({count:,})" for name, count in tally[:_COMMONEST]]
    more = [f"and {len(tally) - len(shown):,} more"] if len(tally) > len(shown) else []
    return ", ".join(shown + more)


def _show(pairs: Iterator[tuple[str, str]], *header: str) -> None:
    lines = [*([header] if header else []), *pairs]
    width = max(len(name) for name, _ in lines)
    for name, text in lines:
        say(f"  {name:<{width}}  {text}")
    say()
