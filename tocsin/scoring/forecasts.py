"""A project's baseline: the count filter, kept from learning confirmed outbreaks and unusual periods."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Ints
from detectors.series.baseline import Baseline
from detectors.series.count_filter.forecast import CountFilter
from detectors.series.count_filter.state import State
from tocsin.names import ALL, Key, value_key
from tocsin.periods import Dates, in_periods
from tocsin.scoring.cells import Cells
from tocsin.scoring.feed import Feed
from tocsin.scoring.series import SeriesSet
from tocsin.settings.calendar import UnusualPeriod
from tocsin.storage.verdicts import Verdict
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist


class Unlearned(NamedTuple):
    """What people have said is not ordinary."""

    verdicts: Sequence[Verdict]
    periods: Sequence[UnusualPeriod]
    watchlist: Watchlist

    @classmethod
    def of(cls, feed: Feed) -> "Unlearned":
        """A feed's."""
        return cls(
            verdicts=feed.verdicts,
            periods=feed.settings.calendar.unusual_periods,
            watchlist=feed.watchlist,
        )

    def marks(self, series: SeriesSet) -> Bools:
        """Mark, as series x step, the confirmed outbreaks and the unusual periods."""
        is_unusual = in_periods(series.first_days, series.days, self.periods)
        marked = np.tile(is_unusual, (len(series), 1))
        for rows, steps in _confirmed(series, self.verdicts, self.watchlist):
            marked[np.ix_(rows, steps)] = True
        return marked

    def marks_cells(self, series: SeriesSet, cells: Cells) -> Bools:
        """Mark the same among some cells of these series."""
        marked = in_periods(series.first_days, series.days, self.periods)[cells.step]
        for rows, steps in _confirmed(series, self.verdicts, self.watchlist):
            marked |= rows[cells.row] & steps[cells.step]
        return marked


@dataclass(frozen=True)
class Forecasts:
    """The count filter's forecasts of some series on some steps, held in memory."""

    row_of: dict[Key, int]
    days: Dates
    baseline: Baseline

    @classmethod
    def unknown(cls, series: SeriesSet) -> "Forecasts":
        """Make room for those of some series."""
        return cls(series.row_of, series.days, Baseline.unknown(len(series), series.steps))

    def put(self, some: "Forecasts") -> None:
        """Fill in those of some of the series, on some of the steps."""
        rows = [self.row_of[key] for key in some.row_of]
        first = self.days.searchsorted(some.days[0])
        for name, matrix in vars(some.baseline).items():
            vars(self.baseline)[name][rows, first : first + len(some.days)] = matrix

    def of(self, part: SeriesSet) -> Baseline:
        """Cut out a part's. A series that is not among these gets NaN."""
        rows = np.array([self.row_of.get(key, -1) for key in part.keys], np.int64)
        first = self.days.searchsorted(part.days[0]) if part.steps else 0
        found = Baseline.unknown(len(part), part.steps)
        for name, matrix in vars(self.baseline).items():
            vars(found)[name][rows >= 0] = matrix[rows[rows >= 0], first : first + part.steps]
        return found


def forecast(
    count_filter: CountFilter, state: State, series: SeriesSet, unlearned: Unlearned
) -> Baseline:
    """The baseline of series that begin where `state` stands, which is moved on to their end."""
    return count_filter.advance(state, series.panel, unlearned.marks(series))


def state_from_start(feed: Feed, rows: Ints, stop: int) -> State:
    """Run the filter over these rows of the feed up to the step `stop`, and give their state there."""
    family = feed.series.with_ancestors(rows)
    part = feed.counted(feed.series.take(family).between(0, stop))
    count_filter = CountFilter(feed.series.panel)
    state = count_filter.start(len(part))
    forecast(count_filter, state, part, Unlearned.of(feed))
    return state.take(family.searchsorted(rows))


def _confirmed(
    series: SeriesSet, verdicts: Iterable[Verdict], watchlist: Watchlist
) -> Iterator[tuple[Bools, Bools]]:
    """Mark each confirmed outbreak's series, and its steps.

    Those begin on the day that it was raised: marking an earlier one could change that day, and its id.
    """
    outbreaks = [verdict for verdict in verdicts if verdict.is_outbreak]
    if not outbreaks:
        return
    substances = _rows_under(series.substances, watchlist.substances)
    regions = _rows_under(series.regions, watchlist.regions)
    for outbreak in outbreaks:
        rows = set(range(len(series)))
        if outbreak.substance != ALL:
            rows &= substances[value_key(outbreak.substance)]
        if outbreak.regions:
            rows &= set().union(*(regions[value_key(name)] for name in outbreak.regions))
        steps = series.days >= np.datetime64(outbreak.first_day)
        steps &= series.first_days <= np.datetime64(outbreak.until)
        yield np.bincount(np.fromiter(rows, np.int64), minlength=len(series)) > 0, steps


def _rows_under(names: list[str], hierarchy: Hierarchy) -> dict[str, set[int]]:
    """By each name's key, its rows, and those under it if it is a branch."""
    keys = {
        name: {value_key(one) for one in (name, *hierarchy.holding(name))} for name in set(names)
    }
    rows: dict[str, set[int]] = defaultdict(set)
    for row, name in enumerate(names):
        for key in keys[name]:
            rows[key].add(row)
    return rows
