"""From what a file states to each step's own count: running totals, rolling sums, corrections."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Ints
from tocsin.periods import Dates

_RESTART_SHARE = 0.5  # a total that falls below this share of the last has started again
_SMALLEST_SLIP = 10  # a smaller total can start again and be back by the next step
_USUAL_ROWS = 15  # whose median is a series' usual count
_RECENT = np.timedelta64(91, "D")
_SPREAD = 4  # what is left of a correction is shared by rows that hold this many times as much


@dataclass(frozen=True)
class Settled:
    """Counts that are 0 or more."""

    counts: Ints
    restarted: Bools
    """Whether a running total starts again in each row."""
    corrected: int
    """The number of rows whose own count came out negative."""
    unplaced: int
    """What corrections took back beyond all that their series had counted."""


def settle(
    series: Ints, times: Dates, stated: Ints, *, running_totals: bool, sums_of: int | None = None
) -> Settled:
    """Each row's count, from its series' number, its time and what it states.

    Rows of one series and time are taken in the order given.
    """
    order = np.lexsort((times, series))
    series = series[order]
    times = times[order]
    counts = stated[order].astype(np.int64)
    restarted = np.zeros(len(counts), dtype=bool)
    if running_totals and len(counts):
        counts, restarted = _differences(series, times, counts)
    elif sums_of and len(counts):
        counts = _from_rolling_sums(series, times, counts, sums_of)
    corrections = np.flatnonzero(counts < 0)
    amounts = -counts[corrections]
    counts[corrections] = 0
    unplaced = 0
    for row, amount in zip(corrections, amounts, strict=True):
        first, stop = np.searchsorted(series, [series[row], series[row] + 1])
        stop = first + np.searchsorted(times[first:stop], times[row], side="right")
        unplaced += _take_back(counts[first:stop], times[first:stop], amount)
    as_given = np.argsort(order)
    return Settled(
        counts=counts[as_given],
        restarted=restarted[as_given],
        corrected=len(corrections),
        unplaced=unplaced,
    )


def _differences(series: Ints, times: Dates, stated: Ints) -> tuple[Ints, Bools]:
    """The rise of each total, and whether it starts again. A time's rows add up, into its first."""
    new_series = np.append(True, series[1:] != series[:-1])
    firsts = np.flatnonzero(new_series | np.append(True, times[1:] != times[:-1]))
    totals = np.add.reduceat(stated, firsts)
    before = np.where(new_series[firsts], 0, np.roll(totals, 1))
    restarted = (before > 0) & (totals < _RESTART_SHARE * before)
    rises = np.where(restarted, totals, totals - before)
    # A total that is back at its old level in the next step had slipped, and not started again.
    old_level = np.roll(before, 1)
    recovered = np.roll(restarted, 1) & (before < old_level) & ~new_series[firsts]
    recovered &= (totals >= old_level) & (old_level >= _SMALLEST_SLIP)
    rises[recovered] -= old_level[recovered]
    counts = np.zeros_like(stated)
    counts[firsts] = rises
    return counts, np.isin(np.arange(len(stated)), firsts[restarted & ~np.roll(recovered, -1)])


def _from_rolling_sums(series: Ints, times: Dates, stated: Ints, periods: int) -> Ints:
    """A sum rises by its own period's count, less the count that has just left it."""
    steps = np.unique(times, return_inverse=True)[1]
    sums = pd.Series(stated).groupby([series, steps]).transform("sum")
    is_first = ~pd.DataFrame({"series": series, "step": steps}).duplicated().to_numpy()
    rises = (sums - sums.groupby(series).shift(fill_value=0)).where(is_first, 0)
    counts = rises.groupby([series, steps % periods]).cumsum()
    return counts.where(is_first, 0).to_numpy(np.int64, copy=True)


def _take_back(counts: Ints, times: Dates, amount: int) -> int:
    """Lower a series' counts up to a correction, in place. Returns what they could not give.

    What is withdrawn is most likely what stood out, so the recent excess goes first, latest first.
    """
    latest_first = counts[::-1]
    recent = latest_first[: np.count_nonzero(times >= times[-1] - _RECENT)]
    usual = int(np.median(latest_first[:_USUAL_ROWS]))
    excess_so_far = np.minimum(np.cumsum(np.maximum(recent - usual, 0)), amount)
    recent -= np.diff(excess_so_far, prepend=0)
    amount -= excess_so_far[-1]
    held_so_far = np.cumsum(latest_first)
    shared = min(amount, held_so_far[-1])
    if shared:
        held_so_far = held_so_far[: np.searchsorted(held_so_far, _SPREAD * shared) + 1]
        taken_so_far = -(-held_so_far.astype(object) * int(shared) // int(held_so_far[-1]))
        taken: Ints = np.diff(taken_so_far, prepend=0).astype(np.int64)
        latest_first[: len(taken)] -= taken
    return int(amount - shared)
