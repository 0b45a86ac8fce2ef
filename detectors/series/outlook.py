"""Which series are rising, and what the next quarter may bring."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from detectors.arrays import Bools, Floats
from detectors.series.windows import lagged, trailing

COVERAGE = 0.9
_FALSE_DISCOVERIES = 0.05
_MIN_RISE = 1.1  # as a ratio
_LEAST_PACE = 0.5  # of the last month, as a share of its quarter's
_MAX_GROWTH = 0.7  # in a quarter, on the log scale
_YEARS = 3  # from which the season and the errors are learned
_SEASON_PRIOR = 50  # records; a season that was learned from few is mostly noise
_PRIOR_VARIANCE = 0.01  # of the errors, on the log scale
_PRIOR_FREEDOM = 4
_QUARTERS_SHOWN = 8
_OFFSET = 2.0  # added before taking logarithms, so that a rise from nothing is finite


@dataclass(frozen=True)
class Outlook:
    """For each series."""

    totals: Floats
    """Series x quarter: up to eight, the last of which ends with the data."""
    before: Floats
    """The total of the same quarter a year earlier or, with less history, of the quarter before."""
    is_over_year: Bools
    """Which of the two `before` is."""
    rising: Bools
    """Whether the last quarter is above that, and its last month still is."""
    forecast: Floats
    low: Floats
    high: Floats


def quarter_ahead(counts: Floats, quarter: int) -> Outlook:
    """From series x step counts, of which `quarter` steps make a quarter. It needs two quarters.

    The forecast is the last quarter's total, times the change that this season brought in earlier
    years, times the growth of the last year. Its interval comes from the errors that the same
    forecast made over the series' last three years, and is wider the steeper the growth. A series'
    first year cannot tell growth from a season, so its growth only widens the interval.
    """
    year = 4 * quarter
    totals = trailing(counts, quarter, (quarter + 1) // 2)[0] * quarter
    totals[:, : quarter - 1 - quarter // 6] = np.nan  # the first may lack a week or two
    level = np.log(np.maximum(totals, 0) + _OFFSET)
    over_year = level - lagged(level, year)
    over_quarter = level - lagged(level, quarter)
    growth = np.where(np.isnan(over_year), over_quarter / 2, over_year / 4)
    growth = np.clip(growth, -_MAX_GROWTH, _MAX_GROWTH)
    seasons = [
        lagged(over_quarter, k * year - quarter) - lagged(over_year, k * year - year) / 4
        for k in range(1, _YEARS + 1)
    ]
    season = np.nan_to_num(_mean(np.array(seasons), axis=0))
    basis = np.nan_to_num(np.fmin(lagged(totals, year), lagged(totals, year - quarter)))
    carried = np.where(np.isnan(over_year), 0, np.nan_to_num(growth))
    forecasts = level + carried + season * basis / (basis + _SEASON_PRIOR)
    # Errors made before a season was known say little about those made with one.
    first = year + quarter if counts.shape[1] >= year + 2 * quarter else 0
    errors = (level - lagged(forecasts, quarter))[:, first + quarter - 1 :][:, -_YEARS * year :]
    quarters_seen = (~np.isnan(errors)).sum(axis=1) / quarter

    latest = totals[:, -1]
    dispersion = _dispersion(counts[:, -year:])
    chance = dispersion / (latest + _OFFSET)
    min_variance = 2 * chance + np.nan_to_num(growth[:, -1]) ** 2 / 2
    squares = quarters_seen * np.nan_to_num(_mean(errors**2, axis=1))
    variance = (squares + min_variance + _PRIOR_VARIANCE) / (quarters_seen + 1)
    quantile = stats.t.ppf((1 + COVERAGE) / 2, quarters_seen + _PRIOR_FREEDOM)
    reach = quantile * np.sqrt(np.fmax(variance, min_variance))

    rise = np.where(np.isnan(over_year), over_quarter, over_year)[:, -1]
    before = _count(level[:, -1] - rise)
    z = (latest - before) / np.sqrt(dispersion * (latest + before + 1))
    corrected = stats.false_discovery_control(np.nan_to_num(stats.norm.sf(z), nan=1.0))
    # A surge that is over is no rise.
    lately = trailing(counts, quarter // 3, 1)[0] * quarter
    then = np.where(np.isnan(over_year[:, -1]), before, lagged(lately, year)[:, -1])
    goes_on = lately[:, -1] > np.fmax(_MIN_RISE * then, _LEAST_PACE * latest)
    newest_first = totals[:, : quarter - 2 : -quarter]
    return Outlook(
        totals=newest_first[:, _QUARTERS_SHOWN - 1 :: -1],
        before=before,
        is_over_year=~np.isnan(over_year[:, -1]),
        rising=(corrected < _FALSE_DISCOVERIES) & (rise > np.log(_MIN_RISE)) & goes_on,
        forecast=_count(forecasts[:, -1]),
        low=_count(forecasts[:, -1] - reach),
        high=_count(forecasts[:, -1] + reach),
    )


def _count(level: Floats) -> Floats:
    return np.maximum(np.exp(level) - _OFFSET, 0)


def _dispersion(counts: Floats) -> Floats:
    """The variance over the mean, from differences between steps, which a trend hardly affects."""
    squares = _mean(np.diff(counts) ** 2, axis=1)
    return np.fmax(squares / (2 * _mean(counts, axis=1) + 1e-9), 1)


def _mean(values: Floats, axis: int) -> Floats:
    return np.asarray(np.ma.masked_invalid(values).mean(axis=axis).filled(np.nan))
