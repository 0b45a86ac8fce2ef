"""Telling a source that has stopped reporting from one that is quiet."""

import numpy as np

from detectors.arrays import Bools
from detectors.series.panel import Panel
from detectors.series.windows import lagged

_CYCLES, _SIZE, _ROWS = 8, 10.0, 200
_SURPRISE = 14.0  # -log probability; chance gives this once in 60 years among 50 daily series


def silent_steps(panel: Panel) -> Bools:
    """Zeros, from the step on which their run becomes too long for the series' usual volume.

    Usual is the lower of the last eight weeks' mean and of this weekday's median, so that closed
    days pass. Counts are taken as negative binomial of size 10.
    """
    cycle = 7 if panel.period == "day" else 1
    due = np.where(panel.holidays, 0.0, 1.0 if panel.filling is None else panel.filling[:, 0])
    silent = np.zeros(panel.values.shape, bool)
    for first in range(0, len(silent), _ROWS):
        values = panel.values[first : first + _ROWS]
        counts = np.nan_to_num(values)
        running = counts.cumsum(axis=1)
        before, long_before = (np.nan_to_num(lagged(running, n)) for n in (1, _CYCLES * cycle + 1))
        alike = np.nan_to_num([lagged(counts, k * cycle) for k in range(1, _CYCLES + 1)])
        usual = np.minimum((before - long_before) / (_CYCLES * cycle), np.median(alike, axis=0))
        surprise = np.where(values == 0, _SIZE * np.log1p(due * usual / _SIZE), 0).cumsum(axis=1)
        at_last_record = np.maximum.accumulate(np.where(counts > 0, surprise, 0), axis=1)
        silent[first : first + _ROWS] = (values == 0) & (surprise - at_last_record > _SURPRISE)
    return silent
