"""Telling a region that has joined the feed from one that has had its first record."""

from collections.abc import Callable

import numpy as np

from detectors.arrays import Ints
from detectors.series.scales import SCALES
from tocsin.names import ALL
from tocsin.scoring.series import SeriesSet

Reader = Callable[[SeriesSet], SeriesSet]
"""Gives a part with its counts, as they were reported."""

_FEW_RECORDS = 5
_MOST_WITH_FEW = 0.1  # of the regions, if none is thought to be still unseen
_FEWEST_SUBSTANCES = 3  # in an ordinary mix
# One substance is behind a region's first records if it has so many of them, and so few elsewhere.
_MOST_OF_THEM = 0.8
_FEW_ELSEWHERE = 0.3


def find_joins(series: SeriesSet, regions: SeriesSet, read: Reader) -> dict[str, int]:
    """The step at which each joined, known on that step. `regions` has the named regions' totals.

    Where every region has had many records, one that had none was not in the feed. Where many have
    had few, it takes first records of an ordinary mix of substances to say so.
    """
    warm_up = SCALES[series.panel.period].warm_up
    counts = np.nan_to_num(regions.panel.values)
    so_far = counts.cumsum(axis=1)
    joins = {}
    for row in np.flatnonzero((2 * regions.born >= warm_up) & (regions.born < regions.steps)):
        step = int(regions.born[row])
        earlier = so_far[regions.born < step, step - 1]
        has_joined = (earlier <= _FEW_RECORDS).sum() <= _MOST_WITH_FEW * len(earlier)
        if counts[row, step] >= _FEW_RECORDS:
            here, elsewhere = _mixes(series, regions.regions[row], step, read)
            is_one_thing = (here >= _MOST_OF_THEM * counts[row, step]) & (
                elsewhere < _FEW_ELSEWHERE
            )
            has_joined = (has_joined or (here > 0).sum() >= _FEWEST_SUBSTANCES) and not (
                is_one_thing.any()
            )
        if has_joined:
            joins[regions.regions[row]] = step
    return joins


def _mixes(series: SeriesSet, region: str, step: int, read: Reader) -> tuple[Ints, np.ndarray]:
    """The counts of a region's substances on a step, and their shares of all the records before."""
    keys = series.keys
    names = [name for name, place in keys if place == region and name != ALL]
    wanted = [(ALL, ALL), *((name, place) for place in (ALL, region) for name in names)]
    first = max(step - SCALES[series.panel.period].warm_up, 0)
    part = read(series.of_keys(wanted).between(first, step + 1))
    counts = dict(zip(part.keys, np.nan_to_num(part.panel.values), strict=True))
    before = max(counts[ALL, ALL][:-1].sum(), 1)
    here = np.array([counts[name, region][-1] for name in names])
    return here, np.array([counts[name, ALL][:-1].sum() / before for name in names])
