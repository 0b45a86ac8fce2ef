"""The nowcasts of several series, as they would have been made on each of some days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.nowcast.completeness import Completeness
from detectors.nowcast.estimate import quantiles, to_come, window_sums
from detectors.nowcast.triangle import Triangle


class Periods(NamedTuple):
    """The days, weeks or months that are nowcast."""

    starts: Ints
    """The first day of each, from day 0 on."""
    cycle: int
    """The periods in a week: 7 for days, and otherwise 1."""
    is_dated: Bools
    """For each day, whether records are dated on such a day. A weekly file may have only Mondays."""

    def of(self, days: Ints) -> Ints:
        """Find the period of each day."""
        return self.starts.searchsorted(days, "right") - 1

    def completeness(self, by_day: Completeness) -> Completeness:
        """Give the completeness of each period that has begun, from that of its days."""
        starts = self.starts[self.starts < len(by_day.share)]
        if self.starts[1] == 1:  # the periods are days
            return by_day
        weights = self.is_dated[: len(by_day.share)].astype(float)
        whole = np.add.reduceat(self.is_dated.astype(float), self.starts)[: len(starts)]
        elapsed = np.add.reduceat(weights, starts)
        return Completeness(
            share=np.add.reduceat(by_day.share * weights, starts) / np.maximum(whole, 1),
            doubt=np.add.reduceat(by_day.doubt * weights, starts) / np.maximum(elapsed, 1),
        )


class Nowcast(NamedTuple):
    """One series' latest periods as of one day, oldest first."""

    periods: Ints
    so_far: Floats
    quantiles: Floats
    """Period x quantile."""


def nowcasts(
    triangle: Triangle,
    known: Iterator[Completeness],
    periods: Periods,
    window: int,
    last: int,
) -> Iterator[Nowcast]:
    """Nowcast one series several times.

    Args:
        triangle: Its arrivals.
        known: For each nowcast, the completeness of every day up to the one on which it is made.
        periods: They have to reach one period beyond the last nowcast.
        window: The number of periods that each figure adds up.
        last: The number of periods that each nowcast gives.
    """
    for by_day in known:
        as_of = len(by_day.share) - 1
        counts = np.add.reduceat(triangle.so_far(as_of), periods.starts[periods.starts <= as_of])
        rest = to_come(counts, periods.completeness(by_day), periods.cycle)
        yield Nowcast(
            periods=np.arange(len(counts))[-last:],
            so_far=window_sums(counts, window)[-last:],
            quantiles=quantiles(counts, rest, window, last),
        )
