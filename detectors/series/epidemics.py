"""The default detector for rises that take months."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from detectors.arrays import Bools, Floats, Ints
from detectors.options import require
from detectors.series.panel import DAYS_IN, Panel, Period
from detectors.series.scores import SeriesDetector, SeriesScores, normal_tail, surprise
from detectors.series.totals import Totals, totals_of
from detectors.series.usual import Usual, steps_behind, usual_rates

_WEEKS = (4, 26)  # the shortest and the longest window
_MONTHS = (2, 6)
_WINDOWS_AS_TESTS = 3.0  # since they overlap
# With so many years of history, a series has at most this spread from year to year. So three times
# the usual count is an epidemic, however many epidemics there have been.
_KNOWN_YEARS = 2.0
ERRATIC = 0.3
_STEEPEST_RATIO = 3.0  # the latest weeks need no more than this, to show that a rise goes on


class Windows(NamedTuple):
    """Series x total: the window that ends with each total, and is highest above the usual count."""

    p_value: Floats
    """1 if the counts are not rising, and NaN with less than a year of history."""
    first: Ints
    """The first step of the window."""
    observed: Floats
    expected: Floats
    ends: Ints
    """The last step of each total."""


@dataclass(frozen=True)
class Epidemics(SeriesDetector):
    """Finds rises that take months: the last 4 to 26 weeks against the usual count for the time of year.

    A daily series is scored on Sundays. The score is -log10 of the p-value.
    """

    needs = "years"
    sure_below = 1e-8
    budget_share = 1 / 3

    alpha: float = 0.01

    def __post_init__(self) -> None:
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    @property
    def uses_denominators(self) -> bool:
        """The usual count is in proportion to them."""
        return True

    def lookback(self, period: Period) -> int:
        """The longest window, and the years behind its first week's usual count."""
        return steps_behind(period) + round(_WEEKS[1] * DAYS_IN["week"] / DAYS_IN[period])

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """`expected` is the usual count of one step of the window, on average."""
        windows = highest_windows(panel, start)
        p_value, expected, length = np.full((3, len(panel.values), panel.steps - start), np.nan)
        columns = windows.ends - start
        p_value[:, columns] = windows.p_value
        length[:, columns] = windows.ends + 1 - windows.first
        expected[:, columns] = (
            np.where(windows.p_value >= 0, windows.expected, np.nan) / length[:, columns]
        )
        return SeriesScores.of(
            panel.values[:, start:],
            expected=expected,
            upper=np.full(p_value.shape, np.nan),
            score=surprise(p_value),
            p_value=p_value,
            alarm=p_value < self.alpha,
            window=np.nan_to_num(length).astype(np.int64),
            counted=panel.period != "day",
        )


def highest_windows(
    panel: Panel, start: int = 0, unlearned: Bools | bool = False, is_local: Bools | bool = False
) -> Windows:
    """Test each whole week, or month, that ends from the step `start` on.

    The steps that `unlearned` marks are tested too, but are no part of any usual count.
    `is_local` marks the series of one region, which keep all of their spread from year to year.
    """
    panel.require_counts("epidemics")
    totals = totals_of(panel)
    shortest, longest = _MONTHS if panel.period == "month" else _WEEKS
    tested = np.flatnonzero((totals.ends >= start) & totals.are_whole)
    first = max(tested.min(initial=len(totals.ends)) + 1 - longest, 0)
    usual = usual_rates(totals_of(panel, unlearned) if np.any(unlearned) else totals, first)
    counts, expected = (_trailing(part, longest) for part in _compared(totals, usual, first))
    at = np.s_[:, tested - first]
    p_value = np.where((usual.years[at] >= 1) & (expected[..., 0][at] > 0), 1.0, np.nan)
    lengths = np.full(p_value.shape, shortest)
    observed, due = (part[..., :shortest][at].sum(axis=2) for part in (counts, expected))
    is_up = (p_value == 1) & (observed > due) & (counts[..., 0][at] > expected[..., 0][at])
    rows, columns = np.nonzero(is_up)
    cells = rows, tested[columns] - first
    is_known = (usual.years >= _KNOWN_YEARS) & ~np.reshape(is_local, (-1, 1))
    spread = np.where(is_known, np.minimum(usual.spread, ERRATIC), usual.spread)
    spreads = usual.dispersion[cells][:, None], spread[cells][:, None]
    p_value[is_up], lengths[is_up] = _test(counts[cells], expected[cells], *spreads, shortest)
    inside = np.arange(longest) < lengths[is_up][:, None]
    observed[is_up] = (counts[cells] * inside).sum(axis=1)
    due[is_up] = (expected[cells] * inside).sum(axis=1)
    firsts = np.append(0, totals.ends + 1)[np.maximum(tested + 1 - lengths, 0)]
    return Windows(p_value, firsts, observed, due, totals.ends[tested])


def _compared(totals: Totals, usual: Usual, first: int) -> tuple[Floats, Floats]:
    """Give the counts and the usual counts from the total `first` on. Both are 0 where one is unknown."""
    expected = np.nan_to_num(usual.rate) * totals.exposure[:, first:]
    return totals.counts[:, first:] * (expected > 0), expected


def _trailing(values: Floats, length: int) -> Floats:
    """View a matrix as series x total x how many totals ago."""
    padded = np.pad(values, ((0, 0), (length, 0)))
    return sliding_window_view(padded, length, axis=1)[:, 1:, ::-1]


def _test(
    counts: Floats, expected: Floats, dispersion: Floats, spread: Floats, shortest: int
) -> tuple[Floats, Ints]:
    """Give the p-value and the length of each row's highest window. Columns go back in time."""
    # One week is no epidemic, so a window's highest counts only as much as its second highest.
    excess = counts - expected
    highest = np.maximum.accumulate(excess, axis=1)
    second = np.maximum.accumulate(np.minimum(excess[:, 1:], highest[:, :-1]), axis=1)
    observed = np.maximum(counts.cumsum(axis=1)[:, 1:] - highest[:, 1:] + second, 0)
    observed = observed[:, shortest - 2 :]
    due = expected.cumsum(axis=1)[:, shortest - 1 :]
    deviates = _deviate(observed / dispersion, due / dispersion, 1 / spread**2)
    best = np.arange(len(counts)), deviates.argmax(axis=1)
    # The latest weeks have to be likelier under the window's ratio than under the usual count.
    ratio = np.clip(observed[best] / due[best], 1, _STEEPEST_RATIO)
    goes_on = observed[:, 0] * np.log(ratio) > due[:, 0] * (ratio - 1)
    p_value = np.minimum(_WINDOWS_AS_TESTS * normal_tail(deviates[best]), 1)
    return np.where(goes_on, p_value, 1.0), best[1] + shortest


def _deviate(count: Floats, mean: Floats, size: Floats) -> Floats:
    """Give the signed root of the negative binomial's deviance."""
    half = special.rel_entr(count, mean) - special.rel_entr(count + size, mean + size)
    return np.sign(count - mean) * np.sqrt(2 * np.maximum(half, 0))
