"""How intense a season is, by the moving epidemic method (Vega et al., 2013 and 2015).

Each earlier season is cut into its epidemic period and the weeks before that. The highest weeks before
give the threshold at which a season begins, and the highest weeks within give the levels of intensity.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from detectors.arrays import Floats, running

MOST_SEASONS = 10
INTENSITIES = ("low", "medium", "high", "very high")

_FEWEST_SEASONS = 2
_KNOWN_SHARE = 0.6  # of an earlier season's steps
_WEEKS_A_YEAR = 52
_HIGHEST_WEEKS = 30  # of all the seasons together
_LEAST_GAIN = 0.028  # of a season's records, that one more week adds to its epidemic period
_BEGINS = 0.95  # one-sided limits
_LEVELS = (0.4, 0.9, 0.975)


class Thresholds(NamedTuple):
    """Rates for one step."""

    begins: float
    medium: float
    high: float
    very_high: float

    def intensity(self, rate: float) -> str | None:
        """Name a rate's intensity, or give None if the season has not begun."""
        return INTENSITIES[sum(rate > level for level in self[1:])] if rate > self.begins else None


def earlier_seasons(rates: Floats, steps_a_year: float) -> Floats:
    """Cut the steps before a given one into seasons, as season x step, with the usual peak in the middle.

    The season that is under way is left out. A step that is not known holds NaN.
    """
    length = round(steps_a_year)
    padded = np.append(np.full((MOST_SEASONS + 2) * (length + 1), np.nan), rates)
    a_year_apart = len(padded) - np.rint(np.arange(1, MOST_SEASONS + 1) * steps_a_year).astype(int)
    around = np.arange(length) - length // 2
    years = np.nan_to_num(_known(padded[a_year_apart[:, None] + around]))
    # Each year has one vote, so that a pandemic does not move the peak.
    peak = around[(years / np.maximum(years.sum(axis=1, keepdims=True), 1e-9)).sum(axis=0).argmax()]
    return _known(padded[a_year_apart[:, None] + peak + around])


def _known(seasons: Floats) -> Floats:
    is_known = (seasons >= 0).mean(axis=1) >= _KNOWN_SHARE
    return seasons[is_known & (np.nansum(seasons, axis=1) > 0)]


def thresholds(seasons: Floats) -> Thresholds | None:
    """Work them out from a season x step matrix. Returns None if there are too few seasons."""
    if len(seasons) < _FEWEST_SEASONS:
        return None
    weeks_a_step = _WEEKS_A_YEAR / seasons.shape[1]
    most = max(round(_HIGHEST_WEEKS / weeks_a_step / len(seasons)), 1)
    before: list[float] = []
    within: list[float] = []
    for season in seasons:
        period = _epidemic_period(np.nan_to_num(season), _LEAST_GAIN * weeks_a_step)
        for highest, rates in ((before, season[: period.start]), (within, season[period])):
            highest.extend(sorted(rates[rates >= 0], reverse=True)[:most])
    logs = np.log([rate for rate in within if rate > 0])
    if min(len(before), len(logs)) < 2:
        return None
    begins = np.mean(before) + special.ndtri(_BEGINS) * np.std(before, ddof=1)
    levels = np.exp(logs.mean() + special.ndtri(_LEVELS) * logs.std(ddof=1))
    return Thresholds(float(begins), *np.maximum(levels, begins).tolist())


def _epidemic_period(season: Floats, least_gain: float) -> slice:
    """Lengthen the run of steps that holds most of a season, until one more step adds too little."""
    sums = running(season) / season.sum()
    period = slice(0, 0)
    held = 0.0
    for length in range(1, len(season) + 1):
        shares = sums[length:] - sums[:-length]
        first = int(shares.argmax())
        if length > 1 and shares[first] - held < least_gain:
            break
        period, held = slice(first, first + length), shares[first]
    return period
