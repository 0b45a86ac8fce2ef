"""Rates with their 95% intervals, crude and adjusted for age."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from detectors.arrays import Floats
from tocsin.reading.age_bands import OLDEST
from tocsin.settings import Standard

PER = 100_000
FEWEST_STABLE = 20
"""Records. With fewer, a rate's standard error is over 22% of it."""
_TAIL = 0.025

STANDARD_NAMES: dict[Standard, str] = {
    "us-2000": "the US standard population of 2000",
    "who": "the WHO's world standard population",
    "europe-2013": "the European standard population of 2013",
}
OLDEST_STANDARD_BAND = 85
_STANDARD_EDGES = (0, 1, *range(5, OLDEST_STANDARD_BAND + 1, 5), OLDEST)
# The people aged under 1, 1-4, 5-9 and so on. The WHO's first band, 0-4, is shared out evenly.
_STANDARDS: dict[Standard, str] = {
    "us-2000": """13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454
        38793 34264 31773 26999 17842 15508""",
    "who": "1772 7088 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 635",
    "europe-2013": """1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500
        5000 4000 2500 2500""",
}


class Rate(NamedTuple):
    """Some records for each 100,000 people."""

    records: float
    value: float
    low: float
    high: float

    @property
    def is_unstable(self) -> bool:
        """Whether it rests on few records."""
        return self.records < FEWEST_STABLE

    def __str__(self) -> str:
        """Like "12.3 (10.1 to 14.8)". A dagger marks an unstable one."""
        value, low, high = map(rate_figure, (self.value, self.low, self.high))
        return f"{value}{'†' * self.is_unstable} ({low} to {high})"


def rate_figure(value: float) -> str:
    """Like "1,304", "12.3" and "0.042"."""
    if value >= 100:
        return f"{value:,.0f}"
    if value >= 1:
        return f"{value:.1f}"
    return f"{value:.{1 - math.floor(math.log10(value))}f}" if value else "0"


def crude_rate(records: float, people: float) -> Rate:
    """Give the rate with Garwood's exact interval for a Poisson count."""
    scale = PER / people
    return Rate(
        records=records,
        value=records * scale,
        low=float(gammaincinv(records, _TAIL) * scale) if records else 0.0,
        high=float(gammaincinv(records + 1, 1 - _TAIL) * scale),
    )


def adjusted_rate(records: Floats, people: Floats, standard: Floats) -> Rate | None:
    """Standardise directly over age bands, with the gamma interval of Fay and Feuer (1997).

    There is none if a band has records and no people. A band that has neither adds nothing.
    """
    has_people = people > 0
    if records[~has_people].any() or not has_people.any():
        return None
    weights = PER * (standard / standard.sum())[has_people] / people[has_people]
    value = weights @ records[has_people]
    variance = weights**2 @ records[has_people]

    def quantile(mean: float, spread: float, level: float) -> float:
        return float(gammaincinv(mean**2 / spread, level) * spread / mean)

    return Rate(
        records=float(records.sum()),
        value=float(value),
        low=quantile(value, variance, _TAIL) if value else 0.0,
        high=quantile(value + weights.max(), variance + weights.max() ** 2, 1 - _TAIL),
    )


def standard_people(standard: Standard, bands: Sequence[range]) -> Floats:
    """Give a standard population's people in these bands. Each of its own is spread evenly over its ages."""
    younger = np.cumsum([0, *map(int, _STANDARDS[standard].split())])
    ends = [(band.start, band.stop) for band in bands]
    return np.diff(np.interp(ends, _STANDARD_EDGES, younger)).ravel()
