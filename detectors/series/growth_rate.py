"""How fast counts grow: the slope of a quasi-Poisson regression of their log on time."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from detectors.arrays import Floats

_FEWEST_STEPS = 4
_STEEPEST = 3.0  # log ratio from one step to the next
_UPPER_QUANTILE = 0.975


class GrowthRate(NamedTuple):
    """The log of the ratio from one step to the next, with its 95% interval."""

    rate: float
    low: float
    high: float


def growth_rate(counts: Floats, exposure: Floats) -> GrowthRate | None:
    """Fit counts that are in proportion to `exposure`. Returns None if too few steps have any."""
    times = np.flatnonzero((counts >= 0) & (exposure > 0))
    counts, exposure = counts[times], exposure[times]
    if len(times) < _FEWEST_STEPS or np.count_nonzero(counts) < 2:
        return None
    # At the best rate, the fitted counts have the same mean time as the real ones.
    offsets = times - np.average(times, weights=counts)

    def shares(rate: float) -> Floats:
        return special.softmax(np.log(exposure) + rate * offsets)

    def lead(rate: float) -> float:
        return float(shares(rate) @ offsets)

    if lead(-_STEEPEST) * lead(_STEEPEST) >= 0:
        return None
    rate = optimize.brentq(lead, -_STEEPEST, _STEEPEST)
    fitted = np.maximum(counts.sum() * shares(rate), 1e-9)
    freedom = len(times) - 2
    dispersion = max(((counts - fitted) ** 2 / fitted).sum() / freedom, 1.0)
    margin = special.stdtrit(freedom, _UPPER_QUANTILE) * np.sqrt(dispersion / (fitted @ offsets**2))
    return GrowthRate(rate=rate, low=rate - margin, high=rate + margin)
