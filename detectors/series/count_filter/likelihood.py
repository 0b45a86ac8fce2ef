"""How well a count fits a forecast."""

import math

from detectors.compiled import step_kernel

_FEW = 12  # below this count, a product is quicker than the gamma function


@step_kernel
def log_probability(count: float, mean: float, variance: float) -> float:
    """Negative binomial, without the terms that depend on the count alone."""
    excess = max(variance / mean - 1.0, 1e-6)
    size = mean / excess
    if count < _FEW:
        rising = 1.0
        for i in range(int(count)):
            rising *= (mean + i * excess) / (1.0 + excess)
        return (math.log(rising) if count else 0.0) - size * math.log1p(excess)
    return (
        math.lgamma(size + count)
        - math.lgamma(size)
        + count * math.log(excess)
        - (size + count) * math.log1p(excess)
    )


@step_kernel
def deviate(count: float, mean: float, dispersion: float) -> float:
    """The signed root of the quasi-Poisson deviance."""
    deviance = mean - count + (count * math.log(count / mean) if count > 0 else 0.0)
    return math.copysign(math.sqrt(max(2.0 * deviance / dispersion, 0.0)), count - mean)
