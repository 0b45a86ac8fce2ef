"""The settings that are proposed for a file, with the figures that follow from them.

`tocsin init` prints a proposal, and the console's set-up page shows one.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tocsin.errors import TocsinError
from tocsin.ingest.preview import Preview, preview
from tocsin.reading.categories import pending_values
from tocsin.reading.guessing import UNUSED, guess_settings
from tocsin.reading.guessing.choices import Answer, Choices, QuestionError
from tocsin.reading.guessing.times import guess_time_columns
from tocsin.reading.table import NOTE, Notify, Rows, read_table
from tocsin.reporting.sentences import listed, plural
from tocsin.settings import Settings, validate_settings

MAX_ROWS = 1_000_000  # on which the guess is made

_FEW_UNREAD = 0.05
_COMMONEST = 5
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Proposal:
    """One reading of a file."""

    rows: Rows
    values: dict[str, Any]
    """What would be written to `tocsin.toml`."""
    settings: Settings
    roles: dict[str, str]
    """In words, by the name of each column that is used."""
    preview: Preview

    def columns(self) -> Iterator[tuple[str, str]]:
        """Give each column's name and role."""
        for name in self.rows.names:
            yield name or "(no name)", self.roles.get(name, UNUSED)

    def unused_columns(self) -> list[str]:
        """List the named columns that have no role, and are not kept."""
        return [name for name in self.rows.names if name and self.roles.get(name, UNUSED) == UNUSED]

    def figures(self) -> Iterator[tuple[str, str]]:
        """Give the figures by which a person can tell whether the file was understood."""
        pending = pending_values(self.rows, self.settings.records)
        return _figures(self.settings, self.preview, pending)


def holiday_settings(country: str | None, subdivision: str | None = None) -> dict[str, Any]:
    """Give the settings that say whose public holidays apply, once they are checked."""
    if not country:
        if subdivision:
            raise TocsinError("--subdivision needs --country.")
        return {}
    country, _, suffix = country.partition("-")
    codes = {"country": country, "subdivision": subdivision or suffix}
    calendar = {"calendar": {name: code for name, code in codes.items() if code}}
    validate_settings({"records": {"time": ""}} | calendar, "the options")
    return calendar


def first_rows(path: Path, choices: Choices) -> Rows:
    """Read the rows on which the guess is made: those of every sheet that a run would read."""

    def read(wanted: str | None) -> Rows:
        return read_table(path, wanted, choices.encoding, lambda _: None, MAX_ROWS)

    rows = read(choices.time_column)
    with suppress(QuestionError):
        return read(guess_time_columns(rows, choices).main) if rows.lacks_sheets else rows
    return rows


def propose(
    path: Path,
    choices: Choices,
    more: dict[str, Any],
    notify: Notify,
    ask: Callable[[QuestionError], Answer] | None = None,
) -> Proposal:
    """Guess a file's settings, add `more`, and load the file with them as a run would.

    Without `ask`, a question that the file cannot settle is raised.
    """
    rows = first_rows(path, choices)
    while True:
        try:
            guess = guess_settings(rows, choices)
            break
        except QuestionError as question:
            if not ask:
                raise
            choices = ask(question).given(choices)
    if rows.code_page and not choices.encoding:
        notify(f"it is not Unicode, and was read as {rows.code_page}. If wrong, set the encoding.")
    values = guess.settings | more
    settings = validate_settings(values, "the options")
    loaded = preview(path, settings, MAX_ROWS, notify)
    for message in guess.warnings:
        notify(message)
    unread = {reason: size for reason, size in loaded.reasons.items() if reason != NOTE}
    if sum(unread.values()) > _FEW_UNREAD * sum(loaded.rows.values()):
        reason = max(unread, key=unread.__getitem__)
        notify(f"{sum(unread.values()):,} of its rows cannot be counted: in most, {reason}.")
    return Proposal(rows=rows, values=values, settings=settings, roles=guess.roles, preview=loaded)


def _figures(settings: Settings, figures: Preview, pending: list[str]) -> Iterator[tuple[str, str]]:
    mapping = settings.records
    rows = " + ".join(f"{count:,} {status}" for status, count in sorted(figures.rows.items()))
    reason = f" (in most, {next(iter(figures.reasons))})" if figures.reasons else ""
    yield "Rows", rows + reason
    for rule in mapping.exclude:
        yield "Left out", f"{rule.column}: {listed([str(v) or '(empty)' for v in rule.values], 12)}"
    if mapping.running_totals:
        start = f", from {mapping.earliest} on" if mapping.earliest else ""
        yield "Counts", f"the rises of running totals{start}"
    if mapping.sums_of:
        yield "Counts", f"each period's own, from rolling sums of {mapping.sums_of}"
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
