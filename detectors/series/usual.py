"""The usual count for the time of year: a reference that an epidemic cannot move.

The baseline asks what the last weeks lead us to expect, and so it follows a slow rise. The usual count
comes from earlier years alone, without their epidemics. It is worked out afresh for each *block* of
four weeks, or each month, from the five years that ended three blocks before. docs/epidemics.md has more.
"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.series.panel import DAYS_IN, Period
from detectors.series.totals import Totals

_YEARS = 5
_GUARD_BLOCKS = 3  # the latest, which may hold the start of the rise

# An epidemic is a block with over so many times the count of an ordinary year, beyond chance.
_EPIDEMIC_RATIO = 2.0
_RAISED_RATIO = 1.5  # the same within the last year, against that year's lower third
_LEAST_SHARE = 0.5  # of an ordinary year, which a low one counts as
_WAVE_RATIO = 3.0  # of a season's count to the off-season's
_BY_CHANCE = 2.5  # standard deviations
_MOST_GROWTH = 0.4  # a year, as a log ratio
# Standard deviations of the log count from one year to the next.
_LEAST_SPREAD = 0.08
_MOST_SPREAD = 0.6
_SPREAD_OF_ONE_PAIR = 0.12  # added while only two years can be compared, and less with more
_MEDIAN_TO_DEVIATION = 1.4826


class Usual(NamedTuple):
    """Series x total. All are NaN where nothing is known of the earlier blocks."""

    rate: Floats
    """The usual count, for each unit of a total's exposure."""
    dispersion: Floats
    """The variance from one total to the next, over the count."""
    spread: Floats
    """The standard deviation of the log of the level, from one year to the next."""
    years: Floats
    """The history behind the rate."""
    is_in_season: Bools
    """Whether every earlier year had a wave at this time, and there are two or more."""


class _Years(NamedTuple):
    """Series x year x block, oldest first. The first block of each year is the one that comes next."""

    counts: Floats
    exposure: Floats
    """0 where nothing was reported."""
    dispersion: Floats

    @property
    def rates(self) -> Floats:
        return _ratio(self.counts, self.exposure)


def steps_behind(period: Period) -> int:
    """Count the steps before a step that its usual count can depend on."""
    days = _YEARS * DAYS_IN["year"] + (_GUARD_BLOCKS + 2) * DAYS_IN["month"]
    return int(days / DAYS_IN[period]) + 1


def usual_rates(totals: Totals, start: int = 0) -> Usual:
    """Work out what is usual for each total from `start` on."""
    shape = len(totals.counts), totals.counts.shape[1] - start
    rate, dispersion, spread, known = np.full((4, *shape), np.nan)
    usual = Usual(rate, dispersion, spread, years=known, is_in_season=np.zeros(shape, bool))
    blocks = totals.blocks[start:]
    length = _YEARS * totals.blocks_a_year
    history = _by_block(totals, padding=length + _GUARD_BLOCKS)
    for block in np.unique(blocks):
        first = block - totals.blocks[0]
        years = _Years(
            *history[:, :, first : first + length].reshape(
                3, shape[0], _YEARS, totals.blocks_a_year
            )
        )
        rows = np.flatnonzero(years.exposure.any(axis=(1, 2)))
        columns = np.flatnonzero(blocks == block)
        fitted = _fit(_Years(*(part[rows] for part in years)), totals.places[start + columns])
        for matrix, values in zip(usual, fitted, strict=True):
            matrix[np.ix_(rows, columns)] = values
    return usual


def _by_block(totals: Totals, padding: int) -> Floats:
    """Give the fields of `_Years` as series x block, after so many empty blocks."""
    counts, exposure = totals.counts, totals.exposure
    # Given their sum, the later of two Poisson counts is binomial. So this ratio has the mean 1.
    pairs = counts[:, 1:] + counts[:, :-1]
    share = np.nan_to_num(_ratio(exposure[:, 1:], exposure[:, 1:] + exposure[:, :-1]))
    jumps = _ratio((counts[:, 1:] - pairs * share) ** 2, pairs * share * (1 - share))
    jumps = np.pad(jumps, ((0, 0), (1, 0)), constant_values=np.nan)
    firsts = np.unique(totals.blocks, return_index=True)[1]
    sums = np.add.reduceat([counts, exposure, np.nan_to_num(jumps), jumps >= 0], firsts, axis=2)
    counts, exposure, jumps, pairs = np.pad(sums, ((0, 0), (0, 0), (padding, 0)))
    return np.array([counts, exposure, _ratio(jumps, pairs)])


def _fit(years: _Years, places: Floats) -> Usual:
    """Give what is usual at these places in the block that follows the guard."""
    dispersion = _dispersion(years)
    typical = _typical_year(years, dispersion)
    growth, spread = _from_year_to_year(years, dispersion)
    waves = _highest_waves(years)
    seen = (years.exposure > 0).sum(axis=1)
    rates = np.maximum(typical * _rise_of_last_year(years, typical, dispersion), waves) * growth
    # Between the middles of two blocks, the rate changes by a steady factor.
    neighbours = rates[:, _GUARD_BLOCKS + np.sign(places).astype(int)]
    own = rates[:, [_GUARD_BLOCKS]]
    return Usual(
        rate=own * (neighbours / own) ** abs(places),
        dispersion=dispersion,
        spread=spread,
        years=seen.mean(axis=1, keepdims=True),
        is_in_season=(waves[:, [_GUARD_BLOCKS]] > 0) & (seen[:, [_GUARD_BLOCKS]] > 1),
    )


