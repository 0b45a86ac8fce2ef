"""A chart's rows as they may leave the console."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tocsin.alerting.alerts import SEVERITIES, Alert
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.charts import MARKS
from tocsin.reporting.estimates import FINAL, Rows
from tocsin.reporting.small_counts import is_small, pooled
from tocsin.storage.warehouse import Connection

_DRAWN = ("day", "signal", "observed", "expected", "low", "high", *FINAL, *MARKS)


def suppressed(rows: Rows, suppress_below: int, totals: Iterable[Days]) -> Rows:
    """Leave out the small counts, and any others from which a small one would follow.

    A row that is left out has the `average` of the rows pooled with it. If that is small, or it is
    in no pool, it has None there and says what it is `below`.

    Args:
        rows: One for each step, in order, with its last `day`.
        suppress_below: The least count that may be shown.
        totals: The spans whose totals are on the same page.
    """
    averages: dict[str, float | None] = {
        row["day"]: None for row in rows if is_small(row["observed"], suppress_below)
    }
    if not averages:
        return rows
    for days in totals:
        steps = (row for row in _steps_within(rows, days) if row["observed"] is not None)
        counts = {row["day"]: row["observed"] for row in steps}
        if pool := pooled({day: count for day, count in counts.items() if count}, suppress_below):
            pool.update(day for day, count in counts.items() if not count)
            average = sum(counts[day] for day in pool) / len(pool)
            averages |= dict.fromkeys(pool, round(average) if average >= suppress_below else None)
    return [_shown(row, averages, suppress_below) for row in rows]


def hides_any(rows: Rows) -> bool:
    """Say whether `suppressed` left out any of these rows."""
    return any("average" in row for row in rows)


def _steps_within(rows: Rows, days: Days) -> Rows:
    """Pick the steps that have any of these days."""
    ends = [row["day"] for row in rows]
    return rows[bisect_left(ends, str(days.first)) : bisect_left(ends, str(days.last)) + 1]


def _shown(
    row: dict[str, Any], averages: dict[str, float | None], suppress_below: int
) -> dict[str, Any]:
    shown = {name: row[name] for name in _DRAWN if name in row}
    if expected := row["expected"]:
        # A baseline learns from each count, so its exact steps would tell of the hidden ones.
        shown["expected"] = round(expected, 1 if expected < 1 else 0)
    if row["day"] not in averages:
        return shown
    hidden = {name: None for name in ("observed", *FINAL) if name in row}
    average = averages[row["day"]]
    below = None if average else suppress_below
    return shown | hidden | {"average": average, "below": below, "signal": False}


@dataclass(frozen=True)
class Chart:
    """One alert's chart, on a page that may give other alerts' totals of the same records."""

    alert: Alert
    days: Days
    totals: list[Days]

    @classmethod
    def among(cls, alert: Alert, days: Days, on_page: Iterable[Alert]) -> "Chart":
        """Find which alerts on the page, this one included, count records that the chart shows."""
        totals = [
            Days(other.since, other.until)
            for other in on_page
            if other.since <= days.last and other.until >= days.first
            if _selection(other) == _selection(alert)
        ]
        return cls(alert=alert, days=days, totals=totals)

    @property
    def days_read(self) -> Days:
        """The chart's days and its totals' whole spans, so that all charts pool the same steps."""
        spans = [self.days, *self.totals]
        return Days(min(span.first for span in spans), max(span.last for span in spans))

    def read(self, db: Connection, project: Project) -> Rows:
        """Read the rows of `days_read`, with nothing left out."""
        return history.alert_rows(db, project, self.alert, self.days_read)

    def shown(self, rows: Rows, suppress_below: int) -> Rows:
        """Give those of the rows that the chart draws, with small counts left out."""
        return _steps_within(suppressed(rows, suppress_below, self.totals), self.days)


def without_telling(charts: list[tuple[Alert, Rows]], suppress_below: int) -> list[Rows]:
    """Empty some of a page's charts, so that none less the charts of its parts gives a hidden count.

    Of the charts that give one away together, that of the least severe and smallest alert goes.
    """
    alerts = [alert for alert, _ in charts]
    drawn = [rows for _, rows in charts]

    def importance(place: int) -> tuple[int, float]:
        return SEVERITIES.index(alerts[place].severity), alerts[place].observed

    for whole, alert in enumerate(alerts):
        parts = [place for place, part in enumerate(alerts) if _is_part(part, alert)]
        while telling := _telling_parts(
            drawn[whole], {place: (alerts[place], drawn[place]) for place in parts}, suppress_below
        ):
            drawn[min([whole, *telling], key=importance)] = []
    return drawn


def _telling_parts(
    whole: Rows, parts: dict[int, tuple[Alert, Rows]], suppress_below: int
) -> list[int]:
    """List the parts with records on a step whose whole, less the counts shown, gives a hidden one."""
    by_day: dict[str, dict[object, tuple[int, float | None]]] = defaultdict(dict)
    for place, (part, rows) in parts.items():
        for row in rows:
            if row["observed"] or "average" in row:
                by_day[row["day"]][_selection(part)] = place, row["observed"]
    for row in whole:
        counts = dict(by_day[row["day"]].values())
        shown = sum(filter(None, counts.values()))
        if row["observed"] and None in counts.values() and row["observed"] - shown < suppress_below:
            return list(counts)
    return []


def _is_part(part: Alert, whole: Alert) -> bool:
    return (
        whole.is_series
        and _selection(part) != _selection(whole)
        and whole.substance in (ALL, part.substance)
        and (not whole.regions or set() < set(part.regions) <= set(whole.regions))
    )


def is_of_everything(alert: Alert) -> bool:
    """Say whether an alert's chart is of all the records, whose totals a page may give too."""
    return alert.is_series and alert.substance == ALL and not alert.regions


def _selection(alert: Alert) -> tuple[object, ...]:
    return alert.substance, *map(tuple, (alert.regions, alert.features, alert.terms, alert.records))
