"""Substances that stop at once, while the rest of the feed goes on.

A disease does not go from forty cases a week to none. Such a stop is a change of the coding or of the
reporting. An epidemic or a season that dies away is none, since its level falls step by step.
"""

import math

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel, step_kernel
from detectors.feeds.gaps import CYCLES

NO_PAUSE = -1

_STOPPED = 0.05  # share of the level
_TRICKLE = 0.1  # share of the level, above which the latest weeks are a lower level
_RESUMED = 0.3  # share of the level, in one step
_REST_GOES_ON = 0.5  # share of its own level
_AT_ONCE = 2  # weeks, or periods, within which a stop has to be plain
_SURELY = 12.0  # -log probability of their empty steps
_SIZE = 10.0  # of the negative binomial


def find_pauses(counts: Floats, due: Floats, total: Floats, cycle: int) -> Ints:
    """Give, as substance x step, the first step of the pause that is known by then, or `NO_PAUSE`.

    Args:
        counts: Substance x step, with NaN where the feed did not report.
        due: Substance x step: the share of a usual step's records that should be in.
        total: The count of all records on each step.
        cycle: The steps in a week: 7 for days, and otherwise 1.
    """
    began = np.full(counts.shape, NO_PAUSE)
    counts, due, total = (np.array(matrix, float, order="C") for matrix in (counts, due, total))
    _follow(counts, due, total, cycle, began)
    return began


@kernel
def _follow(counts: Floats, due: Floats, total: Floats, cycle: int, began: Ints) -> None:
    for row in range(len(counts)):
        own = counts[row]
        rest = total - own
        first = NO_PAUSE
        tried = 0
        seen = lacking = surprise = 0.0
        for step in range(CYCLES * cycle, len(own)):
            if own[step] >= 0 and (first != NO_PAUSE or own[step] <= _STOPPED * own[step - cycle]):
                if first == NO_PAUSE:
                    first, seen, lacking, tried = step, 0.0, 0.0, 0
                level = _level(own, first, step, cycle) * due[row, step]
                fading = 1.0 - 1.0 / (CYCLES * cycle)
                seen = fading * seen + own[step]
                lacking = fading * lacking + level
                if seen > _TRICKLE * lacking or own[step] > max(_RESUMED * level, 1.0):
                    first, surprise = NO_PAUSE, 0.0
                elif rest[step] > _REST_GOES_ON * _level(rest, first, step, cycle) > 0:
                    surprise += _SIZE * math.log1p(level / _SIZE) * (tried < _AT_ONCE * cycle)
                    tried += 1
            if surprise > _SURELY:
                began[row, step] = first


@step_kernel
def _level(counts: Floats, first: int, step: int, cycle: int) -> float:
    """Give the second lowest count of a step's weekday, in the cycles before the step `first`."""
    lowest = second = np.inf
    latest = step - ((step - first) // cycle + 1) * cycle
    for earlier in range(latest, max(latest - CYCLES * cycle, -1), -cycle):
        if counts[earlier] < second:
            second = max(counts[earlier], lowest)
            lowest = min(counts[earlier], lowest)
    return second if second < np.inf else 0.0
