"""Learning a project's delays: each series' completeness, as of each of some days."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.nowcast.completeness import Completeness, Delays
from detectors.nowcast.pending import resolved_share
from detectors.nowcast.replay import Periods
from tocsin.delays.arrivals import NAMED, TOTAL, Arrivals
from tocsin.delays.filling import LEAST_SHARE, Filling
from tocsin.delays.limits import COMPLETE, LONGEST_DELAY
from tocsin.names import Key
from tocsin.periods import period_bounds
from tocsin.settings import Settings
from tocsin.watching.watchlist import Watchlist

_FEWEST_OWN_RECORDS = 20  # with fewer, a series' delays would be the feed's in any case
_PENDING_DAYS = 2 * LONGEST_DELAY  # that are looked at, so that the middle one has settled
_DECIMALS = 3


def periods_of(arrivals: Arrivals, settings: Settings, last: int) -> Periods:
    """Lay out the periods until after both the day `last` and the last report."""
    last = max(last, arrivals.reports[-1], arrivals.triangles[TOTAL].day.max())
    days = np.datetime64(arrivals.origin) + np.arange(last + 1 + 2 * settings.period_days)
    starts = period_bounds(days, settings)[0]
    places = (days - starts).astype(np.int64)
    return Periods(
        starts=np.flatnonzero(places == 0),
        cycle=settings.cycle,
        is_dated=np.isin(places, places[arrivals.triangles[TOTAL].day]),
    )


class FeedDelays:
    """The completeness of one feed's series. Nothing as of a day depends on a later arrival."""

    def __init__(
        self,
        arrivals: Arrivals,
        settings: Settings,
        watchlist: Watchlist,
        as_of: Ints,
        longest: int | None = None,
    ) -> None:
        """Learn from the arrivals.

        A day is complete after the `longest` delay, in days. Without that, a day that is
        `COMPLETE` on every as-of day is taken as whole, which saves memory.
        """
        self._enough = 1.0 if longest else COMPLETE
        self.arrivals = arrivals
        self.as_of = as_of
        self._watchlist = watchlist
        self.periods = periods_of(arrivals, settings, int(as_of.max()))
        total = arrivals.triangles[TOTAL]
        self._newest = np.maximum.accumulate(total.day)
        self._has_whole_periods = settings.records.whole_periods
        longest = longest or min(int((total.known - total.day).max()) + 1, LONGEST_DELAY)
        self._wholes = {
            key: Delays(whole, arrivals.reports, as_of, longest)
            for key, whole in arrivals.wholes().items()
        }
        self._learnt: dict[Key, Completeness] = {}

    def by_day(self, key: Key) -> Iterator[Completeness]:
        """Give, for each as-of day, the completeness of one series on every day up to it."""
        for row in range(len(self.as_of)):
            yield self._by_day(key, row, self._most_named(row))

    def last_day(self, row: int) -> date:
        """Find where the data ends on one of the as-of days.

        That is the day of the newest record, or the end of its period if the rest has no dates.
        """
        total = self.arrivals.triangles[TOTAL]
        newest = self._newest[total.known.searchsorted(self.as_of[row], "right") - 1]
        end = self.periods.starts[self.periods.of(newest) + 1] - 1
        is_over = self._has_whole_periods or end <= self.as_of[row]
        is_last_dated = not self.periods.is_dated[newest + 1 : end + 1].any()
        return self.arrivals.date_of(int(end if is_over and is_last_dated else newest))

    def filling(self, row: int) -> Filling:
        """Give the periods, up to the `last_day`, that were filling up on one of the as-of days."""
        last = self.last_day(row)
        most_named = self._most_named(row)
        triangles = self.arrivals.triangles
        keys = [key for key in triangles if key in self._wholes or self._has_own(key)]
        known = {
            key: np.column_stack(self.periods.completeness(self._by_day(key, row, most_named)))
            for key in keys
        }
        first = min(map(_settle, known.values()))
        ends = np.datetime64(self.arrivals.origin) + self.periods.starts[1:] - 1
        wanted = slice(
            first, min(len(known[TOTAL]), ends.searchsorted(np.datetime64(last), "right"))
        )
        return Filling(
            days=ends[wanted],
            known={key: _rounded(periods[wanted]) for key, periods in known.items()},
            watchlist=self._watchlist,
        )

    def _has_own(self, key: Key) -> bool:
        return bool(self.arrivals.triangles[key].amount.sum() >= _FEWEST_OWN_RECORDS)

    def _needs_name(self, key: Key) -> bool:
        return NAMED in self._wholes and (key == NAMED or self._watchlist.needs_name(key[0]))

    def _by_day(self, key: Key, row: int, most_named: Floats | None) -> Completeness:
        if key not in self._learnt:
            whole = self._wholes[NAMED if self._needs_name(key) else TOTAL]
            part = None if key in self._wholes else self.arrivals.triangles[key]
            self._learnt[key] = whole.completeness(part).until(self._enough)
        share, doubt = self._learnt[key].by_day(row, self.as_of[row])
        if most_named is not None and self._needs_name(key):
            share *= most_named
        return Completeness(share=share, doubt=doubt)

    def _most_named(self, row: int) -> Floats | None:
        """Give the factor by which pending records cut the named ones, beyond what has been learnt."""
        if self.arrivals.pending is None or NAMED not in self._wholes:
            return None
        as_of = self.as_of[row]
        total = self.arrivals.triangles[TOTAL].so_far(as_of)
        total[~self.periods.is_dated[: len(total)]] = np.nan
        complete = self._by_day(TOTAL, row, None).share
        named = self._by_day(NAMED, row, None).share
        recent = slice(-_PENDING_DAYS, None)
        pending = self.arrivals.pending.so_far(as_of)
        complete[recent] *= resolved_share(total[recent], pending[recent], complete[recent])
        return np.divide(complete, named, out=np.ones(len(named)), where=complete < named)


def _settle(known: Floats) -> int:
    """Take all periods up to the last complete one as complete, and return how many those are."""
    settled = int(np.flatnonzero(known[:, 0] >= COMPLETE).max(initial=-1)) + 1
    known[:settled] = 1.0, 0.0
    return settled


def _rounded(known: Floats) -> Floats:
    return np.maximum(known.round(_DECIMALS), [LEAST_SHARE, 0.0])
