"""The default detector for counts."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel, step_kernel, workers
from detectors.options import require
from detectors.series.baseline import baseline_of
from detectors.series.panel import Panel, Period
from detectors.series.scales import SCALES
from detectors.series.scores import SeriesDetector, SeriesScores
from detectors.series.tails import largest_usual, tail_deviate

_MOST_FREEDOM = 1000.0


@dataclass(frozen=True)
class Counts(SeriesDetector):
    """Finds spikes and slow rises: recent windows of counts against an overdispersed forecast.

    Each window's total is taken as negative binomial around the sum of its one-step forecasts. The
    p-value is that of the most unusual window, corrected for having tried them all. The score is
    -log10 of the p-value.
    """

    uses_baseline = True
    loosest_p = 0.05
    is_quick = True
    marks_events = True

    alpha: float = 0.01
    longest_window: int | None = None
    """Steps. A short one gives up slow rises, to see sudden ones with fewer false-alarm days."""

    def __post_init__(self) -> None:
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")
        require((self.longest_window or 0) >= 0, "longest_window must be 1 or more.")

    def lookback(self, period: Period) -> int:
        """One longest window."""
        return SCALES[period].windows[-1]

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """Test the windows that end at each step from `start` on."""
        return self._score(panel, start, bounds=True)

    def score_without_bounds(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The bounds are most of the work on a sparse series."""
        return self._score(panel, start, bounds=False)

    def _score(self, panel: Panel, start: int, *, bounds: bool) -> SeriesScores:
        baseline = baseline_of(panel)
        windows = np.array(SCALES[panel.period].windows)
        windows = windows[windows <= (self.longest_window or windows[-1])]
        grid, surprise = _family_surprise(windows)
        critical = float(np.interp(-math.log10(self.alpha), surprise, grid))
        given = _Given(
            counts=np.ascontiguousarray(panel.values),
            expected=np.ascontiguousarray(baseline.expected),
            variance=np.ascontiguousarray(baseline.variance),
            persistence=np.ascontiguousarray(baseline.persistence),
            history=np.ascontiguousarray(baseline.history),
            reach=np.ascontiguousarray(baseline.reach),
        )
        shape = (len(panel.values), panel.steps - start)
        found = _Found(
            z=np.full(shape, np.nan), upper=np.full(shape, np.nan), window=np.ones(shape, np.int64)
        )
        threads = workers()
        in_parallel(lambda i: _test_series(given, windows, found, i, threads), threads)
        if bounds:
            in_parallel(lambda i: _bound_series(given, critical, found, i, threads), threads)
        score = np.interp(found.z, grid, surprise)
        return SeriesScores.of(
            panel.values[:, start:],
            expected=given.expected[:, start:],
            upper=found.upper,
            score=score,
            p_value=10.0**-score,
            alarm=found.z > critical,
            window=found.window,
        )


class _Given(NamedTuple):
    """The counts and their baseline."""

    counts: Floats
    expected: Floats
    variance: Floats
    persistence: Floats
    history: Floats
    reach: Floats


class _Found(NamedTuple):
    """For the last steps of what was given."""

    z: Floats
    upper: Floats
    window: Ints


def _family_surprise(windows: Ints) -> tuple[Floats, Floats]:
    """-log10 P(the largest of the nested windows' deviates exceeds z), on a grid of z.

    Each longer window adds the chance that it exceeds z while the one before does not, which for
    normal deviates is twice Owen's T.
    """
    grid = np.linspace(-6, 36, 4201)
    correlation = np.sqrt(windows[:-1] / windows[1:])[:, None]
    added = 2 * scipy.special.owens_t(grid, np.sqrt((1 - correlation) / (1 + correlation)))
    share = np.minimum(added / scipy.special.ndtr(grid), 1 - 1e-12)
    log_none = scipy.special.log_ndtr(grid) + np.log1p(-share).sum(axis=0)
    return grid, np.abs(np.log10(-np.expm1(log_none)))


@kernel
def _test_series(given: _Given, windows: Ints, found: _Found, first: int, stride: int) -> None:
    """Fill in the deviate and the window of every `stride`th series."""
    start = given.counts.shape[1] - found.z.shape[1]
    for row in range(first, len(given.counts), stride):
        for step in range(start, given.counts.shape[1]):
            if given.expected[row, step] >= 0:
                student, window = _highest_window(given, row, step, windows)
                # The spread is itself an estimate, so deviates are Student's (Wallace, 1959).
                freedom = min(given.history[row, step], _MOST_FREEDOM)
                normal = math.sqrt(freedom * math.log1p(student**2 / freedom))
                found.z[row, step - start] = math.copysign(normal, student)
                found.window[row, step - start] = window


@kernel
def _bound_series(given: _Given, critical: float, found: _Found, first: int, stride: int) -> None:
    """Fill in the upper bounds of every `stride`th series."""
    start = given.counts.shape[1] - found.z.shape[1]
    for row in range(first, len(given.counts), stride):
        for step in range(start, given.counts.shape[1]):
            mean = given.expected[row, step]
            if mean >= 0:
                freedom = min(given.history[row, step], _MOST_FREEDOM)
                student = math.sqrt(freedom * math.expm1(critical**2 / freedom))
                upper = largest_usual(mean, given.variance[row, step], student) if mean else 0.0
                found.upper[row, step - start] = upper


@step_kernel
def _highest_window(given: _Given, row: int, step: int, windows: Ints) -> tuple[float, int]:
    """Its deviate and its width. A step with no record is no rise, whatever came before it."""
    highest = -np.inf
    best_width = 1
    total = mean = variance = 0.0
    width = 0
    reach = given.reach[row, step]
    for window in windows:
        if width >= reach or not given.counts[row, step] > 0:
            break
        while width < min(window, reach, step + 1):
            earlier = step - width
            if given.counts[row, earlier] >= 0 and given.expected[row, earlier] >= 0:
                total += given.counts[row, earlier]
                mean += given.expected[row, earlier]
                variance += given.variance[row, earlier]
            width += 1
        widening = 1.0 + given.persistence[row, step] * (1.0 - 1.0 / width)
        deviate = tail_deviate(total, mean, variance * widening)
        if deviate > highest:
            highest = deviate
            best_width = width
    return highest, best_width
