"""Naming the regions that have gone silent."""

from datetime import date

import numpy as np

from detectors.series.panel import DAYS_IN
from tocsin.scoring.series import SeriesSet

_NAMED_DAYS = 56  # after this a region is taken to have left the feed


def silent_regions(totals: SeriesSet | None) -> dict[date, list[str]]:
    """By day: the regions that are missing while the feed as a whole reported."""
    found: dict[date, list[str]] = {}
    if totals is None:
        return found
    values, steps = totals.panel.values, np.arange(totals.panel.steps)
    since_record = steps - np.maximum.accumulate(np.where(values > 0, steps, 0), axis=1)
    recent = since_record <= max(_NAMED_DAYS / DAYS_IN[totals.panel.period], 3)
    for row, step in zip(
        *np.nonzero(np.isnan(values) & ~np.isnan(values[0]) & recent), strict=True
    ):
        found.setdefault(totals.days[step].item(), []).append(totals.regions[row])
    return found
