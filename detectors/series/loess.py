"""STL (Cleveland et al., 1990) of many equally long windows at once.

Replaying history takes one fit per series and day. Here those fits are the innermost axis of every
array, so they share their tricube weights and fill the processor's vector lanes.
"""

import math
from functools import lru_cache

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel

_LANES = 32
_SEASONAL_SPAN = 7


def stl(
    windows: Floats, period: int, *, robust: bool, trend_span: int | None = None
) -> tuple[Floats, Floats]:
    """The trend and the seasonal part of each row, with statsmodels' defaults."""
    fits, length = windows.shape
    trend_span = trend_span or math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_SPAN))
    plans = (
        _cycle_plan(length, period),
        _plan(length, (period + 1) | 1),
        _plan(length, trend_span | 1),
    )
    trend, seasonal = np.empty((fits, length)), np.empty((fits, length))

    def fit(block: int) -> None:
        rows = slice(block * _LANES, (block + 1) * _LANES)
        lanes = np.array(windows[rows].T, order="C")
        parts = _decompose(lanes, period, *plans, 2 if robust else 5, 15 if robust else 0)
        trend[rows], seasonal[rows] = parts[0].T, parts[1].T

    in_parallel(fit, -(-fits // _LANES))
    return trend, seasonal


# For each output: the inputs it reads, their weights, their distances, and the least spread of
# weights that supports a slope.
_Plan = tuple[Ints, Floats, Floats, Floats]


def _neighbourhoods(length: int, span: int, at: Ints, taps: int) -> _Plan:
    width = min(span, length)
    left = np.clip(at - span // 2, 0, length - width)
    index = left[:, None] + np.minimum(np.arange(taps), width - 1)
    distance = (index - at[:, None]).astype(np.float64)
    radius = np.maximum(at - left, left + width - 1 - at) + max(span - length, 0) // 2
    ratio = np.abs(distance) / radius[:, None]
    weight = np.where(ratio <= 0.001, 1.0, np.where(ratio <= 0.999, (1 - ratio**3) ** 3, 0.0))
    weight[:, width:] = 0
    return index, weight, distance, np.full(len(at), (0.001 * (length - 1)) ** 2)


@lru_cache(maxsize=16)
def _plan(length: int, span: int) -> _Plan:
    return _neighbourhoods(length, span, np.arange(length), min(span, length))


@lru_cache(maxsize=16)
def _cycle_plan(length: int, period: int) -> _Plan:
    """Smooth each cycle-subseries, and extend it by one cycle at both ends."""
    shape = (length + 2 * period, _SEASONAL_SPAN)
    index, weight = np.zeros(shape, np.int64), np.zeros(shape)
    distance, least = np.zeros(shape), np.zeros(shape[0])
    phases = np.arange(period)
    cycles = (length - phases - 1) // period + 1
    for count in np.unique(cycles):
        part = _neighbourhoods(count, _SEASONAL_SPAN, np.arange(-1, count + 1), _SEASONAL_SPAN)
        for phase in phases[cycles == count]:
            rows = slice(phase, None, period)
            index[rows] = part[0] * period + phase
            weight[rows], distance[rows], least[rows] = part[1:]
    return index, weight, distance, least


@kernel
def _smooth(y: Floats, trust: Floats, plan: _Plan, out: Floats, sums: Floats) -> None:
    """Weighted local lines. NaN where no neighbour has any weight."""
    index, weight, distance, least = plan
    lanes = y.shape[1]
    s0, s1, s2, t0, t1 = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(len(index)):
        for lane in range(lanes):
            s0[lane] = s1[lane] = s2[lane] = t0[lane] = t1[lane] = 0.0
        for tap in range(index.shape[1]):
            j, near, x = np.uint64(index[i, tap]), weight[i, tap], distance[i, tap]
            if near > 0:
                for lane in range(lanes):
                    w = near * trust[j, lane]
                    wy = w * y[j, lane]
                    s0[lane] += w
                    s1[lane] += w * x
                    s2[lane] += w * x * x
                    t0[lane] += wy
                    t1[lane] += wy * x
        for lane in range(lanes):
            centre, mean = s1[lane] / s0[lane], t0[lane] / s0[lane]
            spread = s2[lane] / s0[lane] - centre * centre
            slope = (t1[lane] / s0[lane] - centre * mean) / spread
            out[i, lane] = mean - centre * slope if spread > least[i] else mean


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
            target[i, lane] = value if value == value else fallback[i, lane]


@kernel
def _reweigh(size: Floats, order: Ints, trust: Floats) -> None:
    """Bisquare weights from absolute residuals. `order` keeps each lane sorted between calls."""
    length, lanes = size.shape
    for lane in range(lanes):
        for i in range(1, length):  # insertion sort: the order barely changes between rounds
            moving, j = order[lane, i], i
            while j > 0 and size[order[lane, j - 1], lane] > size[moving, lane]:
                order[lane, j] = order[lane, j - 1]
                j -= 1
            order[lane, j] = moving
        below, above = order[lane, (length - 1) // 2], order[lane, length // 2]
        limit = 3.0 * (size[below, lane] + size[above, lane])
        for i in range(length):
            ratio = size[i, lane] / limit if limit > 0 else 0.0
            bisquare = (1.0 - ratio * ratio) ** 2 if ratio <= 0.999 else 0.0
            trust[i, lane] = 1.0 if ratio <= 0.001 else bisquare


@kernel
def _decompose(
    y: Floats, period: int, cycle: _Plan, low_pass: _Plan, long: _Plan, inner: int, outer: int
) -> tuple[Floats, Floats]:
    length, lanes = y.shape
    trend, seasonal = np.zeros((length, lanes)), np.zeros((length, lanes))
    trust, ones = np.ones((length, lanes)), np.ones((length, lanes))
    work, sums = np.zeros((length, lanes)), np.zeros((5, lanes))
    extended = length + 2 * period
    cycles, a, b = (
        np.zeros((extended, lanes)),
        np.zeros((extended, lanes)),
        np.zeros((extended, lanes)),
    )
    order = np.zeros((lanes, length), np.int64)
    for lane in range(lanes):
        for i in range(length):
            order[lane, i] = i
    for round_ in range(outer + 1):
        if round_:
            for i in range(length):
                for lane in range(lanes):
                    work[i, lane] = abs(y[i, lane] - (trend[i, lane] + seasonal[i, lane]))
            _reweigh(work, order, trust)
        for _ in range(inner):
            _subtract(y, trend, work)
            _smooth(work, trust, cycle, cycles, sums)
            _fill(cycles[period : period + length], work)
            _fill(cycles[:period], cycles[period:])
            _fill(cycles[period + length :], cycles[length:])
            _moving_average(cycles, extended, period, a)
            _moving_average(a, length + period + 1, period, b)
            _moving_average(b, length + 2, 3, a)
            _smooth(a, ones, low_pass, work, sums)
            _subtract(cycles[period:], work, seasonal)
            _subtract(y, seasonal, work)
            _smooth(work, trust, long, trend, sums)
            _fill(trend, work)
    return trend, seasonal
