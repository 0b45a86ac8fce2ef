"""The denominator of a step, or a guess at it."""

import math

import numpy as np

from detectors.compiled import step_kernel
from detectors.series.count_filter.state import WEEKDAYS, Record

_USUAL_WEIGHT = 0.25  # of a new denominator, in its weekday's running mean
_SPREAD_WEIGHT = 0.05


@step_kernel
def expose(
    memory: Record, count: float, denominator: float, step: Record, forecast: Record
) -> float:
    """Put the denominator in place of the step's length. Returns the count to learn from."""
    weekday = step.slot if 0 <= step.slot < WEEKDAYS else 0
    if denominator > 0:
        if memory.first_denominator == 0:
            memory.first_denominator = denominator
        forecast.exposure = denominator / memory.first_denominator
        if not math.isnan(count):
            _learn_usual(memory, weekday, denominator)
        return count
    if memory.first_denominator:
        usual = memory.usual_denominators[weekday]
        forecast.exposure *= usual / memory.first_denominator if usual else 1.0
        forecast.exposure_spread += memory.denominator_spread
    # With no visits, or at a site that has yet to join, a zero says nothing of the share.
    has_begun = memory.any_case or memory.first_denominator > 0
    return np.nan if count == 0 and (denominator == 0 or not has_begun) else count


@step_kernel
def _learn_usual(memory: Record, weekday: int, denominator: float) -> None:
    usual = memory.usual_denominators[weekday] or denominator
    error = math.log(denominator / usual) ** 2
    memory.denominator_spread += _SPREAD_WEIGHT * (error - memory.denominator_spread)
    memory.usual_denominators[weekday] = usual + _USUAL_WEIGHT * (denominator - usual)
