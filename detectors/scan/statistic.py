"""The likelihood ratios that a scan maximizes, and what a search is given and returns."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel


class Problem(NamedTuple):
    """What the data and all its replicas have in common."""

    expected: Floats
    """Step x location x stratum."""
    windows: Ints
    """Each time window's first step, and the step after its last."""
    totals: Floats
    """For each window, the cases that the statistic is conditional on; 0 if on none."""

    def by_window(self, counts: np.ndarray) -> Floats:
        """Sum an array's first axis, of steps, over each window."""
        running = np.concatenate([np.zeros((1, *counts.shape[1:])), counts.cumsum(axis=0)])
        return running[self.windows[:, 1]] - running[self.windows[:, 0]]


class Zone(NamedTuple):
    """The best place that a search found."""

    score: float
    window: int
    locations: Ints
    strata: Ints


class Shape(Protocol):
    """A family of zones."""

    def best(self, problem: Problem, counts: Floats, blocked: Bools) -> Zone:
        """The zone with the highest score, among those with no blocked location."""

    def maxima(self, problem: Problem, replicas: np.ndarray) -> Floats:
        """The highest score of each replica. They are the array's first axis."""


@kernel
def log_ratio(count: float, expected: float, total: float) -> float:
    """Kulldorff's statistic given the total; with a total of 0, the expectation-based one."""
    if not count > expected > 0:
        return 0.0
    inside = count * math.log(count / expected)
    if total == 0:
        return inside + expected - count
    rest = total - count
    return inside + (rest * math.log(rest / (total - expected)) if rest > 0 else 0.0)


@kernel
def could_pass(count: float, expected: float, total: float, score: float) -> bool:
    """False if `log_ratio` is at most this score, by a bound that needs no logarithm.

    The ratio is at most the squared excess over twice the least variance from `expected` to `count`.
    """
    if total == 0:
        return (count - expected) ** 2 > score * expected * 2.0
    spread = min(expected * (total - expected), count * (total - count))
    return (count - expected) ** 2 * total > score * spread * 2.0
