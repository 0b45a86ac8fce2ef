"""The count that a period will end with, from its count so far and from the periods before it.

Dividing the count y by its share F fails where little has arrived. So a level is carried from
period to period, and is the prior mean m of the next, with the relative variance q. With v the
doubt of F, and u = (1 - F)² v the variance of its log:

    dispersion = 1 + m F u
    mean       = m (1 + q y / dispersion) / (1 + q m F / dispersion)
    to come    = mean (1 - F (1 + u y) / (1 + u mean F))

The variance of the log of what is to come is q + F² v - (q - F (1 - F) v)² / (q + u + 1 / (mean F)).
The records to come are negative binomial. How freely the level moves is chosen for each series, by
how well it has predicted that series' own counts.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from detectors.arrays import Floats
from detectors.compiled import kernel
from detectors.nowcast.completeness import Completeness

QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)

_LEARNED_PERIODS = 150  # besides those that are still filling up
_NEARLY_COMPLETE = 0.9
# The motions that are tried. The first two are variances of logs.
_DRIFTS = (1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1)
_SCATTERS = (1e-3, 0.01, 0.03, 0.1, 0.3)
_SLOPE_GAINS = (0.0, 0.1)
_SLOPE_DAMPING = 0.9
_WIDEST_LEVEL = 2.0  # variance
_LEAST_TO_COME = 0.25  # of the usual remainder, however early a period's records seem to be
_LEAST_TELLING = 0.01  # share
_CORRELATION = 0.6  # between the errors of two periods of one window
_PRIOR_WEEKDAY = 3.0  # records
_WEEKDAY_DAYS = 112
_TINY = 1e-9


class ToCome(NamedTuple):
    """For each period, the records that have yet to arrive."""

    mean: Floats
    doubt: Floats
    """The variance of the mean's log."""


class _Motion(NamedTuple):
    drift: float
    """Of the level, from one period to the next."""
    scatter: float
    """Of one period's mean around the level."""
    slope_gain: float
    """The part of each change of the level that is taken to go on."""


def to_come(counts: Floats, known: Completeness, cycle: int) -> ToCome:
    """Estimate what each period of one series still lacks.

    Args:
        counts: The counts so far, with NaN for a period that was not reported.
        known: The completeness of the same periods.
        cycle: The periods in a week: 7 for days, and otherwise 1.
    """
    filling = int(np.count_nonzero(known.share < _NEARLY_COMPLETE))
    first = max(len(counts) - _LEARNED_PERIODS - filling, int((counts > 0).argmax()))
    usual_rest = np.nan_to_num(counts).clip(0) * (1 / np.maximum(known.share, _TINY) - 1)
    found = ToCome(mean=usual_rest, doubt=known.doubt.copy())
    rest = ToCome(mean=found.mean[first:], doubt=found.doubt[first:])
    counts = np.maximum(counts[first:], 0.0)
    known = Completeness(share=known.share[first:].copy(), doubt=known.doubt[first:].copy())
    weekdays = _weekdays(counts, known.share, cycle)
    motions = map(_Motion._make, product(_DRIFTS, _SCATTERS, _SLOPE_GAINS))
    best = max(motions, key=lambda motion: _follow(counts, known, weekdays, motion, rest))
    _follow(counts, known, weekdays, best, rest)
    return found


def window_sums(values: Floats, window: int) -> Floats:
    """Add up each period and the `window` - 1 before it."""
    return np.convolve(values, np.ones(window))[: len(values)]


def quantiles(
    counts: Floats, rest: ToCome, window: int, last: int, levels: Sequence[float] = QUANTILES
) -> Floats:
    """Give quantiles of the final sums of the `last` so many windows, as window x quantile."""
    spread = rest.mean * np.sqrt(rest.doubt)
    together = window_sums(spread, window)[-last:] ** 2
    apart = window_sums(spread**2, window)[-last:]
    mean = np.maximum(window_sums(rest.mean, window)[-last:], _TINY)
    beyond_poisson = _CORRELATION * together + (1 - _CORRELATION) * apart
    size = mean**2 / np.maximum(beyond_poisson, 1e-6 * mean**2)
    added = special.nbdtrik(np.array(levels)[:, None], size, size / (size + mean))
    return (window_sums(counts, window)[-last:] + np.ceil(added)).T


def _weekdays(counts: Floats, share: Floats, cycle: int) -> Floats:
    """Give each period its weekday's usual count, as a multiple of the mean."""
    weekday = np.arange(len(counts)) % cycle
    usable = np.flatnonzero(~np.isnan(counts) & (share > 0.5))[-_WEEKDAY_DAYS:]
    records = np.bincount(weekday[usable], counts[usable], cycle)
    exposure = np.bincount(weekday[usable], share[usable], cycle)
    due = exposure * records.sum() / max(exposure.sum(), _TINY)
    return ((records + _PRIOR_WEEKDAY) / (due + _PRIOR_WEEKDAY))[weekday]


@kernel
def _follow(
    counts: Floats,
    known: Completeness,
    weekdays: Floats,
    motion: _Motion,
    rest: ToCome,
) -> float:
    """Carry the level through the periods, fill in `rest`, and return the log likelihood."""
    drift, scatter, slope_gain = motion
    level = 0.0
    slope = 0.0
    level_doubt = 1.0
    fit = 0.0
    for at in range(len(counts)):
        count = counts[at]
        share = known.share[at]
        level *= math.exp(slope)
        slope *= _SLOPE_DAMPING
        level_doubt = min(level_doubt + drift, _WIDEST_LEVEL)
        if math.isnan(count):
            continue
        level = level or (count + 0.5) / (max(share, 0.05) * weekdays[at])
        prior = level * weekdays[at]
        prior_doubt = level_doubt + scatter
        if share < _LEAST_TELLING:  # a record that came so early says nothing of the rest
            rest.mean[at] = max(prior - count, _LEAST_TO_COME * prior)
            rest.doubt[at] = prior_doubt
            continue
        log_doubt = known.doubt[at] * (1 - share) ** 2
        due = max(prior * share, _TINY)
        size = 1 / (prior_doubt + log_doubt)
        fit += math.lgamma(count + size) - math.lgamma(size)
        fit += size * math.log(size / (size + due)) + count * math.log(due / (size + due))

        mean = prior * _update(count, due, prior_doubt, log_doubt)
        seen = share * _update(count, mean * share, log_doubt, 0.0)
        rest.mean[at] = mean * max(1 - seen, _LEAST_TO_COME * (1 - share))
        shared = prior_doubt - share * (1 - share) * known.doubt[at]
        explained = shared**2 / (prior_doubt + log_doubt + 1 / max(mean * share, _TINY))
        rest.doubt[at] = max(prior_doubt + share**2 * known.doubt[at] - explained, 0.0)

        change = _update(count, due, level_doubt, log_doubt + scatter)
        level *= change
        slope += slope_gain * math.log(change)
        level_doubt /= 1 + level_doubt * count / (1 + due * (log_doubt + scatter))
    return fit


@kernel
def _update(count: float, due: float, doubt: float, noise: float) -> float:
    """Give the factor by which a count moves a gamma prior. Both variances are relative."""
    dispersion = 1 + due * noise
    return (1 + doubt * count / dispersion) / (1 + doubt * due / dispersion)
