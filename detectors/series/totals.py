"""A panel's counts by whole week, or by month, each with how much of the usual reporting it holds."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.options import require
from detectors.series.panel import Panel

_WEEKS_A_BLOCK = 4
_SUNDAY = 6
_FIRST_MONDAY = 4  # days after 1 January 1970


class Totals(NamedTuple):
    """Weeks and blocks lie on the calendar, so that no total depends on where a panel begins."""

    counts: Floats
    """Series x total."""
    exposure: Floats
    """The days, or the denominators, times the share of their records that is in. 0 if none is."""
    ends: Ints
    """The panel's last step in each total."""
    are_whole: Bools
    """False for a daily panel's last week, if that is unfinished."""
    blocks: Ints
    """The number of each total's block: four weeks, or a month."""
    places: Floats
    """How far each total lies from the middle of its block, in blocks."""
    blocks_a_year: int


def totals_of(panel: Panel, left_out: Bools | bool = False) -> Totals:
    """Add up a daily panel's days from Monday to Sunday. Steps that are `left_out` count as not reported."""
    require(panel.period in ("day", "week", "month"), "This needs daily, weekly or monthly counts.")
    if panel.period == "month":
        numbers = panel.times.to_numpy("datetime64[M]").astype(np.int64)
        size = 1
    else:
        numbers = (panel.times.to_numpy("datetime64[D]").astype(np.int64) - _FIRST_MONDAY) // 7
        size = _WEEKS_A_BLOCK
    numbers, firsts = np.unique(numbers, return_index=True)
    exposure = np.where(left_out, 0.0, exposure_of(panel))
    ends = np.append(firsts[1:], panel.steps) - 1
    return Totals(
        counts=np.add.reduceat(np.where(exposure > 0, panel.values, 0), firsts, axis=1),
        exposure=np.add.reduceat(exposure, firsts, axis=1),
        ends=ends,
        are_whole=(panel.times.day_of_week[ends] == _SUNDAY) | (panel.period != "day"),
        blocks=numbers // size,
        places=(numbers % size + 0.5) / size - 0.5,
        blocks_a_year=12 if panel.period == "month" else 13,
    )


def exposure_of(panel: Panel) -> Floats:
    """Give, as series x step, what each count is in proportion to. It is 0 where there is no count."""
    exposure = np.where(np.isnan(panel.values), 0.0, 1.0)
    if panel.denominators is not None:
        exposure *= np.nan_to_num(panel.denominators)
    elif panel.period == "month":
        exposure *= panel.times.days_in_month.to_numpy()
    if panel.coverage is not None:
        exposure *= panel.coverage
    if panel.filling is not None:
        exposure *= panel.filling[..., 0]
    return exposure
