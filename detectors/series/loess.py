"""STL (Cleveland et al., 1990) of many equally long windows at once.

Replaying history takes one fit per series and day. Here those fits are the innermost axis of every
array, so they share their tricube weights and fill the processor's vector lanes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel

_LANES = 32
_SEASONAL_SPAN = 7
_ROBUST_ROUNDS = 15
_ROBUST_PASSES = 2  # in each round
_PLAIN_PASSES = 5
# As shares of the radius: up to _NEAR a weight is 1, and beyond _FAR it is 0.
_NEAR = 0.001
_FAR = 0.999
_MIN_SPREAD = 0.001  # as a share of the length


class _Plan(NamedTuple):
    """For each output of a smoother, the inputs that it reads."""

    inputs: Ints
    weight: Floats
    distance: Floats
    min_spread: Floats
    """The variance of the weighted distances that it takes to support a slope."""


def stl(
    windows: Floats, period: int, *, robust: bool, trend_span: int | None = None
) -> tuple[Floats, Floats]:
    """The trend and the seasonal part of each row, with statsmodels' defaults."""
    fits, length = windows.shape
    trend_span = trend_span or math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_SPAN))
    cycle_plan = _cycle_plan(length, period)
    low_pass_plan = _plan(length, (period + 1) | 1)
    trend_plan = _plan(length, trend_span | 1)
    passes = _ROBUST_PASSES if robust else _PLAIN_PASSES
    rounds = _ROBUST_ROUNDS if robust else 0
    trend = np.empty((fits, length))
    seasonal = np.empty((fits, length))

    def fit(block: int) -> None:
        rows = slice(block * _LANES, (block + 1) * _LANES)
        lanes = np.array(windows[rows].T, order="C")
        trends, seasons = _decompose(
            lanes, period, cycle_plan, low_pass_plan, trend_plan, passes, rounds
        )
        trend[rows] = trends.T
        seasonal[rows] = seasons.T

    in_parallel(fit, math.ceil(fits / _LANES))
    return trend, seasonal


