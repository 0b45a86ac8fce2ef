"""The Bayesian scan statistic (Neill, Moore and Cooper, 2006), over circles."""

import math

import numpy as np
from scipy import special

from detectors.arrays import Floats
from detectors.compiled import kernel
from detectors.scan.geography import Neighbours
from detectors.scan.statistic import Problem, Zone

_EFFECTS = np.array([1.3, 1.7, 2.3, 3.0, 5.0])  # relative risks inside a cluster, equally likely
_SHAPE = 10.0  # of the gamma prior on every rate: a standard deviation of a third
_MAX_LOG_FACTOR = 690  # keeps a p-value above 1e-300


class Posterior:
    """Every circle and window is equally likely to be the cluster, if there is one."""

    def __init__(
        self, problem: Problem, counts: Floats, around: Neighbours, dispersion: float, prior: float
    ) -> None:
        def by_location(by_step: Floats) -> Floats:
            # Overdispersed cases carry less information each, as if there were fewer of them.
            return np.ascontiguousarray(problem.by_window(by_step.sum(axis=2)).T) / dispersion

        self.around = around
        self.locations = counts.shape[1]
        self.strata = np.arange(counts.shape[2])
        observed = by_location(counts)
        expected = by_location(problem.expected)
        summed, self.best_factor, self.best_window = _factors(observed, expected, around)
        self.log_zones = math.log(max(around.closes.sum() * len(problem.windows), 1))
        log_total = float(special.logsumexp(np.append(summed, -np.inf)))
        self.log_mean_factor = log_total - self.log_zones
        log_odds = special.logit(prior)
        log_evidence = np.logaddexp(0, log_odds + self.log_mean_factor)
        self.of_circle = np.exp(summed - self.log_zones + log_odds - log_evidence)

    def of_locations(self) -> Floats:
        """Each location's probability: that of all the circles that hold it."""
        starts = self.around.starts
        running = np.append(0, self.of_circle.cumsum())
        from_here = np.repeat(running[starts[1:]], np.diff(starts)) - running[:-1]
        return np.bincount(self.around.members, from_here, self.locations).clip(0, 1)

    def best(self, blocked: np.ndarray) -> tuple[Zone, float, float]:
        """The likeliest free circle, its posterior, and a p-value by Markov's inequality."""
        starts = self.around.starts
        members = self.around.members
        first = np.repeat(starts[:-1], np.diff(starts))
        blocked_before = np.append(0, blocked[members].cumsum())
        is_free = blocked_before[1:] == blocked_before[first]
        factors = np.where(is_free, self.best_factor, -np.inf)
        at = int(factors.argmax())
        zone = Zone(
            score=factors[at],
            window=self.best_window[at],
            locations=members[first[at] : at + 1],
            strata=self.strata,
        )
        log_factor = factors[at] - self.log_zones if blocked.any() else self.log_mean_factor
        p_value = math.exp(-np.clip(log_factor, 0, _MAX_LOG_FACTOR))
        return zone, float(self.of_circle[at]), p_value


@kernel
def _marginal(count: float, expected: float, shape: float) -> float:
    """The log probability of a Poisson count whose rate is gamma, less what all hypotheses share."""
    gamma = math.lgamma(shape + count) - math.lgamma(shape)
    return gamma + shape * math.log(_SHAPE) - (shape + count) * math.log(_SHAPE + expected)


@kernel
def _factors(
    counts: Floats, expected: Floats, around: Neighbours
) -> tuple[Floats, Floats, np.ndarray]:
    """For each circle, its log Bayes factors: summed over windows, and of its best window."""
    zones = len(around.members)
    summed = np.full(zones, -np.inf)
    best = np.full(zones, -np.inf)
    best_window = np.zeros(zones, np.int64)
    for window in range(counts.shape[1]):
        all_counts = counts[:, window].sum()
        all_expected = expected[:, window].sum()
        null = _marginal(all_counts, all_expected, _SHAPE) + math.log(len(_EFFECTS))
        for centre in range(len(around.starts) - 1):
            count = 0.0
            mean = 0.0
            for at in range(around.starts[centre], around.starts[centre + 1]):
                count += counts[around.members[at], window]
                mean += expected[around.members[at], window]
                if around.closes[at]:
                    inside = -np.inf
                    for effect in _EFFECTS:
                        inside = np.logaddexp(inside, _marginal(count, mean, effect * _SHAPE))
                    outside = _marginal(all_counts - count, all_expected - mean, _SHAPE)
                    factor = inside + outside - null
                    summed[at] = np.logaddexp(summed[at], factor)
                    if factor > best[at]:
                        best[at] = factor
                        best_window[at] = window
    return summed, best, best_window
