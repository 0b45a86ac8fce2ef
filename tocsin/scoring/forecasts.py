"""A project's baseline: the count filter, kept from learning confirmed outbreaks and unusual periods."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Ints
from detectors.series.baseline import Baseline
from detectors.series.count_filter.forecast import CountFilter
from detectors.series.count_filter.state import State
from tocsin.names import ALL, value_key
from tocsin.periods import in_periods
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
        return _confirmed(series, self.verdicts, self.watchlist) | is_unusual


def forecast(
    count_filter: CountFilter, state: State, series: SeriesSet, unlearned: Unlearned
) -> Baseline:
    """The baseline of series that begin where `state` stands, which is moved on to their end."""
    return count_filter.advance(state, series.panel, unlearned.marks(series))


def forecast_from_start(feed: Feed, rows: Ints, stop: int) -> tuple[Baseline, State]:
    """The baseline of these rows up to the step `stop`, and their state there."""
    family = feed.series.with_ancestors(rows)
    part = feed.counted(feed.series.take(family).between(0, stop))
    count_filter = CountFilter(feed.series.panel)
    state = count_filter.start(len(part))
    baseline = forecast(count_filter, state, part, Unlearned.of(feed))
    wanted = family.searchsorted(rows)
    return baseline[wanted], state.take(wanted)


def _confirmed(series: SeriesSet, verdicts: Iterable[Verdict], watchlist: Watchlist) -> Bools:
    """From the day that each was raised: marking an earlier one could change that day, and its id."""
    outbreaks = [verdict for verdict in verdicts if verdict.is_outbreak]
    marked = np.zeros((len(series), series.steps), bool)
    if not outbreaks:
        return marked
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
        marked[np.ix_(np.fromiter(rows, np.int64), steps)] = True
    return marked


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
