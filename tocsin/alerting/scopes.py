"""Sets of series, and how far their counts are above expected."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from scipy import special

from tocsin.names import ALL
from tocsin.scoring.scores import Score

CLEAR = 3.3  # standard deviations, at which a rise would be near to a signal of its own
LIKELY = 2.0
MOST = 0.7  # of an excess
LEAST_EXPECTED = 0.05
_TRIES_A_DAY = 30.0  # the windows and channels in which chance could give a rise


class Scope(NamedTuple):
    """Some substances in some regions. None at all stands for all. A branch comes with all under it."""

    substances: frozenset[str] = frozenset()
    regions: frozenset[str] = frozenset()

    @classmethod
    def of(cls, found: Score) -> "Scope":
        """Give the series that hold a score's records."""
        substances = frozenset(found.spellings or [found.substance]) - {ALL}
        return cls(
            substances=found.under.substances or substances,
            regions=found.under.regions or frozenset(found.regions),
        )

    def order(self) -> tuple[list[str], ...]:
        """Give a key by which scopes sort the same way in every run."""
        return tuple(map(sorted, self))

    def holds(self, other: "Scope") -> bool:
        """Say whether all of another scope's series are among these."""
        return self.common(other) == other

    def common(self, other: "Scope") -> "Scope | None":
        """Give the series that are in both scopes, or None if there are none."""
        both = []
        for ours, theirs in zip(self, other, strict=True):
            if ours and theirs and ours.isdisjoint(theirs):
                return None
            both.append(ours & theirs or ours or theirs)
        return Scope(*both)


class Amount(NamedTuple):
    """A count of records, with the count that was expected and its variance."""

    observed: float = 0.0
    expected: float = 0.0
    variance: float = 0.0

    @property
    def excess(self) -> float:
        """The records beyond those expected."""
        return self.observed - self.expected

    @property
    def ratio(self) -> float:
        """The observed count over the expected one."""
        return self.observed / max(self.expected, LEAST_EXPECTED)

    @property
    def deviate(self) -> float:
        """The excess in standard deviations: the signed root of the quasi-Poisson deviance."""
        expected = max(self.expected, LEAST_EXPECTED)
        deviance = 2 * max(special.kl_div(max(self.observed, 0.0), expected), 0.0)
        root = math.sqrt(deviance / max(self.variance / expected, 1.0))
        return math.copysign(root, self.observed - expected)

    @property
    def recurrence_days(self) -> float:
        """A rough recurrence interval, for what is left of a signal once other alerts have their part."""
        chance = max(float(special.ndtr(-self.deviate)) * _TRIES_A_DAY, 1e-300)
        return 1 / chance

    def without(self, parts: Iterable["Amount"]) -> "Amount":
        """Take some parts away. What is beyond Poisson's variance is common to all the parts."""
        parts = list(parts)
        observed = self.observed - sum(part.observed for part in parts)
        expected = max(self.expected - sum(part.expected for part in parts), 0.0)
        return self.scaled(expected / max(self.expected, 1e-9))._replace(observed=observed)

    def scaled(self, factor: float) -> "Amount":
        """Compare the same records with so many times the expected count."""
        expected = self.expected * factor
        variance = expected + max(self.variance - self.expected, 0.0) * factor**2
        return Amount(observed=self.observed, expected=expected, variance=variance)

    def beyond(self, rest: "Amount") -> "Amount":
        """Compare these records with what they would be, had they risen as the rest have."""
        if rest.observed <= rest.expected:
            return self
        scaled = self.scaled(rest.ratio)
        doubt = scaled.expected**2 / max(rest.observed, 1.0)
        return scaled._replace(variance=scaled.variance + doubt)
