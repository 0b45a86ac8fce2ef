"""The baseline of a series that has too few records for a count filter of its own.

It is a share of wider series' forecasts, so nothing is carried from one step to the next.
All arrays are series x step. docs/baseline.md has the equations.
"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.series.count_filter.mixture import UNSEEN_STEPS
from detectors.series.panel import Period
from detectors.series.scales import SCALES

LARGEST_BATCH = 3.0
"""The most records of one step that count towards the dispersion, as the filter clips them."""

# Before its own records say otherwise, a series has the filter's prior dispersion of 1.5.
_PRIOR_RECORDS = 2.0
_PRIOR_EXCESS = 0.5


class Rates(NamedTuple):
    """Forecasts for a step whose records are all in."""

    mean: Floats
    uncertainty: Floats
    """The variance of the mean, relative to its square."""
    history: Floats


def learned_until(steps: Ints, history: Ints, period: Period) -> Ints:
    """Find the first step whose records each step's forecast leaves out.

    The latest records may be an outbreak, which the filter would hold out for as long.
    A series whose `history` is too short to spare so many steps leaves out its later half.
    """
    return steps - np.minimum(SCALES[period].longest_hold, (history + 1) // 2)


def share_of_total(total: Rates, own_records: Floats, all_records: Floats) -> Rates:
    """Forecast a substance, or a region, from its share of the records so far."""
    return Rates(
        mean=total.mean * (own_records + 0.5) / (all_records + 1),
        uncertainty=total.uncertainty + 1 / (own_records + 0.5),
        history=total.history,
    )


def substance_in_region(
    substance: Rates, region: Rates, total: Rates, own_records: Floats, by_chance: Floats
) -> Rates:
    """Forecast a substance in a region from the region's share of the total.

    Args:
        substance: The forecast of the substance in all regions.
        region: That of all substances in the region.
        total: That of all records.
        own_records: The records that the series has had.
        by_chance: Those that it would have had, if substance and region were independent.

    Returns:
        The forecast. Independence weighs as much as one record, and never more than the records do.
    """
    prior = np.clip(by_chance, 1e-9, 1.0)
    affinity = (own_records + prior) / (by_chance + prior)
    share = np.minimum(affinity * region.mean / np.maximum(total.mean, 1e-9), 1.0)
    return Rates(
        mean=substance.mean * share,
        uncertainty=substance.uncertainty + 1 / (own_records + 1),
        history=np.minimum(substance.history, region.history),
    )


def expected_count(rates: Rates, exposure: Floats) -> Floats:
    """Give the count to expect. Never seen is not impossible, unless the service is closed."""
    least = 0.5 / (1 + np.minimum(rates.history, UNSEEN_STEPS))
    return np.where(rates.mean == 0, 0.0, np.maximum(rates.mean * exposure, least))


def dispersion(records: Floats, pairs: Floats, steps: Floats) -> Floats:
    """Estimate the variance for each case, from the ordered `pairs` of records that shared a step."""
    by_chance = records**2 / np.maximum(steps, 1)
    excess = (pairs - by_chance + _PRIOR_RECORDS * _PRIOR_EXCESS) / (records + _PRIOR_RECORDS)
    return 1 + np.maximum(excess, 0.0)


def persistence(rates: Rates, variance_per_case: Floats, period: Period) -> Floats:
    """Say how much a long window's variance is widened, since one error of the share is in all its steps."""
    return rates.uncertainty * rates.mean * SCALES[period].longest_hold / variance_per_case