def _neighbourhoods(length: int, span: int, at: Ints, taps: int) -> _Plan:
    width = min(span, length)
    left = np.clip(at - span // 2, 0, length - width)
    inputs = left[:, None] + np.minimum(np.arange(taps), width - 1)
    distance = (inputs - at[:, None]).astype(np.float64)
    radius = np.maximum(at - left, left + width - 1 - at) + max(span - length, 0) // 2
    ratio = np.abs(distance) / radius[:, None]
    tricube = np.where(ratio <= _FAR, (1 - ratio**3) ** 3, 0.0)
    weight = np.where(ratio <= _NEAR, 1.0, tricube)
    weight[:, width:] = 0
    min_spread = np.full(len(at), (_MIN_SPREAD * (length - 1)) ** 2)
    return _Plan(inputs=inputs, weight=weight, distance=distance, min_spread=min_spread)


@lru_cache(maxsize=16)
def _plan(length: int, span: int) -> _Plan:
    return _neighbourhoods(length, span, np.arange(length), min(span, length))


@lru_cache(maxsize=16)
def _cycle_plan(length: int, period: int) -> _Plan:
    """Smooth each cycle-subseries, and extend it by one cycle at both ends."""
    shape = (length + 2 * period, _SEASONAL_SPAN)
    plan = _Plan(
        inputs=np.zeros(shape, np.int64),
        weight=np.zeros(shape),
        distance=np.zeros(shape),
        min_spread=np.zeros(shape[0]),
    )
    phases = np.arange(period)
    cycles = (length - phases - 1) // period + 1
    for count in np.unique(cycles):
        part = _neighbourhoods(count, _SEASONAL_SPAN, np.arange(-1, count + 1), _SEASONAL_SPAN)
        for phase in phases[cycles == count]:
            rows = slice(phase, None, period)
            plan.inputs[rows] = part.inputs * period + phase
            plan.weight[rows] = part.weight
            plan.distance[rows] = part.distance
            plan.min_spread[rows] = part.min_spread
    return plan


@kernel
def _smooth(y: Floats, trust: Floats, plan: _Plan, out: Floats, sums: Floats) -> None:
    """Weighted local lines. NaN where no neighbour has any weight."""
    inputs, weight, distance, min_spread = plan
    lanes = y.shape[1]
    sum_w = sums[0]
    sum_wx = sums[1]
    sum_wxx = sums[2]
    sum_wy = sums[3]
    sum_wxy = sums[4]
    for i in range(len(inputs)):
        for lane in range(lanes):
            sum_w[lane] = sum_wx[lane] = sum_wxx[lane] = sum_wy[lane] = sum_wxy[lane] = 0.0
        for tap in range(inputs.shape[1]):
            j = np.uint64(inputs[i, tap])  # unsigned, so that no check for wrapping is compiled
            nearness = weight[i, tap]
            x = distance[i, tap]
            if nearness > 0:
                for lane in range(lanes):
                    w = nearness * trust[j, lane]
                    wy = w * y[j, lane]
                    sum_w[lane] += w
                    sum_wx[lane] += w * x
                    sum_wxx[lane] += w * x * x
                    sum_wy[lane] += wy
                    sum_wxy[lane] += wy * x
        for lane in range(lanes):
            centre = sum_wx[lane] / sum_w[lane]
            mean = sum_wy[lane] / sum_w[lane]
            spread = sum_wxx[lane] / sum_w[lane] - centre * centre
            slope = (sum_wxy[lane] / sum_w[lane] - centre * mean) / spread
            out[i, lane] = mean - centre * slope if spread > min_spread[i] else mean


@kernel
def _moving_average(x: Floats, length: int, span: int, out: Floats) -> None:
    for lane in range(x.shape[1]):
        out[0, lane] = 0.0
    for i in range(span):
        for lane in range(x.shape[1]):
            out[0, lane] += x[i, lane] / span
    for i in range(1, length - span + 1):
        for lane in range(x.shape[1]):
            out[i, lane] = out[i - 1, lane] + (x[i + span - 1, lane] - x[i - 1, lane]) / span


@kernel
def _subtract(a: Floats, b: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for lane in range(out.shape[1]):
            out[i, lane] = a[i, lane] - b[i, lane]


@kernel
def _fill(target: Floats, fallback: Floats) -> None:
    for i in range(len(target)):
        for lane in range(target.shape[1]):
            value = target[i, lane]
            target[i, lane] = fallback[i, lane] if math.isnan(value) else value


@kernel
def _reweigh(size: Floats, order: Ints, trust: Floats) -> None:
    """Bisquare weights from absolute residuals. `order` keeps each lane sorted between calls."""
    length, lanes = size.shape
    for lane in range(lanes):
        for i in range(1, length):  # insertion sort: the order barely changes between rounds
            moving = order[lane, i]
            j = i
            while j > 0 and size[order[lane, j - 1], lane] > size[moving, lane]:
                order[lane, j] = order[lane, j - 1]
                j -= 1
            order[lane, j] = moving
        below = order[lane, (length - 1) // 2]
        above = order[lane, length // 2]
        limit = 3.0 * (size[below, lane] + size[above, lane])  # six medians
        for i in range(length):
            ratio = size[i, lane] / limit if limit > 0 else 0.0
            bisquare = (1.0 - ratio * ratio) ** 2 if ratio <= _FAR else 0.0
            trust[i, lane] = 1.0 if ratio <= _NEAR else bisquare


@kernel
def _decompose(
    y: Floats,
    period: int,
    cycle_plan: _Plan,
    low_pass_plan: _Plan,
    trend_plan: _Plan,
    passes: int,
    robust_rounds: int,
) -> tuple[Floats, Floats]:
    length, lanes = y.shape
    extended = length + 2 * period
    trend = np.zeros((length, lanes))
    seasonal = np.zeros((length, lanes))
    trust = np.ones((length, lanes))
    full_trust = np.ones((length, lanes))
    work = np.zeros((length, lanes))
    sums = np.zeros((5, lanes))
    cycles = np.zeros((extended, lanes))
    averaged = np.zeros((extended, lanes))
    scratch = np.zeros((extended, lanes))
    order = np.zeros((lanes, length), np.int64)
    for lane in range(lanes):
        for i in range(length):
            order[lane, i] = i
    for round_ in range(robust_rounds + 1):
        if round_:
            for i in range(length):
                for lane in range(lanes):
                    work[i, lane] = abs(y[i, lane] - (trend[i, lane] + seasonal[i, lane]))
            _reweigh(work, order, trust)
        for _ in range(passes):
            # Smooth each phase of the detrended series.
            _subtract(y, trend, work)
            _smooth(work, trust, cycle_plan, cycles, sums)
            _fill(cycles[period : period + length], work)
            _fill(cycles[:period], cycles[period:])
            _fill(cycles[period + length :], cycles[length:])
            # The season is that, less what passes a low-pass filter.
            _moving_average(cycles, extended, period, averaged)
            _moving_average(averaged, length + period + 1, period, scratch)
            _moving_average(scratch, length + 2, 3, averaged)
            _smooth(averaged, full_trust, low_pass_plan, work, sums)
            _subtract(cycles[period:], work, seasonal)
            # The trend is the rest, smoothed.
            _subtract(y, seasonal, work)
            _smooth(work, trust, trend_plan, trend, sums)
            _fill(trend, work)
    return trend, seasonal