def _dispersion(years: _Years) -> Floats:
    """Average the blocks' dispersions, with those of outbreaks cut down."""
    each = _flat(years.dispersion)
    cut = np.minimum(each, 3 * np.fmax(_quantile(each, 0.5), 1))
    return np.fmax(_ratio(_sum(np.nan_to_num(cut)), _sum(cut >= 0)), 1)


def _typical_year(years: _Years, dispersion: Floats) -> Floats:
    """Give each block's rate in the years with no epidemic. A season that chance explains is left out."""
    ordinary = _quantile(years.rates, 0.5) * years.exposure
    is_kept = years.counts <= _limit(_EPIDEMIC_RATIO, ordinary, dispersion[..., None])
    # A year in which the series collapsed, as many did in 2020, is no more typical.
    counts = (np.fmax(years.counts, _LEAST_SHARE * ordinary - 1) * is_kept).sum(axis=1)
    exposure = (years.exposure * is_kept).sum(axis=1)
    level = (_sum(counts) + 1) / _sum(exposure)
    rates = np.where(exposure > 0, _ratio(counts, exposure), level)
    by_chance = dispersion * level * np.maximum(_sum(exposure > 0) - 1, 1)
    trust = np.clip(1 - _ratio(by_chance, _sum(exposure * (rates - level) ** 2)), 0, 0.999)
    smooth = (np.roll(rates, 1, axis=1) + 2 * rates + np.roll(rates, -1, axis=1)) / 4
    return level + np.nan_to_num(trust) * (smooth - level)


def _rise_of_last_year(years: _Years, typical: Floats, dispersion: Floats) -> Floats:
    """Measure how far most of the last year was above the typical one. A fall counts for nothing."""
    counts = years.counts[:, -1]
    expected = typical * years.exposure[:, -1]
    lower_third = _quantile(_ratio(counts, expected), 1 / 3)
    is_kept = counts <= _limit(_RAISED_RATIO, np.fmax(lower_third, 1) * expected, dispersion)
    observed = _sum(counts * is_kept)
    surely = observed - np.sqrt(dispersion * observed)
    return np.fmax(_ratio(surely, _sum(expected * is_kept)), 1)


def _from_year_to_year(years: _Years, dispersion: Floats) -> tuple[Floats, Floats]:
    """Compare each block with a year before. Give the steady growth, and the spread about it."""
    padded = years.counts + 0.5
    changes = np.diff(np.log(_ratio(padded, years.exposure)), axis=1)
    by_chance = _flat(dispersion[..., None] * (1 / padded[:, 1:] + 1 / padded[:, :-1]))
    changes = _flat(changes)
    pairs = _sum(~np.isnan(changes))
    middle = _quantile(changes, 0.5)
    variance = (_MEDIAN_TO_DEVIATION * _quantile(abs(changes - middle), 0.5)) ** 2
    growth = np.clip(middle - np.sqrt(_ratio(variance, pairs)), 0, _MOST_GROWTH)
    noise = _quantile(np.where(np.isnan(changes), np.nan, by_chance), 0.5)
    # Each change has two years' spread, of which what chance might have given is not counted.
    beyond = np.maximum(variance - noise * (1 + np.sqrt(_ratio(2.0, pairs))), 0) / 2
    doubt = _SPREAD_OF_ONE_PAIR**2 * _ratio(years.counts.shape[2], pairs)
    spread = np.fmin(np.sqrt(_LEAST_SPREAD**2 + beyond + doubt), _MOST_SPREAD)
    return np.exp(np.nan_to_num(growth)), spread


def _highest_waves(years: _Years) -> Floats:
    """Where every year had a wave about this time, give the highest rate within a block; elsewhere 0.

    One year that was an epidemic counts as no more than twice the next highest.
    """
    near = _highest_nearby(years.rates)
    off_season = _quantile(_flat(years.rates), 0.25)[..., None] * years.exposure
    is_wave = _highest_nearby(near) * years.exposure > _limit(_WAVE_RATIO, off_season, 1.0)
    is_yearly = (is_wave | (years.exposure == 0)).all(axis=1) & is_wave.any(axis=1)
    highest, second, *_ = -np.sort(-near, axis=1).swapaxes(0, 1)
    return np.where(is_yearly, np.fmin(highest, _EPIDEMIC_RATIO * second), 0.0)


def _highest_nearby(rates: Floats) -> Floats:
    beside = np.pad(_flat(rates), ((0, 0), (1, 1)), constant_values=np.nan)
    return np.fmax(rates, np.fmax(beside[:, :-2], beside[:, 2:]).reshape(rates.shape))


def _limit(ratio: float, expected: Floats, dispersion: Floats | float) -> Floats:
    """Give the count that is so many times the expected one, and beyond chance too."""
    return ratio * expected + _BY_CHANCE * np.sqrt(dispersion * (expected + 1))


def _quantile(values: Floats, share: float) -> Floats:
    """Take it along the second axis, which stays. It is the lower of two values, and NaN is left out."""
    known = (~np.isnan(values)).sum(axis=1, keepdims=True)
    place = (share * np.maximum(known - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(values, axis=1), place, axis=1)


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def _sum(values: np.ndarray) -> Floats:
    return values.sum(axis=1, keepdims=True)


def _flat(values: Floats) -> Floats:
    return values.reshape(len(values), values.shape[1] * values.shape[2])
