"""Known events, and the alerts that count as finding them."""

from collections.abc import Collection
from datetime import date, timedelta
from pathlib import Path

from tocsin.alerting.alerts import Alert
from tocsin.errors import TocsinError
from tocsin.names import ALL, fold, tidy
from tocsin.project import Project
from tocsin.reading.dates import date_parts, parse_times, settle_order
from tocsin.reading.table import read_table
from tocsin.review.verdicts import read_verdicts
from tocsin.simulation.events import Event

GRACE = timedelta(days=3)  # an alert just after an event's last day still saw it


def read_events(path: Path) -> list[Event]:
    """A table with first_day, and optionally last_day, substance, region, subgroup and kind."""
    try:
        rows = read_table(path, "first_day", None, lambda _: None)
        written = [rows.column("first_day"), rows.column("last_day")]
        parts = [part for column in written for part in date_parts(column)]
        order = settle_order(parts, None, date.today(), "Write it like 2024-01-31.")
        firsts, lasts = (
            parse_times(column, order, None, date.today()).local.astype("datetime64[D]").tolist()
            for column in written
        )
        events = []
        for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            kind, substance, region, subgroup, cases, end = (
                tidy(rows.column(name)[i].as_py())
                for name in ("kind", "substance", "region", "subgroup", "cases", "last_day")
            )
            if not first or (end and not last) or (last or first) < first:
                raise TocsinError(
                    f"line {rows.lines[i]} needs a first_day no later than its last_day."
                )
            size = int(cases) if cases.isdecimal() else 0
            where = (substance or ALL, region or ALL, subgroup)
            events.append(Event(kind or "known", first, last or first, *where, size))
    except TocsinError as error:
        raise TocsinError(f"{path} cannot be read: {error}") from None
    return events


def confirmed_events(project: Project, listed: list[Event]) -> list[Event]:
    """The alerts that a person confirmed, except those of an event that is listed already."""
    return [
        Event(
            "confirmed",
            v.since,
            max(v.until, v.first_day),
            v.substance,
            ";".join(v.regions) or ALL,
            "",
            0,
        )
        for v in read_verdicts(project)
        if v.confirmed and not any(concerns(e, v.first_day, v.substance, v.regions) for e in listed)
    ]


def concerns(event: Event, day: date, substance: str, regions: Collection[str]) -> bool:
    """Whether a finding falls in an event's time, and its substance and place or ones that hold them."""
    return (
        event.first_day <= day <= event.last_day + GRACE
        and (ALL in (event.substance, substance) or fold(event.substance) == fold(substance))
        and (
            event.region == ALL
            or not regions
            or not set(map(fold, event.region.split(";"))).isdisjoint(map(fold, regions))
        )
    )


def alerts_for(event: Event, alerts: list[Alert]) -> list[Alert]:
    """The alerts that were raised during an event, and concern it."""
    return [a for a in alerts if concerns(event, a.first_day, a.substance, a.regions)]
