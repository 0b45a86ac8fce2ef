"""Known events, and the alerts that count as score them."""

from collections.abc import Collection
from datetime import date, timedelta
from pathlib import Path

from tocsin.alerting.alerts import Alert
from tocsin.errors import TocsinError
from tocsin.names import ALL, tidy, value_key
from tocsin.project import Project
from tocsin.reading.dates import DateReader
from tocsin.reading.table import Rows, read_table
from tocsin.review.verdicts import read_verdicts
from tocsin.simulation.events import Event

GRACE = timedelta(days=3)  # an alert just after an event's last day still saw it


def read_events(path: Path) -> list[Event]:
    """A table with first_day, and optionally last_day, substance, region, subgroup and kind."""
    try:
        rows = read_table(path, wanted="first_day", encoding=None, notify=lambda _: None)
        firsts = rows.column("first_day")
        lasts = rows.column("last_day")
        dates = DateReader.for_columns(firsts, lasts, setting=None, fix="Write it like 2024-01-31.")
        spans = zip(dates.days(firsts).tolist(), dates.days(lasts).tolist(), strict=True)
        return [_event(rows, i, first, last) for i, (first, last) in enumerate(spans)]
    except TocsinError as error:
        raise TocsinError(f"{path} cannot be read: {error}") from None


def _event(rows: Rows, row: int, first: date | None, last: date | None) -> Event:
    def cell(name: str) -> str:
        return tidy(rows.column(name)[row].as_py())

    if not cell("last_day"):
        last = first
    if not first or not last or last < first:
        raise TocsinError(f"line {rows.lines[row]} needs a first_day no later than its last_day.")
    cases = cell("cases")
    return Event(
        kind=cell("kind") or "known",
        first_day=first,
        last_day=last,
        substance=cell("substance") or ALL,
        region=cell("region") or ALL,
        subgroup=cell("subgroup"),
        cases=int(cases) if cases.isdecimal() else 0,
    )


def confirmed_events(project: Project, listed: list[Event]) -> list[Event]:
    """The alerts that a person confirmed, except those of an event that is listed already."""
    return [
        Event(
            kind="confirmed",
            first_day=verdict.since,
            last_day=max(verdict.until, verdict.first_day),
            substance=verdict.substance,
            region=";".join(verdict.regions) or ALL,
            subgroup="",
            cases=0,
        )
        for verdict in read_verdicts(project)
        if verdict.confirmed
        and not any(
            concerns(event, verdict.first_day, verdict.substance, verdict.regions)
            for event in listed
        )
    ]


def concerns(event: Event, day: date, substance: str, regions: Collection[str]) -> bool:
    """Whether a score falls in an event's time, and its substance and place or ones that hold them."""
    if not event.first_day <= day <= event.last_day + GRACE:
        return False
    if ALL not in (event.substance, substance) and value_key(event.substance) != value_key(
        substance
    ):
        return False
    if event.region == ALL or not regions:
        return True
    event_regions = set(map(value_key, event.region.split(";")))
    return not event_regions.isdisjoint(map(value_key, regions))


def alerts_for(event: Event, alerts: list[Alert]) -> list[Alert]:
    """The alerts that were raised during an event, and concern it."""
    return [a for a in alerts if concerns(event, a.first_day, a.substance, a.regions)]
