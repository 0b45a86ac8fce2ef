"""The upper tail of a negative binomial, as a normal deviate."""

import math

import numpy as np

from detectors.compiled import kernel

_TOO_SKEWED = 0.5  # the size below which the saddlepoint formula fails
_MOST_SUMMED = 100  # counts, for the exact tail
_NEWTON_STEPS = 5
_HUGE = 1e15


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
    size = mean / excess
    y = count - 2.5 / (mean + 5.0)
    log_ratio = math.log1p((y - mean) / (size + mean))
    tilt = math.log(y / mean) - log_ratio
    root = math.copysign(math.sqrt(max(2.0 * (y * tilt - size * log_ratio), 0.0)), tilt)
    if abs(root) < 1e-3:
        z = root + (1.0 + 2.0 * excess) / (6.0 * math.sqrt(variance))
    else:
        z = root + math.log(2.0 * math.sinh(tilt / 2.0) * math.sqrt(y + y * y / size) / root) / root
    if size < _TOO_SKEWED and count < _MOST_SUMMED:
        return _deviate_of(_exact_tail(count, size, excess, y + 0.5 - count), z)
    return z


@kernel
def _exact_tail(count: float, size: float, excess: float, left_out: float) -> float:
    """From `count` up, without a share of the count's own probability."""
    mass = (1.0 + excess) ** -size
    tail = 1.0
    for k in range(int(count)):
        tail -= mass
        mass *= (k + size) / (k + 1.0) * excess / (1.0 + excess)
    return tail - left_out * mass


@kernel
def _deviate_of(tail: float, z: float) -> float:
    """Newton's method on the log of the normal tail, from a first guess."""
    for _ in range(_NEWTON_STEPS if tail > 1e-12 else 0):
        normal = 0.5 * math.erfc(z / math.sqrt(2.0))
        z += math.log(normal / tail) * normal * math.sqrt(2.0 * math.pi) * math.exp(z * z / 2.0)
    return z


@kernel
def largest_usual(mean: float, variance: float, critical: float) -> float:
    """The largest count whose deviate does not exceed `critical`."""
    skew = (2.0 * variance / mean - 1.0) * (critical**2 - 1.0) / 6.0
    low = np.floor(mean + critical * math.sqrt(variance) + skew * min(1.0, mean + 0.2))
    high = low + 1.0
    stride = 1.0
    while tail_deviate(high, mean, variance) <= critical and stride < _HUGE:
        low = high
        high += stride
        stride *= 2.0
    while tail_deviate(low, mean, variance) > critical:
        high = low
        low = max(low - stride, 0.0)
        stride *= 2.0
    while high - low > 1.0 and high < _HUGE:
        middle = np.floor((low + high) / 2.0)
        if tail_deviate(middle, mean, variance) > critical:
            high = middle
        else:
            low = middle
    return low
