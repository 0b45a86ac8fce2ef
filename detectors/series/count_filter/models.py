"""One dynamic log-linear model, updated by the step of West, Harrison and Migon (1985)."""

import math

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import step_kernel
from detectors.series.count_filter.design import LEVEL, SLOPE

_WIDEST_LEVEL = 2.0  # variance; a run of zeros must not make the level unknowable
_LOWEST_LOG = -30.0
_HIGHEST_LOG = 40.0


@step_kernel
def _at(row: int, column: int, size: int) -> np.uint64:
    """Where an entry of the covariance matrix lies. Unsigned, it needs no test for wrapping round."""
    return np.uint64(row * size + column)


@step_kernel
def begin(coefficients: Floats, covariance: Floats, prior: Floats, level: float) -> None:
    """Start from the first count."""
    size = len(coefficients)
    coefficients[LEVEL] = math.log(level)
    for term in range(size):
        covariance[_at(term, term, size)] = prior[term]


@step_kernel
def evolve(
    coefficients: Floats, covariance: Floats, drift: Floats, damping: float, wave_drift: float
) -> None:
    """Move on by one step: the level gains the slope, and every term grows less certain."""
    size = len(coefficients)
    coefficients[LEVEL] += coefficients[SLOPE]
    coefficients[SLOPE] *= damping
    if covariance[_at(LEVEL, LEVEL, size)] < _WIDEST_LEVEL:
        for term in range(size):
            covariance[_at(LEVEL, term, size)] += covariance[_at(SLOPE, term, size)]
            covariance[_at(SLOPE, term, size)] *= damping
        for term in range(size):
            covariance[_at(term, LEVEL, size)] += covariance[_at(term, SLOPE, size)]
            covariance[_at(term, SLOPE, size)] *= damping
            covariance[_at(term, term, size)] += drift[term]
        covariance[_at(LEVEL, LEVEL, size)] += wave_drift


@step_kernel
def predict(
    coefficients: Floats, covariance: Floats, terms: Floats, irregular: float, gain: Floats
) -> tuple[float, float]:
    """The rate, and the variance of its log. It fills `gain`: each term's covariance with that log."""
    size = len(coefficients)
    for column in range(size):
        gain[column] = 0.0
    for row in range(size):
        line = covariance[row * size : (row + 1) * size]
        term_value = terms[row]
        for column in range(size):
            gain[column] += line[column] * term_value
    log_rate = 0.0
    spread = irregular
    for term in range(size):
        spread += gain[term] * terms[term]
        log_rate += coefficients[term] * terms[term]
    return math.exp(min(max(log_rate, _LOWEST_LOG), _HIGHEST_LOG)), max(spread, 1e-12)


@step_kernel
def loosen(covariance: Floats, gain: Floats, size: int, level: float, slope: float) -> None:
    """Add these variances to the level and the slope, so that they can follow a jump."""
    covariance[_at(LEVEL, LEVEL, size)] += level
    covariance[_at(SLOPE, SLOPE, size)] += slope
    gain[LEVEL] += level


@step_kernel
def learn(
    coefficients: Floats,
    covariance: Floats,
    gain: Floats,
    count: float,
    mean: float,
    spread: float,
    dispersion: float,
) -> None:
    """The gamma-Poisson update of the rate, passed on to each term by its gain."""
    size = len(coefficients)
    observed = spread * count / dispersion
    expected = spread * mean / dispersion
    correction = math.log((1.0 + observed) / (1.0 + expected)) / spread
    shrinkage = observed / (1.0 + observed) / spread
    for term in range(size):
        coefficients[term] += gain[term] * correction
    if shrinkage > 0:  # a zero leaves the covariance as it is
        for term in range(size):
            factor = gain[term] * shrinkage
            for other in range(size):
                covariance[_at(term, other, size)] -= factor * gain[other]
