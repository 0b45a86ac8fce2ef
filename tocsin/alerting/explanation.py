"""Choosing the few selections whose rise best accounts for the counts of some days.

Each hypothesis says that one selection has been raised by some factor. The hypotheses cut the records
into cells, and a cell rises with the narrowest chosen hypothesis that holds it. The best choice has
the least

    misfit + prices,    where misfit = -2 log likelihood of the cells' counts.

Both are in squared standard deviations. A cell's count is negative binomial. It has the variance of
its baseline, and more the further it has been raised, because no event is equally steep everywhere.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
from scipy import special

from detectors.arrays import Floats
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import CLEAR, LEAST_EXPECTED, Amount, Scope
from tocsin.periods import Days

UNEVENNESS = 0.3
"""The standard deviation of a small cell's excess, as a share of what its hypothesis gives it."""

_DISAGREEMENT = 0.05  # between the baseline of a whole and the sum of its parts' baselines
_LEAST_SPREAD = 1e-6  # which is as good as Poisson's

Choice = frozenset[Scope]


class Explanation:
    """Judges choices among some hypotheses, by the counts of some days."""

    def __init__(
        self,
        counts: Counts,
        days: Days,
        hypotheses: Iterable[Scope],
        unevenness: float = UNEVENNESS,
    ) -> None:
        scopes = _with_intersections([Scope(), *hypotheses])
        self._unevenness = unevenness
        self._amounts = {scope: counts.within_total(scope, days) for scope in scopes}
        self._holds = {one: np.array([one.holds(cell) for cell in scopes]) for one in scopes}
        cells = np.zeros((len(scopes), len(Amount._fields)))
        for row in np.argsort([holds.sum() for holds in self._holds.values()], kind="stable"):
            inside = cells[self._holds[scopes[row]]].sum(axis=0)
            cells[row] = _rest(self._amounts[scopes[row]], Amount(*inside))
        observed, expected, variance = cells.T
        self._observed = np.maximum(observed, 0)
        self._expected = np.maximum(expected, LEAST_EXPECTED)
        self._spread = np.maximum(variance - expected, 0) / self._expected**2
        self._misfit = cache(self._find_misfit)

    def choose(self, prices: Mapping[Scope, float]) -> Choice:
        """Add or drop the hypothesis that helps most, until no such step helps.

        The search starts both from none and from all that would pay by themselves. From none alone, a
        rise of the total can stand in for two outbreaks, since neither helps without the other.
        """

        def total(choice: Choice) -> float:
            return self._misfit(choice) + math.fsum(prices[scope] for scope in choice)

        def improved(chosen: Choice) -> Choice:
            best = min([chosen, *(chosen ^ {scope} for scope in prices)], key=total)
            return chosen if best == chosen else improved(best)

        worthwhile = frozenset(scope for scope in prices if self.gain(scope) > prices[scope])
        return min(map(improved, (frozenset(), worthwhile)), key=total)

    def gain(self, scope: Scope, others: Iterable[Scope] = ()) -> float:
        """Measure how much a hypothesis lowers the misfit that some others leave."""
        without = frozenset(others) - {scope}
        return self._misfit(without) - self._misfit(without | {scope})

    def price(self, scope: Scope) -> float:
        """Price a new hypothesis. A small selection costs more, since chance has many like it to try."""
        part, whole = (max(self._amounts[one].expected, LEAST_EXPECTED) for one in (scope, Scope()))
        return CLEAR**2 + math.log(max(whole / part, 1.0))

    def accounts_for(self, scope: Scope, chosen: Choice, within: Scope) -> float:
        """Count the records `within` a selection that a chosen hypothesis adds to the others'."""
        added = self._fitted(chosen)[0] - self._fitted(chosen - {scope})[0]
        return float(added[self._holds[within]].sum())

    def _fitted(self, chosen: Choice) -> tuple[Floats, Floats]:
        """Give each cell's mean, and its variance beyond Poisson's as a share of that mean squared."""
        widest_first = sorted(chosen, key=lambda one: (-self._amounts[one].expected, one.order()))
        factors = np.ones(len(self._expected))
        freedom = np.zeros(len(self._expected))
        for place, scope in enumerate(widest_first):
            own = self._holds[scope].copy()
            for narrower in widest_first[place + 1 :]:
                own &= ~self._holds[narrower]
            if own.any():
                expected = self._expected[own].sum()
                factor = self._observed[own].sum() / expected
                factors = np.maximum(factors, factor * self._holds[scope])
                # A cell that is most of its hypothesis cannot stray far from that one's factor.
                freedom[own] = 1 - self._expected[own] / expected
        straying = freedom * (self._unevenness * (1 - 1 / factors)) ** 2
        return self._expected * factors, self._spread + straying

    def _find_misfit(self, chosen: Choice) -> float:
        mean, spread = self._fitted(chosen)
        size = 1 / (spread + _LEAST_SPREAD)
        count = self._observed
        likelihood = (
            special.gammaln(count + size)
            - special.gammaln(size)
            - size * np.log1p(mean / size)
            - count * np.log1p(size / mean)
        )
        return -2 * float(likelihood.sum())


def _with_intersections(hypotheses: Iterable[Scope]) -> list[Scope]:
    scopes: dict[Scope, None] = {}
    for scope in sorted(set(hypotheses), key=Scope.order):
        shared = [common for other in scopes if (common := scope.common(other))]
        scopes |= dict.fromkeys([scope, *shared])
    return list(scopes)


def _rest(whole: Amount, parts: Amount) -> Amount:
    """Take its parts from a whole. Each has its own baseline, so what is left is somewhat in doubt."""
    rest = whole.without([parts])
    doubt = _DISAGREEMENT * (whole.expected - rest.expected)
    expected = max(rest.expected, doubt)
    return Amount(rest.observed, expected, max(rest.variance, expected) + doubt**2)
