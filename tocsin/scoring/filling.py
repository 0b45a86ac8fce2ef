"""How much of each recent period is known so far."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from detectors.arrays import Floats
from tocsin.periods import Dates, Days
from tocsin.settings import Settings

_COMPLETE = (1.0, 0.0)  # the share that is known, and the variance of its log


def filling_of(
    nowcast: Mapping[date, Sequence[float]], starts: Dates, ends: Dates, settings: Settings
) -> Floats | None:
    """Each period's completeness and its uncertainty, from those of its days."""
    if not nowcast:
        return None
    filling = np.tile(_COMPLETE, (len(ends), 1))
    firsts = ends if settings.records.whole_periods else starts.astype(ends.dtype)
    for step in np.flatnonzero(ends >= np.datetime64(min(nowcast))):
        days = Days(firsts[step].item(), ends[step].item()).each()
        share, variance = np.array([nowcast.get(day, _COMPLETE) for day in days]).T
        filling[step] = share.mean(), (share @ np.sqrt(variance) / share.sum()) ** 2
    return filling
