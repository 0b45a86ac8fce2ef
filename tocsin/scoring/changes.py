"""How a feed has changed, and what that makes of each series' steps."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from detectors.arrays import Floats
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Dates
from tocsin.scoring.series import SeriesSet
from tocsin.storage.warehouse import Connection, append, arrays, arrow
from tocsin.watching.watchlist import Watchlist

Kind = Literal[
    "silent",
    "thin",
    "backlog",
    "batches",
    "new",
    "joined",
    "renamed",
    "lost",
    "absent",
    "patchy",
    "filled",
    "paused",
    "replaced",
]
JOINING = ("new", "joined", "renamed")


@dataclass(frozen=True, kw_only=True)
class Change:
    """One step of one change. docs/feed_changes.md describes each kind."""

    day: date
    kind: Kind
    name: str
    """A region, or `all` for the whole feed; if records have lost something, what that is.

    For a column that is absent or patchy, the column and what reads it, like `site for at_school`.
    For one that is newly filled, just what reads it. For `paused` and `replaced`, a substance.
    """
    since: date
    former: str = ""
    """The name that a renamed region or substance seems to have had."""


class Reach(NamedTuple):
    """The series that a row of coverage is for."""

    scope: str
    """feed: all. region: those in it. totals: those of no one region. substance: its total.
    name: a substance everywhere, or with `all` the totals of all substances.
    named regions, named substances: those that have one, other than `unknown`.
    columns: those of a definition or a watched feature. columns in R: the one of region R."""
    name: str = ""

    @classmethod
    def of_columns(cls, name: str, region: str) -> "Reach":
        """Give the row for the records that came with the columns that a name of the watchlist reads."""
        return cls("columns" if region == ALL else f"columns in {region}", name)


@dataclass(frozen=True)
class Changes:
    """All of a feed's, up to some day."""

    found: Sequence[Change]
    days: Dates
    coverage: dict[Reach, Floats]
    """For each of `days`, the share of the usual records. A series has the product of its rows."""
    watchlist: Watchlist

    @cached_property
    def joined(self) -> dict[str, date]:
        """The day on which each region that joined the feed did so."""
        return {change.name: change.since for change in self.found if change.kind in JOINING}

    def plus(self, others: "Changes") -> "Changes":
        """Add the changes of another kind, which may be known for later steps too."""
        last = self.days[-1].item() if len(self.days) else date.min
        found = [change for change in others.found if change.day <= last]
        coverage = {reach: shares[: len(self.days)] for reach, shares in others.coverage.items()}
        return replace(self, found=[*self.found, *found], coverage=self.coverage | coverage)

    def with_columns(self, substance: str, region: str) -> Floats | None:
        """Give the share of each step's records that came with the columns that a series reads.

        It is None if they all did.
        """
        name = self.watchlist.reader_of(substance)
        overall = self.coverage.get(Reach.of_columns(name, ALL))
        if overall is None or region == ALL:
            return overall
        return overall * self.coverage.get(Reach.of_columns(name, region), 1.0)

    def own_shares(self, substance: str, region: str) -> Floats | None:
        """Give the coverage that a series has beyond that of the wider series which hold it.

        It is None if there is none. A region has no coverage before it joins.
        """
        if not (self.coverage or self.joined):
            return None
        shares: list[Floats | None]
        if substance == ALL:
            shares = [self.coverage.get(Reach("region", region))]
            if region in self.joined:
                shares.append((self.days >= np.datetime64(self.joined[region])).astype(float))
        elif region == ALL:
            shares = [
                self.coverage.get(Reach("name", substance)),
                self.with_columns(substance, ALL),
            ]
        else:
            shares = [
                self.coverage.get(Reach.of_columns(self.watchlist.reader_of(substance), region))
            ]
        known = [one for one in shares if one is not None]
        return np.prod(known, axis=0) if known else None

    def applied(self, part: SeriesSet) -> SeriesSet:
        """The part with its coverage, and with NaN where it had none."""
        if not (self.coverage or self.joined) or not part.steps:
            return part
        first = int(self.days.searchsorted(part.days[0]))
        regions = np.array(part.regions, object)
        coverage = self._product(part, slice(first, first + part.steps))
        for region, day in self.joined.items():
            coverage[np.ix_(regions == region, part.days < np.datetime64(day))] = 0.0
        if (coverage == 1).all():
            return part
        counts = np.where(coverage > 0, part.panel.values, np.nan)
        panel = replace(part.panel, values=counts, coverage=np.where(coverage > 0, coverage, 1.0))
        return replace(part, panel=panel)

    def _product(self, part: SeriesSet, steps: slice) -> Floats:
        def shares(reach: Reach) -> Floats | float:
            return self.coverage[reach][steps] if reach in self.coverage else 1.0

        coverage = np.ones((len(part), part.steps)) * shares(Reach("feed"))
        for row, (substance, region) in enumerate(part.keys):
            if Reach("name", substance) in self.coverage:
                coverage[row] *= shares(Reach("name", substance))
            if region == ALL:
                coverage[row] *= shares(Reach("totals")) * shares(Reach("substance", substance))
            elif Reach("region", region) in self.coverage:
                coverage[row] *= shares(Reach("region", region))
        if self.watchlist.columns:
            for row, key in enumerate(part.keys):
                if (with_columns := self.with_columns(*key)) is not None:
                    coverage[row] *= with_columns[steps]
        if Reach("named regions") in self.coverage:
            coverage[~np.isin(part.regions, [ALL, UNKNOWN])] *= shares(Reach("named regions"))
        if Reach("named substances") in self.coverage:
            coverage[list(map(self.watchlist.needs_name, part.substances))] *= shares(
                Reach("named substances")
            )
        return coverage


def write_changes(db: Connection, changes: Changes, first: date) -> None:
    """Add those from the day `first` on to `feed_changes` and `coverage`."""
    if rows := [asdict(change) for change in changes.found if change.day >= first]:
        append(db, "feed_changes", pa.Table.from_pylist(rows))
    tables = []
    for reach, shares in changes.coverage.items():
        steps = np.flatnonzero((shares != 1) & (changes.days >= np.datetime64(first)))
        names = {name: pa.repeat(value, len(steps)) for name, value in reach._asdict().items()}
        tables.append(pa.table({"day": changes.days[steps], "share": shares[steps]} | names))
    if tables:
        append(db, "coverage", pa.concat_tables(tables))


def read_changes(db: Connection, days: Dates, watchlist: Watchlist) -> Changes:
    """Those that are stored for the steps that end on these days."""
    last = days[-1].item() if len(days) else date.min
    found = arrow(db, "from feed_changes where day <= ? order by all", [last])
    query = """select scope, name, list(day) as days, list(share) as shares
               from coverage where day <= ? group by scope, name"""
    coverage = {}
    for scope, name, stored_days, stored in zip(*arrays(db, query, [last]).values(), strict=True):
        shares = np.ones(len(days))
        shares[days.searchsorted(np.array(stored_days, days.dtype))] = stored
        coverage[Reach(scope, name)] = shares
    return Changes(
        found=[Change(**row) for row in found.to_pylist()],
        days=days,
        coverage=coverage,
        watchlist=watchlist,
    )
