"""A project's series as a panel, and matrices back to rows."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools, Floats, Ints, first_true
from detectors.series.panel import Panel
from tocsin.delays.filling import Filling
from tocsin.names import ALL, Key
from tocsin.periods import Dates, Days
from tocsin.scoring.cells import ENOUGH_RECORDS
from tocsin.watching.watchlist import Watchlist

LEVELS = ("total", "substance", "region", "substance by region")
TOTAL, SUBSTANCE, REGION, SUBSTANCE_BY_REGION = range(len(LEVELS))

_CELLS = 1_500_000  # series x steps that are worked on at a time, which bounds memory
_SHORTEST_BLOCK = 56  # steps
_CHUNKS_A_BLOCK = 4


@dataclass(frozen=True)
class SeriesSet:
    """Series with their names. Parents come before their children."""

    panel: Panel
    days: Dates
    """The last day of each step."""
    substances: list[str]
    regions: list[str]
    born: Ints
    """The step of each series' first record. It has no rows before that."""
    grown: Ints
    """The step from which each series has a count filter. Before that it is sparse."""
    tested: Floats
    """Level x step: how many series the whole project has."""

    @classmethod
    def of(
        cls, panel: Panel, days: Dates, keys: list[Key], ages: tuple[Ints, Ints] | None = None
    ) -> "SeriesSet":
        """From a panel whose rows have these keys, parents first.

        `ages` are `born` and `grown`. By default they follow from the panel's counts.
        """
        row_of = {key: row for row, key in enumerate(keys)}
        parents = [row_of[_parent(key)] if key != (ALL, ALL) else -1 for key in keys]
        born, grown = ages or _ages(panel)
        series = cls(
            panel=replace(panel, parents=np.array(parents, np.int64)),
            days=days,
            substances=[substance for substance, _ in keys],
            regions=[region for _, region in keys],
            born=born,
            grown=np.where([key == (ALL, ALL) for key in keys], born, grown),
            tested=np.zeros((len(LEVELS), len(days))),
        )
        return replace(series, tested=series._begun(born))

    def recounted(self, counts: Floats) -> "SeriesSet":
        """Give the same series other counts, with which some may begin later."""
        panel = replace(self.panel, values=counts)
        born, grown = _ages(panel)
        grown = np.where(panel.parents < 0, born, grown)
        tested = self.tested + self._begun(born) - self._begun(self.born)
        return replace(self, panel=panel, born=born, grown=grown, tested=tested)

    def _begun(self, born: Ints) -> Floats:
        """Count, as level x step, the series that have had a record."""
        begun = np.zeros((len(LEVELS), self.steps + 1))
        np.add.at(begun, (self.levels, np.minimum(born, self.steps)), 1)
        return begun.cumsum(axis=1)[:, :-1]

    def __len__(self) -> int:
        return len(self.born)

    @property
    def steps(self) -> int:
        """The length of the time axis."""
        return len(self.days)

    @property
    def keys(self) -> list[Key]:
        """Each series' substance and region."""
        return list(zip(self.substances, self.regions, strict=True))

    @cached_property
    def row_of(self) -> dict[Key, int]:
        """Each series' row."""
        return {key: row for row, key in enumerate(self.keys)}

    def rows_of(self, keys: Iterable[Key]) -> Ints:
        """Give the row of each of these series."""
        return np.fromiter(map(self.row_of.__getitem__, keys), np.int64)

    @cached_property
    def levels(self) -> Ints:
        """Each series' place in `LEVELS`."""
        of_substance = np.array(self.substances, object) != ALL
        in_region = np.array(self.regions, object) != ALL
        return SUBSTANCE * of_substance + REGION * in_region

    @property
    def first_days(self) -> Dates:
        """The first day of each step."""
        return self.panel.times.to_numpy("datetime64[D]")

    def step(self, day: date) -> int:
        """The first step that ends on or after a day."""
        return int(np.searchsorted(self.days, np.datetime64(day)))

    def span(self, days: Days) -> range:
        """Give the steps that end on these days."""
        stop = self.days.searchsorted(np.datetime64(days.last), "right")
        return range(self.step(days.first), int(stop))

    def is_born(self, start: int = 0) -> Bools:
        """Series x step, from `start` on: whether the series has had a record."""
        return np.arange(start, self.steps) >= self.born[:, None]

    def is_grown(self, start: int = 0) -> Bools:
        """Series x step, from `start` on: whether the series has a count filter."""
        return np.arange(start, self.steps) >= self.grown[:, None]

    def is_stored(self, start: int = 0) -> Bools:
        """Series x step, from `start` on: whether tables have a row. A sparse series needs a record."""
        return self.is_grown(start) | (self.panel.values[:, start:] > 0)

    def is_ever_sparse(self) -> Bools:
        """Mark the series that have had a record, and have no count filter, on any of the steps."""
        return np.maximum(self.born, 0) < np.minimum(self.grown, self.steps)

    def has_filter(self) -> Bools:
        """Mark the series that have a count filter by the last step."""
        return self.grown < self.steps

    def with_filters(self) -> "SeriesSet":
        """Keep the series that have a count filter by the last step. Their ancestors all do."""
        return self.take(np.flatnonzero(self.has_filter()))

    def with_counts(self, counts: Floats, denominators: Floats | None) -> "SeriesSet":
        """The same series with these values."""
        return replace(self, panel=replace(self.panel, values=counts, denominators=denominators))

    def with_filling(self, filling: Filling) -> "SeriesSet":
        """Give each series its completeness, as its share and the variance of that share's log."""
        known = filling.of(self.keys, self.days) if len(filling.days) else None
        if known is not None:
            known[..., 1] *= (1 - known[..., 0]) ** 2
        return replace(self, panel=replace(self.panel, filling=known))

    def take(self, rows: Ints) -> "SeriesSet":
        """These rows, in rising order. A parent that is left out is forgotten."""
        return replace(
            self,
            panel=self.panel.take(rows),
            substances=[self.substances[row] for row in rows],
            regions=[self.regions[row] for row in rows],
            born=self.born[rows],
            grown=self.grown[rows],
        )

    def of_keys(self, keys: Iterable[Key]) -> "SeriesSet":
        """Those of these series that exist, in their own order."""
        rows = {self.row_of[key] for key in keys if key in self.row_of}
        return self.take(np.array(sorted(rows), np.int64))

    def named(
        self, substances: Collection[str] | None, regions: Collection[str] | None
    ) -> "SeriesSet":
        """Keep the series of some substances in some regions. None stands for every name."""
        is_wanted = [
            (substances is None or substance in substances)
            and (regions is None or region in regions)
            for substance, region in self.keys
        ]
        return self.take(np.flatnonzero(is_wanted))

    def during(self, days: Days) -> "SeriesSet":
        """Keep the steps that end on these days."""
        span = self.span(days)
        return self.between(span.start, span.stop)

    def without_groups(self, watchlist: Watchlist) -> "SeriesSet":
        """Just those of substances and regions, and their totals."""
        if watchlist == Watchlist():
            return self
        return self.take(np.flatnonzero([not watchlist.is_group(*key) for key in self.keys]))

    def between(self, first: int, stop: int) -> "SeriesSet":
        """The steps from `first` up to `stop`."""
        steps = slice(first, stop)
        return replace(
            self,
            panel=self.panel.between(first, stop),
            days=self.days[steps],
            born=self.born - first,
            grown=self.grown - first,
            tested=self.tested[:, steps],
        )

    def blocks(
        self, start: int, lookback: int | None, *, in_chunks: bool = False
    ) -> Iterator[tuple["SeriesSet", int]]:
        """The steps from `start` on, some at a time, each time with `lookback` steps before them.

        With each block comes the step in it at which its own begin. A lookback of None is all steps.
        A block that will be worked on `in_chunks` is longer, so that less is read twice.
        """
        if not len(self) or start >= self.steps:
            return
        if lookback is None:
            yield self, start
            return
        cells = _CELLS * (_CHUNKS_A_BLOCK if in_chunks else 1)
        length = max(cells // len(self) - lookback, _SHORTEST_BLOCK)
        for begin in range(start, self.steps, length):
            first = max(begin - lookback, 0)
            yield self.between(first, begin + length), begin - first

    def chunks(self, most: int | None = None) -> Iterator[tuple[Ints, Bools]]:
        """Rows that can be worked on alone, with a mask of those that are not there as ancestors."""
        size = max(min(_CELLS // max(self.steps, 1), most or _CELLS), 1)
        for first in range(0, len(self), size):
            rows = self.with_ancestors(np.arange(first, min(first + size, len(self))))
            yield rows, rows >= first

    def in_parts(self) -> Iterator["SeriesSet"]:
        """Some series at a time, for work that needs no ancestors."""
        size = max(_CELLS // max(self.steps, 1), 1)
        for first in range(0, len(self), size):
            yield self.take(np.arange(first, min(first + size, len(self))))

    def by_substance(self) -> Iterator[Ints]:
        """The rows of a few whole substances at a time."""
        if not len(self):
            return
        _, substance = np.unique(self.substances, return_inverse=True)
        together = max(_CELLS // (np.bincount(substance).max() * self.steps), 1)
        for group in range(substance.max() // together + 1):
            yield np.flatnonzero(substance // together == group)

    def with_ancestors(self, rows: Ints) -> Ints:
        """These rows, and those whose forecasts theirs borrow from."""
        for _ in ("parents", "grandparents"):
            rows = np.union1d(rows, np.maximum(self.panel.parents[rows], 0))
        return rows

    def rows(
        self, wanted: Bools, start: int, columns: dict[str, np.ndarray], *, by_series: bool = False
    ) -> pa.Table:
        """The wanted cells of matrices that begin at step `start`, with NaN as null.

        They come day by day or, `by_series`, region by region and then substance by substance.
        """
        wanted = wanted & self.is_born(start)
        if by_series:
            order = np.argsort(self.regions, kind="stable")
            position, steps = np.nonzero(wanted[order])
            series = order[position]
        else:
            steps, series = np.nonzero(wanted.T)
        names = {
            "day": pa.array(self.days[start:][steps]),
            "substance": pa.array(self.substances, pa.string()).dictionary_encode().take(series),
            "region": pa.array(self.regions, pa.string()).dictionary_encode().take(series),
        }
        values = {
            name: pa.array(matrix[series, steps], from_pandas=True)
            for name, matrix in columns.items()
        }
        return pa.table(names | values)


def _ages(panel: Panel) -> tuple[Ints, Ints]:
    """Find `born` and `grown`. A series with denominators has an exposure of its own, and so a filter."""
    counts = np.where(panel.values > 0, panel.values, 0.0)
    born = first_true(counts > 0)
    if panel.denominators is not None:
        return born, born
    return born, first_true(counts.cumsum(axis=1) >= ENOUGH_RECORDS) + 1


def _parent(key: Key) -> Key:
    """A substance in a region is part of the substance. Any other series is part of the total."""
    substance, region = key
    return (substance if region != ALL else ALL), ALL
