"""The generalized Pareto tail of a set of scores."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from detectors.arrays import Floats

TOP = 0.05
_MIN_SCORES = 200
_MIN_SCORES_IN_TAIL = 5
# The search for log(shape / scale) reaches this far from -log of the median excess.
_SEARCH_BELOW = 12
_SEARCH_ABOVE = 8


@dataclass(frozen=True)
class ParetoTail:
    """The distribution of scores beyond the top 5% mark."""

    threshold: float
    shape: float
    scale: float

    @classmethod
    def fit(cls, scores: Floats) -> "ParetoTail | None":
        """Maximum likelihood, or None if there are too few scores.

        The shape is kept above 0: a bounded tail would call every new record impossible.
        """
        if len(scores) < _MIN_SCORES:
            return None
        threshold = float(np.quantile(scores, 1 - TOP))
        excess = np.sort(scores[scores > threshold]) - threshold
        if len(excess) < _MIN_SCORES_IN_TAIL:
            return None

        # Given shape / scale, the shape has a closed form (Grimshaw, 1993).
        def shape_at(log_ratio: float) -> float:
            return float(np.log1p(np.exp(log_ratio) * excess).mean())

        def cost(log_ratio: float) -> float:
            return np.log(shape_at(log_ratio)) - log_ratio + shape_at(log_ratio)

        centre = -np.log(np.median(excess))
        bounds = (centre - _SEARCH_BELOW, centre + _SEARCH_ABOVE)
        best = optimize.minimize_scalar(cost, bounds=bounds, method="bounded").x
        shape = shape_at(best)
        return cls(threshold=threshold, shape=shape, scale=shape / np.exp(best))

    def beyond(self, scores: Floats) -> Floats:
        """P(S > score), among the scores in the tail; 1 below it."""
        excess = np.maximum(scores - self.threshold, 0)
        return np.exp(-np.log1p(self.shape * excess / self.scale) / self.shape)

    def level(self, probability: float) -> float:
        """The score at which `beyond` falls to this probability."""
        growth = np.expm1(-self.shape * np.log(probability))
        return self.threshold + self.scale * growth / self.shape
