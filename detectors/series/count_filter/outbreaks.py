"""Telling an outbreak, which the models must not learn, from a new level, which they must."""

import math
from typing import NamedTuple

from detectors.arrays import Ints
from detectors.compiled import step_kernel
from detectors.series.count_filter.design import Spans
from detectors.series.count_filter.likelihood import deviate
from detectors.series.count_filter.state import (
    COUNT,
    FORTNIGHTS_A_YEAR,
    MEAN,
    MODELS,
    TOTALS,
    VARIANCE,
    WAVE_YEARS,
    Record,
)

# Standard deviations.
_STARTS = 3.5  # in any window
_FADES = 2.0
_LEVEL_DROPS = 4.0
_EARLY_JUMP = 3.0  # during the warm-up, the models follow such a step at once

_ENDS = 2.5  # log odds that recent steps are back to normal
_SLIGHT_RISE = 1.25  # as a ratio to the forecast
_LARGEST_SURGE = 1.5  # log ratio
_WAVE_DAYS = 40.0  # over which a recurring wave may rise as far as it did before
_WORTH_TESTING = 3.0  # squared standard deviations
_SHORTEST_DROP = 3  # steps


class Extremes(NamedTuple):
    """The deviate, and the ratio to the forecast, of the highest and the lowest recent window."""

    high: float
    high_ratio: float
    low: float
    low_ratio: float


@step_kernel
def open_step(memory: Record, spans: Spans) -> None:
    """Carry the running totals on, and let windows reach one step further."""
    before = memory.newest
    memory.newest = (before + 1) % len(memory.totals)
    for total in range(TOTALS):
        memory.totals[memory.newest, total] = memory.totals[before, total]
    memory.reach = min(memory.reach + 1, spans.longest_rise) if memory.any_case else 1


@step_kernel
def wave_drift(memory: Record, fortnight: int, spans: Spans) -> float:
    """Where waves came at this time of two earlier years, the level is free to follow another."""
    if fortnight != memory.fortnight:
        passed = fortnight - memory.fortnight
        for ago in range(len(memory.surges) - 1, -1, -1):
            memory.surges[ago] = memory.surges[ago - passed] if ago >= passed else 0.0
        memory.fortnight = fortnight
        _recall_waves(memory)
    return memory.second_wave**2 * min(spans.step_days / _WAVE_DAYS, 1.0)


@step_kernel
def _recall_waves(memory: Record) -> None:
    memory.largest_wave = 0.0
    memory.second_wave = 0.0
    for year in range(1, WAVE_YEARS + 1):
        then = year * FORTNIGHTS_A_YEAR
        surge = 0.0
        for ago in range(then - 2, then + 2):
            surge = max(surge, memory.surges[ago])
        memory.second_wave = max(memory.second_wave, min(memory.largest_wave, surge))
        memory.largest_wave = max(memory.largest_wave, surge)


@step_kernel
def track_outbreak(
    memory: Record, count: float, forecast: Record, windows: Ints, spans: Spans
) -> float:
    """Open, continue or end an outbreak. Returns the log of a jump that the models are to accept."""
    today = deviate(count, forecast.mean, forecast.variance / forecast.mean)
    if memory.seen <= spans.warm_up:
        memory.reach = 0
        return math.log((count + 0.5) / (forecast.mean + 0.5)) if abs(today) > _EARLY_JUMP else 0.0

    memory.totals[memory.newest, COUNT] += count
    memory.totals[memory.newest, MEAN] += forecast.mean
    memory.totals[memory.newest, VARIANCE] += forecast.variance
    recent = _extremes(memory, windows, forecast.persistence)
    if memory.held:
        if _has_recovered(memory, count, forecast) and today < _FADES:
            memory.held = 0
            memory.reach = 1
            return 0.0
        return _continue_outbreak(memory, recent, spans)
    if recent.high > _STARTS and count > forecast.mean:
        memory.held = 1
        memory.recovery = 0.0
        memory.ratio = recent.high_ratio
        for model in range(MODELS):
            memory.pending[model] = 0.0
    elif recent.low < -_LEVEL_DROPS and today < -_FADES and count > 0:  # none may be an outage
        memory.reach = 0
        return math.log(recent.low_ratio)
    return 0.0


@step_kernel
def is_frozen(memory: Record) -> bool:
    """Whether the models are to learn nothing from this step.

    A slight rise may be a drift that they lag behind, and one that also came in an earlier year may
    be the season. Freezing them would make either grow into an alarm.
    """
    return memory.held > 0 and memory.ratio > _SLIGHT_RISE and not memory.largest_wave


@step_kernel
def _has_recovered(memory: Record, count: float, forecast: Record) -> bool:
    """A cumulative sum of the evidence for the forecast, against the outbreak's level."""
    poisson = (memory.ratio - 1.0) * forecast.mean - count * math.log(memory.ratio)
    memory.recovery = max(memory.recovery + poisson * forecast.mean / forecast.variance, 0.0)
    return memory.recovery > _ENDS


@step_kernel
def _continue_outbreak(memory: Record, recent: Extremes, spans: Spans) -> float:
    if recent.high < _FADES:
        memory.held = 0
    elif memory.held >= spans.longest_hold:  # not an outbreak but the new level
        memory.held = 0
        memory.reach = 0
        for model in range(MODELS):
            memory.evidence[model] += memory.pending[model]
        return math.log(recent.high_ratio)
    else:
        memory.held += 1
        memory.ratio = recent.high_ratio
        if 4 * memory.held >= spans.longest_hold:  # it has lasted, so it may come again next year
            surge = min(math.log(memory.ratio), _LARGEST_SURGE)
            memory.surges[0] = max(memory.surges[0], surge)
    return 0.0


@step_kernel
def _extremes(memory: Record, windows: Ints, persistence: float) -> Extremes:
    high = low = 0.0
    high_ratio = low_ratio = 1.0
    totals = memory.totals
    now = memory.newest
    for window in windows:
        width = min(window, memory.reach)
        then = now - width  # a negative index wraps round the ring
        count = totals[now, COUNT] - totals[then, COUNT]
        mean = totals[now, MEAN] - totals[then, MEAN]
        variance = totals[now, VARIANCE] - totals[then, VARIANCE]
        variance *= 1.0 + persistence * (1.0 - 1.0 / width)
        if mean > 1e-9 and (count - mean) ** 2 > _WORTH_TESTING * variance:
            count += -0.5 if count > mean else 0.5
            z = deviate(count, mean, variance / mean)
            if z > high:
                high = z
                high_ratio = count / mean
            if z < low and width >= _SHORTEST_DROP:
                low = z
                low_ratio = count / mean
    return Extremes(high=high, high_ratio=high_ratio, low=low, low_ratio=low_ratio)
