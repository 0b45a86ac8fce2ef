"""ESSENCE's default: adaptive regression where it fits, and otherwise an EWMA."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from detectors.arrays import Floats
from detectors.compiled import in_parallel, kernel
from detectors.options import require
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores

_LEAST_BASELINE = 11
_GOOD_FIT = 0.6  # adjusted R squared
_RED, _EWMA_WARNING, _REGRESSION_WARNING = range(3)  # rows of the table of Student's quantiles


@dataclass(frozen=True)
class EssenceSwitch(SeriesDetector):
    """Finds jumps above a recent month, allowing for weekday and trend.

    Its constants are those of pynssp 0.1.0, whose EWMA baseline is one step longer than the
    regression's. Data that is not daily has no weekdays, and always gets the EWMA.
    """

    baseline: int = 28
    guard: int = 2
    smoothing: tuple[float, float] = (0.4, 0.9)
    alpha: float = 0.01
    """0.01 is ESSENCE's red, and 0.05 its yellow."""

    def __post_init__(self) -> None:
        require(
            self.baseline >= 14 and self.guard >= 0, "baseline must be 14 or more, guard 0 or more."
        )
        require(all(0 < weight <= 1 for weight in self.smoothing), "smoothing must be from 0 to 1.")
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is Student's statistic."""
        levels = np.array([[0.99], [0.975], [0.95], [1 - self.alpha]])
        quantiles = special.stdtrit(np.arange(self.baseline + 2), levels)
        quantiles[:3] = quantiles[:3].round(5)
        out = np.full((len(panel.values), 4, panel.steps), np.nan)

        def replay(row: int) -> None:
            values = panel.values[row]
            _ewma(values, self.baseline + 1, self.guard, self.smoothing, quantiles, out[row])
            if panel.period == "day":
                _regression(values, self.baseline, self.guard, quantiles, out[row])

        in_parallel(replay, len(out))
        expected, upper, statistic, freedom = out[:, :, start:].transpose(1, 0, 2)
        p_value = special.stdtr(freedom, -statistic)
        return SeriesScores.of(
            panel.values[:, start:],
            expected=expected,
            upper=upper,
            score=statistic,
            p_value=p_value,
            alarm=p_value < self.alpha,
        )


@kernel
def _ewma(
    values: Floats,
    baseline: int,
    guard: int,
    weights: tuple[float, float],
    quantiles: Floats,
    out: Floats,
) -> None:
    smoothed = np.full(2, np.nan)
    for t in range(len(values)):
        if math.isnan(values[t]):
            continue
        n, total, squares = 0, 0.0, 0.0
        for i in range(max(t - guard - baseline, 0), t - guard):
            if not math.isnan(values[i]):
                n, total, squares = n + 1, total + values[i], squares + values[i] ** 2
        for k in range(2):
            w = weights[k]
            before = values[t] if math.isnan(smoothed[k]) else smoothed[k]
            smoothed[k] = w * values[t] + (1 - w) * before
            if n < _LEAST_BASELINE:
                continue
            mean, deviation = total / n, math.sqrt(max(squares - total**2 / n, 0.0) / (n - 1))
            factor = w / (2 - w) + 1 / n - 2 * (1 - w) ** (guard + 1) * (1 - (1 - w) ** n) / n
            unit = w / quantiles[_EWMA_WARNING, n - 1]
            small_counts = (0.1289 - (0.2414 - 0.1826 * (1 - w) ** 4) * math.log(0.5)) * unit
            sigma = max(
                unit * (1 + 0.5 * (1 - w) ** 2), deviation * math.sqrt(factor) + small_counts
            )
            statistic, red = (smoothed[k] - mean) / sigma, quantiles[_RED, n - 1]
            if abs(statistic) > red:  # so that one spike does not alarm for days
                smoothed[k] = mean + math.copysign(red, statistic) * sigma
            upper = (mean + quantiles[-1, n - 1] * sigma - (1 - w) * before) / w
            if k == 0 or statistic > out[2, t]:
                out[0, t], out[2, t], out[3, t] = mean, statistic, n - 1
            out[1, t] = upper if k == 0 else min(upper, out[1, t])


@kernel
def _regression(values: Floats, baseline: int, guard: int, quantiles: Floats, out: Floats) -> None:
    """Overwrite the steps on which a line with a level for each weekday fits well."""
    sums = np.zeros((7, 3))
    for t in range(len(values)):
        first = max(t - guard - baseline, 0)
        sums[:] = 0.0
        n, total = 0, 0.0
        for i in range(first, t - guard):
            if not math.isnan(values[i]):
                n, total = n + 1, total + values[i]
                sums[i % 7, 0] += 1
                sums[i % 7, 1] += i - t
                sums[i % 7, 2] += values[i]
        if n < _LEAST_BASELINE or sums[t % 7, 0] == 0:
            continue
        xx, xy, yy, variation = 0.0, 0.0, 0.0, 0.0
        for i in range(first, t - guard):
            if not math.isnan(values[i]):
                x = i - t - sums[i % 7, 1] / sums[i % 7, 0]
                y = values[i] - sums[i % 7, 2] / sums[i % 7, 0]
                xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
                variation += (values[i] - total / n) ** 2
        error = max(yy - xy * xy / xx, 0.0) / (n - 8)
        if variation > 0 and 1 - error / (variation / (n - 1)) >= _GOOD_FIT:
            expected = max((sums[t % 7, 2] - xy / xx * sums[t % 7, 1]) / sums[t % 7, 0], 0.0)
            sigma = math.sqrt(error * (n + 7) * (n - 4) / (n * (n - 7)))
            sigma = max(sigma, 1.01 / quantiles[_REGRESSION_WARNING, n - 7])
            out[0, t], out[1, t] = expected, expected + quantiles[-1, n - 8] * sigma
            out[2, t], out[3, t] = (values[t] - expected) / sigma, n - 8
