"""Steps on which far more records than usual have no value for something, such as their region."""

from typing import NamedTuple

import numpy as np
from scipy import special

from detectors.arrays import Bools, Floats, running
from detectors.feeds.gaps import CYCLES, usual_counts

_SURE = 12.5  # log likelihood ratio: five standard deviations
_LEAST_RISE = 0.05  # in the share of records
_LEAST_ODDS = 3.0  # times the usual odds
_LEAST_HISTORY = 20  # records
_DISPERSION = 1.5
_FEWEST_STEPS = 4
_MOVED = 0.5  # of the surplus: if the others have fallen by so much, it has all come from them


class Losses(NamedTuple):
    """For each step."""

    is_lost: Bools
    moved: Floats
    """The records that would have had a value. The others are extra records."""


def find_losses(unknown: Floats, total: Floats, cycle: int) -> Losses:
    """Each step, and the cycle that it ends, against the sixteen cycles before that."""
    unknown = np.nan_to_num(np.where(np.isnan(total), 0, unknown))
    records = np.nan_to_num(total)
    history = _sums(records, 2 * CYCLES * cycle, lag=cycle)
    usual = (_sums(unknown, 2 * CYCLES * cycle, lag=cycle) + 0.5) / (history + 1)
    least = np.maximum(
        usual + _LEAST_RISE, special.expit(special.logit(usual) + np.log(_LEAST_ODDS))
    )
    is_lost = np.zeros(len(total), bool)
    for window in {1, cycle}:
        lacking = _sums(unknown, window)
        count = _sums(records, window)
        surprise = special.rel_entr(lacking, count * usual)
        surprise += special.rel_entr(count - lacking, count * (1 - usual))
        is_lost |= (lacking >= least * count) & (surprise > _SURE * _DISPERSION)
    is_lost &= (history >= _LEAST_HISTORY) & (unknown > records * (usual + least) / 2)
    fall = usual_counts(total, cycle) * (1 - usual) - (records - unknown)
    surplus = np.where(is_lost, unknown - usual * records, 0.0)
    # Over some steps, so that an outbreak on one of them does not pass for records without a value.
    steps = max(2 * cycle, _FEWEST_STEPS)
    fallen = _sums(fall * is_lost, steps) / np.maximum(_sums(surplus, steps), 1.0)
    return Losses(is_lost=is_lost, moved=surplus * np.clip(fallen / _MOVED, 0, 1))


def _sums(values: Floats, steps: int, lag: int = 0) -> Floats:
    """Over so many steps, the last of which is `lag` before each step."""
    before = running(values)
    stops = np.maximum(np.arange(len(values)) + 1 - lag, 0)
    return before[stops] - before[np.maximum(stops - steps, 0)]
