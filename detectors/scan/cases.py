"""The input and the result of a scan."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from detectors.arrays import Floats


@dataclass(frozen=True)
class Cases:
    """Arrays of step x location x stratum. A stratum is one combination of covariates."""

    counts: Floats
    bounds: np.ndarray
    """The first day of each step, and the day after the last."""
    locations: list[str]
    coordinates: Floats
    """Latitude and longitude; NaN for a location that counts in the totals but is in no shape."""
    strata: tuple[tuple[str, ...], ...] = ()
    """The features of each covariate, in order. The strata are their product."""
    population: Floats | None = None
    expected: Floats | None = None
    variance: Floats | None = None
    """Of each count around its expected value."""
    uncertainty: Floats | None = None
    """Location x stratum: the relative variance of an error that all steps' expectations share."""


@dataclass(frozen=True)
class Cluster:
    """Where and when there were more cases than expected."""

    locations: tuple[str, ...]
    first_day: date
    last_day: date
    observed: int
    expected: float
    score: float
    """The log likelihood ratio; for the Bayesian model, the log Bayes factor."""
    p_value: float
    recurrence_days: float | None = None
    """How seldom a prospective scan, run every step, finds this by chance."""
    features: tuple[str, ...] = ()
    posterior: float | None = None


@dataclass(frozen=True)
class ScanResult:
    """The most likely cluster, and then those that share no location with a likelier one."""

    clusters: list[Cluster]
    posteriors: dict[str, float]
    """For the Bayesian model: each location's probability of being in a cluster."""
