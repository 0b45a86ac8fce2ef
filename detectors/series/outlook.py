"""Which series are rising, and what the next quarter may bring."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from detectors.arrays import Bools, Floats
from detectors.series.windows import lagged, trailing

COVERAGE = 0.9
_FALSE_DISCOVERIES, _LEAST_RISE, _STEEPEST = 0.05, 1.1, 0.7
_OFFSET = 2.0  # added before taking logarithms, so that a rise from nothing is finite


@dataclass(frozen=True)
class Outlook:
    """For each series."""

    totals: Floats
    """Series x quarter: up to eight, the last of which ends with the data."""
    before: Floats
    """The total of the same quarter a year earlier or, with less history, of the quarter before."""
    rising: Bools
    forecast: Floats
    low: Floats
    high: Floats


def quarter_ahead(counts: Floats, quarter: int) -> Outlook:
    """From series x step counts, of which `quarter` steps make a quarter. It needs two quarters.

    The forecast is the last quarter's total, times the change that this season brought in earlier
    years, times the growth of the last year. Its interval comes from the errors that the same
    forecast made over the series' last three years, and is wider the steeper the growth.
    """
    year = 4 * quarter
    totals = trailing(counts, quarter, (quarter + 1) // 2)[0] * quarter
    totals[:, : quarter - 1] = np.nan
    level = np.log(np.maximum(totals, 0) + _OFFSET)
    over_year, over_quarter = (level - lagged(level, lag) for lag in (year, quarter))
    growth = np.clip(
        np.where(np.isnan(over_year), over_quarter / 2, over_year / 4), -_STEEPEST, _STEEPEST
    )
    seasons = [
        lagged(over_quarter, k * year - quarter) - lagged(over_year, k * year - year) / 4
        for k in (1, 2, 3)
    ]
    season = _mean(np.array(seasons), 0)
    # A season that was learned from few records is mostly noise.
    basis = np.nan_to_num(np.fmin(lagged(totals, year), lagged(totals, year - quarter)))
    forecasts = level + np.nan_to_num(growth) + np.nan_to_num(season) * basis / (basis + 50)
    # Errors made before a season was known say little about those made with one.
    first = year + quarter if counts.shape[1] >= year + 2 * quarter else 0
    errors = (level - lagged(forecasts, quarter))[:, first + quarter - 1 :][:, -3 * year :]
    seen = (~np.isnan(errors)).sum(axis=1) / quarter

    last = counts[:, -year:]
    dispersion = np.fmax(_mean(np.diff(last) ** 2, 1) / (2 * _mean(last, 1) + 1e-9), 1)
    chance = dispersion / (totals[:, -1] + _OFFSET)
    at_least = 2 * chance + np.nan_to_num(growth[:, -1]) ** 2 / 2
    variance = (seen * np.nan_to_num(_mean(errors**2, 1)) + at_least + 0.01) / (seen + 1)
    reach = stats.t.ppf((1 + COVERAGE) / 2, seen + 4) * np.sqrt(np.fmax(variance, at_least))

    rise = np.where(np.isnan(over_year), over_quarter, over_year)[:, -1]
    before = np.maximum(np.exp(level[:, -1] - rise) - _OFFSET, 0)
    z = (totals[:, -1] - before) / np.sqrt(dispersion * (totals[:, -1] + before + 1))
    corrected = stats.false_discovery_control(np.nan_to_num(stats.norm.sf(z), nan=1.0))
    rising = (corrected < _FALSE_DISCOVERIES) & (rise > np.log(_LEAST_RISE))
    ahead = np.maximum(np.exp(forecasts[:, -1] + np.outer([0, -1, 1], reach)) - _OFFSET, 0)
    return Outlook(totals[:, : quarter - 2 : -quarter][:, 7::-1], before, rising, *ahead)


def _mean(values: Floats, axis: int) -> Floats:
    return np.asarray(np.ma.masked_invalid(values).mean(axis=axis).filled(np.nan))
