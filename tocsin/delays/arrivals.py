"""Reading when a project's records arrived: for the total, each substance and each region."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from detectors.arrays import Bools, Ints
from detectors.nowcast.triangle import Triangle
from tocsin.names import ALL, UNKNOWN, Key
from tocsin.periods import Dates, period_bounds
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.watchlist import Watchlist

TOTAL: Key = (ALL, ALL)
NAMED: Key = ("", ALL)
"""All named substances together. A record counts here only once its substance is known."""

PUBLISHED_TABLES = ("records", "revisions")
_PUBLISHED = """(
    select day, time, known, substances, region, {met} as met, count from records
    union all by name from revisions
)"""
_MARGINS = f"""
    with cells as materialized (
        select day, known, substances, region, met, sum(count)::double as count
        from {{source}} where count <> 0 group by all
    )
    select kind, name, day, known, sum(count) as count from (
        select 'region' as kind, region as name, day, known, count from cells
        union all select 'substance', unnest(substances), day, known, count from cells
        union all select 'condition', unnest(met), day, known, count from cells
        union all select 'pending', '{ALL}', day, known, count from cells where len(substances) = 0
    )
    group by all
"""


@dataclass(frozen=True, kw_only=True)
class Arrivals:
    """A feed's triangles. A row that covers a whole period is dated on that period's first day."""

    origin: date
    """The day numbered 0, with which a period begins."""
    reports: Ints
    """The days on which something arrived."""
    triangles: dict[Key, Triangle]
    """They include `TOTAL`, and `NAMED` if any record names a substance."""
    pending: Triangle | None
    """The records whose substance is not known yet."""

    def number(self, day: date) -> int:
        """Count the days from the origin."""
        return (day - self.origin).days

    def date_of(self, number: int) -> date:
        """Give the date of a day that is counted from the origin."""
        return self.origin + timedelta(days=int(number))

    def wholes(self) -> dict[Key, Triangle]:
        """Give the triangles that the others are parts of."""
        return {key: self.triangles[key] for key in (TOTAL, NAMED) if key in self.triangles}


def published_source(watchlist: Watchlist) -> str:
    """Write the `source` of `read_arrivals` for the `PUBLISHED_TABLES`."""
    return _PUBLISHED.format(met=watchlist.met_sql())


def read_arrivals(
    db: Connection, source: str, settings: Settings, watchlist: Watchlist
) -> Arrivals | None:
    """Read rows of day, known, substances, region, met and count. None if no arrival is dated.

    A row with no `known` is history, and is taken to have been known on its own day.
    """
    rows = arrow(db, _MARGINS.format(source=source)).to_pandas(date_as_object=False)
    if rows["known"].isna().all():
        return None
    origin, day, known = numbered_days(rows["day"].to_numpy(), rows["known"].to_numpy(), settings)
    counts = rows["count"].to_numpy()
    members = defaultdict(list)
    pending = None
    for (kind, name), at in rows.groupby(["kind", "name"]).indices.items():
        triangle = Triangle.of(day[at], known[at], counts[at])
        pending = triangle if kind == "pending" else pending
        for key in _series_of(kind, name, watchlist):
            members[key].append(triangle)
    return Arrivals(
        origin=origin,
        reports=report_days(known, rows["known"].notna().to_numpy()),
        triangles={key: Triangle.joined(members[key]) for key in sorted(members)},
        pending=pending,
    )


def numbered_days(days: Dates, known: Dates, settings: Settings) -> tuple[date, Ints, Ints]:
    """Choose the origin, and count rows' days and arrivals from it. No date of arrival means no delay."""
    starts, _ = period_bounds(days, settings)
    origin = starts.min()
    dated = starts if settings.records.whole_periods else days.astype(starts.dtype)
    arrived = np.fmax(known.astype(starts.dtype), dated)
    return origin.item(), (dated - origin).astype(np.int64), (arrived - origin).astype(np.int64)


def report_days(known: Ints, is_dated: Bools) -> Ints:
    """List the days on which something arrived. A row with no date shows one only after all others."""
    return np.unique(known[is_dated | (known > known[is_dated].max())])


def _series_of(kind: str, name: str, watchlist: Watchlist) -> set[Key]:
    """List the series that count one region's, substance's or condition's records."""
    if kind == "region":
        regions = (ALL, watchlist.region_series(name), *watchlist.regions.holding(name))
        return {(ALL, region) for region in regions}
    if name == ALL:
        return set()
    if kind == "condition" or name == UNKNOWN:
        return {(name, ALL)}
    substances = (watchlist.substance_series(name), *watchlist.substances.holding(name))
    return {NAMED, *((substance, ALL) for substance in substances)}
