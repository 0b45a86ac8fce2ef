"""Telling the few rows whose year is mistyped from the rest of their feed."""

import numpy as np

from detectors.arrays import Bools, Ints
from tocsin.periods import Dates

STRAY_REASON = "the date is years away from all the other dates"

_GAP_DAYS = 3 * 365
_GAP_RATIO = 20  # to the usual gap between dates
_MIN_GAPS = 3  # to tell the usual one
# Strays are a handful of rows, or one in a hundred, but never more than a third.
_FEW_STRAYS = 3
_ROWS_PER_STRAY = 100
_MIN_ROWS_PER_STRAY = 3


def kept_range(days: Dates, sizes: Ints, *, keep_early: bool = False) -> tuple[Dates, Dates]:
    """The first and last day that are no strays, of distinct days in order with so many rows each."""
    gaps = np.diff(days).astype(int)
    total = sizes.sum()
    rows_before_gap = np.cumsum(sizes)[:-1]
    few = min(max(_FEW_STRAYS, total // _ROWS_PER_STRAY), total // _MIN_ROWS_PER_STRAY)
    usual_gap = np.median(gaps) if len(gaps) >= _MIN_GAPS else 1
    wide = gaps > max(_GAP_DAYS, _GAP_RATIO * usual_gap)
    early = np.flatnonzero(wide & (rows_before_gap <= few) & (not keep_early))
    late = np.flatnonzero(wide & (total - rows_before_gap <= few))
    return days[early.max(initial=-1) + 1], days[late.min(initial=len(gaps))]


def are_strays(times: Dates) -> Bools:
    """For each row of a file, all of which have a time."""
    days = times.astype("datetime64[D]")
    first, last = kept_range(*np.unique(days, return_counts=True))
    return (days < first) | (days > last)
