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

_MIN_VALUES = 11  # in a baseline
_GOOD_FIT = 0.6  # adjusted R squared
_WEEK = 7
_PARAMETERS = _WEEK + 1  # of the regression: a level for each weekday, and a slope
_FIXED_LEVELS = (0.99, 0.975, 0.95)
_QUANTILE_DECIMALS = 5  # as in pynssp

# Rows of the table of Student's quantiles: the fixed levels, and then the user's.
_RED, _EWMA_WARNING, _REGRESSION_WARNING, _ALARM = range(4)
# Rows of one series' results.
_EXPECTED, _UPPER, _STATISTIC, _FREEDOM = range(4)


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
        require(self.baseline >= 14, "baseline must be 14 or more.")
        require(self.guard >= 0, "guard must be 0 or more.")
        require(all(0 < weight <= 1 for weight in self.smoothing), "smoothing must be from 0 to 1.")
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is Student's statistic."""
        levels = np.array([*_FIXED_LEVELS, 1 - self.alpha])
        quantiles = special.stdtrit(np.arange(self.baseline + 2), levels[:, None])
        quantiles[:_ALARM] = quantiles[:_ALARM].round(_QUANTILE_DECIMALS)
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
    """Write each step's results: those of the weight that gives the larger statistic."""
    smoothed = np.full(len(weights), np.nan)
    for t in range(len(values)):
        if math.isnan(values[t]):
            continue
        n = 0
        total = 0.0
        squares = 0.0
        for i in range(max(t - guard - baseline, 0), t - guard):
            if not math.isnan(values[i]):
                n += 1
                total += values[i]
                squares += values[i] ** 2
        for k, weight in enumerate(weights):
            before = values[t] if math.isnan(smoothed[k]) else smoothed[k]
            smoothed[k] = weight * values[t] + (1 - weight) * before
            if n < _MIN_VALUES:
                continue
            freedom = n - 1
            mean = total / n
            deviation = math.sqrt(max(squares - total**2 / n, 0.0) / freedom)
            sigma = _ewma_sigma(deviation, weight, n, guard, quantiles[_EWMA_WARNING, freedom])
            statistic = (smoothed[k] - mean) / sigma
            red = quantiles[_RED, freedom]
            if abs(statistic) > red:  # so that one spike does not alarm for days
                smoothed[k] = mean + math.copysign(red, statistic) * sigma
            upper = (mean + quantiles[_ALARM, freedom] * sigma - (1 - weight) * before) / weight
            if k == 0 or statistic > out[_STATISTIC, t]:
                out[_EXPECTED, t] = mean
                out[_STATISTIC, t] = statistic
                out[_FREEDOM, t] = freedom
            out[_UPPER, t] = upper if k == 0 else min(upper, out[_UPPER, t])


@kernel
def _ewma_sigma(deviation: float, weight: float, n: int, guard: int, warning: float) -> float:
    """The standard error of the EWMA less the mean, with ESSENCE's empirical terms for small counts."""
    decay = 1 - weight
    factor = weight / (2 - weight) + 1 / n - 2 * decay ** (guard + 1) * (1 - decay**n) / n
    unit = weight / warning
    small_counts = (0.1289 - (0.2414 - 0.1826 * decay**4) * math.log(0.5)) * unit
    floor = unit * (1 + 0.5 * decay**2)
    return max(floor, deviation * math.sqrt(factor) + small_counts)


@kernel
def _regression(values: Floats, baseline: int, guard: int, quantiles: Floats, out: Floats) -> None:
    """Overwrite the steps on which a line with a level for each weekday fits well."""
    # For each weekday: its number of values, and the sums of their times and of the values.
    seen = np.zeros(_WEEK)
    time_sum = np.zeros(_WEEK)
    value_sum = np.zeros(_WEEK)
    for t in range(len(values)):
        first = max(t - guard - baseline, 0)
        today = t % _WEEK
        for weekday in range(_WEEK):
            seen[weekday] = time_sum[weekday] = value_sum[weekday] = 0.0
        n = 0
        total = 0.0
        for i in range(first, t - guard):
            if not math.isnan(values[i]):
                n += 1
                total += values[i]
                seen[i % _WEEK] += 1
                time_sum[i % _WEEK] += i - t
                value_sum[i % _WEEK] += values[i]
        if n < _MIN_VALUES or seen[today] == 0:
            continue
        xx = xy = yy = variation = 0.0
        for i in range(first, t - guard):
            if not math.isnan(values[i]):
                x = i - t - time_sum[i % _WEEK] / seen[i % _WEEK]
                y = values[i] - value_sum[i % _WEEK] / seen[i % _WEEK]
                xx += x * x
                xy += x * y
                yy += y * y
                variation += (values[i] - total / n) ** 2
        freedom = n - _PARAMETERS
        error = max(yy - xy * xy / xx, 0.0) / freedom
        if variation > 0 and 1 - error / (variation / (n - 1)) >= _GOOD_FIT:
            expected = max((value_sum[today] - xy / xx * time_sum[today]) / seen[today], 0.0)
            # ESSENCE's standard error of the forecast, and its floor.
            sigma = math.sqrt(error * (n + 7) * (n - 4) / (n * (n - 7)))
            sigma = max(sigma, 1.01 / quantiles[_REGRESSION_WARNING, freedom + 1])
            out[_EXPECTED, t] = expected
            out[_UPPER, t] = expected + quantiles[_ALARM, freedom] * sigma
            out[_STATISTIC, t] = (values[t] - expected) / sigma
            out[_FREEDOM, t] = freedom
