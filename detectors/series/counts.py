"""The default detector for counts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel
from detectors.options import require
from detectors.series.baseline import SCALES, Baseline, forecast_counts
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores


@dataclass(frozen=True)
class Counts(SeriesDetector):
    """Finds spikes and slow rises: recent windows of counts against an overdispersed forecast.

    Each window's total is taken as negative binomial around the sum of its one-step forecasts. The
    p-value is that of the most unusual window, corrected for having tried them all. The score is
    -log10 of the p-value.
    """

    alpha: float = 0.01
    longest_window: int | None = None
    """Steps. A short one gives up slow rises, to see sudden ones with fewer false-alarm days."""

    def __post_init__(self) -> None:
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")
        require((self.longest_window or 0) >= 0, "longest_window must be 1 or more.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """Forecast the panel, and score it from `start` on."""
        return self.score_against(panel, forecast_counts(panel), start)

    def score_against(self, panel: Panel, baseline: Baseline, start: int = 0) -> SeriesScores:
        """Score against a baseline that reaches back one longest window before `start`."""
        windows = np.array(SCALES[panel.period].windows)
        windows = windows[windows <= (self.longest_window or windows[-1])]
        grid, surprise = _family_surprise(windows)
        critical = float(np.interp(-math.log10(self.alpha), surprise, grid))
        shape = (len(panel.values), panel.steps - start)
        z, upper, window = np.full(shape, np.nan), np.full(shape, np.nan), np.ones(shape, np.int64)

        def test(row: int) -> None:
            given = (baseline.expected, baseline.variance, baseline.persistence)
            given += (baseline.history, baseline.reach)  # type: ignore[assignment]
            forecast = np.array([panel.values[row], *(matrix[row] for matrix in given)])
            _test_windows(forecast, windows, critical, z[row], upper[row], window[row])

        in_parallel(test, len(panel.values))
        score = np.interp(z, grid, surprise)
        return SeriesScores.of(
            panel.values[:, start:],
            expected=baseline.expected[:, start:],
            upper=upper,
            score=score,
            p_value=10.0**-score,
            alarm=z > critical,
            window=window,
        )


def _family_surprise(windows: Ints) -> tuple[Floats, Floats]:
    """-log10 P(the largest of the nested windows' deviates exceeds z), on a grid of z.

    Each longer window adds the chance that it exceeds z while the one before does not, which for
    normal deviates is twice Owen's T.
    """
    grid = np.linspace(-6, 36, 4201)
    correlation = np.sqrt(windows[:-1] / windows[1:])[:, None]
    added = 2 * special.owens_t(grid, np.sqrt((1 - correlation) / (1 + correlation)))
    share = np.minimum(added / special.ndtr(grid), 1 - 1e-12)
    log_none = special.log_ndtr(grid) + np.log1p(-share).sum(axis=0)
    return grid, np.abs(np.log10(-np.expm1(log_none)))


@kernel
def tail_deviate(count: float, mean: float, variance: float) -> float:
    """The z whose normal tail equals that of a negative binomial from `count` up.

    The count's own probability is included whole for a small mean, which is conservative, and by
    half for a large one, which makes p-values uniform. Barndorff-Nielsen's saddlepoint formula
    costs a few logarithms and, unlike the exact tail, does not underflow.
    """
    if count < 1:
        return -np.inf
    excess = max(variance / mean - 1.0, 1e-7)
    size, y = mean / excess, count - 2.5 / (mean + 5.0)
    log_ratio = math.log1p((y - mean) / (size + mean))
    tilt = math.log(y / mean) - log_ratio
    root = math.copysign(math.sqrt(max(2.0 * (y * tilt - size * log_ratio), 0.0)), tilt)
    if abs(root) < 1e-3:
        z = root + (1.0 + 2.0 * excess) / (6.0 * math.sqrt(variance))
    else:
        z = root + math.log(2.0 * math.sinh(tilt / 2.0) * math.sqrt(y + y * y / size) / root) / root
    if size < 0.5 and count < 100:  # too skewed for the formula
        mass = (1.0 + excess) ** -size
        tail = 1.0
        for k in range(int(count)):
            tail -= mass
            mass *= (k + size) / (k + 1.0) * excess / (1.0 + excess)
        tail -= (y + 0.5 - count) * mass
        for _ in range(5 if tail > 1e-12 else 0):  # Newton's method on the log of the normal tail
            normal = 0.5 * math.erfc(z / math.sqrt(2.0))
            z += math.log(normal / tail) * normal * math.sqrt(2.0 * math.pi) * math.exp(z * z / 2.0)
    return z


@kernel
def _largest_usual(mean: float, variance: float, critical: float) -> float:
    """The largest count whose deviate does not exceed `critical`."""
    skew = (2.0 * variance / mean - 1.0) * (critical**2 - 1.0) / 6.0
    low = np.floor(mean + critical * math.sqrt(variance) + skew * min(1.0, mean + 0.2))
    high, stride = low + 1.0, 1.0
    while tail_deviate(high, mean, variance) <= critical and stride < 1e15:
        low, high, stride = high, high + stride, 2.0 * stride
    while tail_deviate(low, mean, variance) > critical:
        low, high, stride = max(low - stride, 0.0), low, 2.0 * stride
    while high - low > 1.0 and high < 1e15:
        middle = np.floor((low + high) / 2.0)
        if tail_deviate(middle, mean, variance) > critical:
            high = middle
        else:
            low = middle
    return low


@kernel
def _test_windows(
    forecast: Floats, windows: Ints, critical: float, z: Floats, upper: Floats, window: Ints
) -> None:
    """Fill the outputs, which cover the last steps of one series."""
    counts, expected, variance = forecast[0], forecast[1], forecast[2]
    persistence, history, reach = forecast[3], forecast[4], forecast[5]
    start = len(counts) - len(z)
    for t in range(start, len(counts)):
        if not expected[t] >= 0:
            continue
        # The spread is itself an estimate, so deviates are Student's (Wallace, 1959).
        freedom = min(history[t], 1000.0)
        limit = math.sqrt(freedom * math.expm1(critical**2 / freedom))
        upper[t - start] = _largest_usual(expected[t], variance[t], limit) if expected[t] else 0.0
        best, total, mean, spread, width = -np.inf, 0.0, 0.0, 0.0, 0
        for wanted in windows if counts[t] > 0 else windows[:0]:
            if width >= reach[t]:
                break
            while width < min(wanted, reach[t], t + 1):
                if counts[t - width] >= 0 and expected[t - width] >= 0:
                    total += counts[t - width]
                    mean += expected[t - width]
                    spread += variance[t - width]
                width += 1
            widened = spread * (1.0 + persistence[t] * (1.0 - 1.0 / width))
            deviate = tail_deviate(total, mean, widened)
            if deviate > best:
                best, window[t - start] = deviate, width
        z[t - start] = math.copysign(math.sqrt(freedom * math.log1p(best**2 / freedom)), best)
