"""What a holiday or a recurring event does to a series, from the last three times that it came."""

import math

import numpy as np

from detectors.compiled import step_kernel
from detectors.series.count_filter.likelihood import deviate
from detectors.series.count_filter.state import Record

_CHANCE = 2.0  # standard errors, within which there is no effect
_MEDIAN_ERROR = 0.67  # of three deviates
_NEVER_ALIKE = 0.15  # the deviation of an effect from one time to the next, as a share of it


@step_kernel
def recall(past: Record, forecast: Record) -> None:
    """Fill in the effect, as a log ratio, and its variance.

    It is the median, so that an outbreak in one year is not expected in the next.
    """
    if past.times == 0:
        return
    effect = _typical(past.effects, past.times)
    strength = _typical(past.deviates, past.times) / (_MEDIAN_ERROR if past.times > 1 else 1.0)
    if abs(strength) <= _CHANCE:
        return
    trust = 1.0 - (_CHANCE / strength) ** 2
    known = min(past.times, len(past.effects))
    scatter = 0.0
    for time in range(known):
        scatter += (past.effects[time] - effect) ** 2 / known
    forecast.effect = trust * effect
    forecast.effect_spread = trust * (scatter + (_NEVER_ALIKE * effect) ** 2)


@step_kernel
def remember(past: Record, count: float, forecast: Record) -> None:
    """Note how the count stood to the forecast of an ordinary day."""
    mean = forecast.ordinary_mean
    doubt = max(forecast.doubt / forecast.mean**2 - forecast.effect_spread, 0.0)
    oldest = past.times % len(past.effects)
    padding = 0.0 if count > mean else 0.5
    past.effects[oldest] = math.log((count + padding) / (mean + padding))
    past.deviates[oldest] = deviate(count, mean, forecast.dispersion + min(doubt, 1.0) * mean)
    past.times += 1


@step_kernel
def _typical(values: np.ndarray, times: int) -> float:
    """The median of three, in which a time yet to come is 0. One time alone counts by half."""
    first, second, third = values[0], values[1], values[2]
    if times == 1:
        return first / 2.0
    return max(min(first, second), min(max(first, second), third))
