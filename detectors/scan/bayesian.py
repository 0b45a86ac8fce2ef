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


class Posterior:
    """Every circle and window is equally likely to be the cluster, if there is one."""

    def __init__(
        self, problem: Problem, counts: Floats, around: Neighbours, dispersion: float, prior: float
    ) -> None:
        # Overdispersed cases carry less information each, as if there were fewer of them.
        observed, expected = (
            np.ascontiguousarray(problem.by_window(array.sum(axis=2)).T) / dispersion
            for array in (counts, problem.expected)
        )
        self.around, self.strata = around, np.arange(counts.shape[2])
        summed, self.best_factor, self.best_window = _factors(observed, expected, around)
        log_each = math.log(max(around.closes.sum() * len(problem.windows), 1))
        self.log_mean_factor = float(special.logsumexp(np.append(summed, -np.inf))) - log_each
        log_odds = special.logit(prior)
        self.of_circle = np.exp(
            summed - log_each + log_odds - np.logaddexp(0, log_odds + self.log_mean_factor)
        )
        self.log_each, self.locations = log_each, counts.shape[1]

    def of_locations(self) -> Floats:
        """Each location's probability: that of all the circles that hold it."""
        starts = self.around.starts
        running = np.append(0, self.of_circle.cumsum())
        from_here = np.repeat(running[starts[1:]], np.diff(starts)) - running[:-1]
        return np.bincount(self.around.members, from_here, self.locations).clip(0, 1)

    def best(self, blocked: np.ndarray) -> tuple[Zone, float, float]:
        """The likeliest free circle, its posterior, and a p-value by Markov's inequality."""
        starts, members = self.around.starts, self.around.members
        first, hits = (
            np.repeat(starts[:-1], np.diff(starts)),
            np.append(0, blocked[members].cumsum()),
        )
        factors = np.where(hits[1:] == hits[first], self.best_factor, -np.inf)
        at = int(factors.argmax())
        zone = Zone(factors[at], self.best_window[at], members[first[at] : at + 1], self.strata)
        evidence = factors[at] - self.log_each if blocked.any() else self.log_mean_factor
        return zone, float(self.of_circle[at]), math.exp(-np.clip(evidence, 0, 690))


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
    zones, windows = len(around.members), counts.shape[1]
    summed, best, best_window = (
        np.full(zones, -np.inf),
        np.full(zones, -np.inf),
        np.zeros(zones, np.int64),
    )
    for w in range(windows):
        all_counts, all_expected = counts[:, w].sum(), expected[:, w].sum()
        null = _marginal(all_counts, all_expected, _SHAPE) + math.log(len(_EFFECTS))
        for centre in range(len(around.starts) - 1):
            count, mean = 0.0, 0.0
            for at in range(around.starts[centre], around.starts[centre + 1]):
                count, mean = (
                    count + counts[around.members[at], w],
                    mean + expected[around.members[at], w],
                )
                if around.closes[at]:
                    inside = -np.inf
                    for effect in _EFFECTS:
                        inside = np.logaddexp(inside, _marginal(count, mean, effect * _SHAPE))
                    factor = (
                        inside + _marginal(all_counts - count, all_expected - mean, _SHAPE) - null
                    )
                    summed[at] = np.logaddexp(summed[at], factor)
                    if factor > best[at]:
                        best[at], best_window[at] = factor, w
    return summed, best, best_window
