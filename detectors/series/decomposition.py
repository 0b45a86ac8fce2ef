"""Splitting series into trend, seasons and the effects of the calendar."""

from collections.abc import Sequence

import numpy as np

from detectors.arrays import Floats
from detectors.series.loess import stl
from detectors.series.panel import DAYS_IN, Panel, Period
from detectors.series.windows import lagged, trailing

SEASON: dict[Period, int] = {"hour": 24, "day": 7, "week": 52, "month": 12, "year": 1}

_EARLIER_YEARS = 5
_TIME_OF_YEAR_DAYS = 21
_MIN_SHARE_OF_YEAR = 0.9  # that has to be reported for the year to have a mean
_FADE_IN_DAYS = 60
_EARLIER_HOLIDAYS = 20
_USUAL_WEEKS = 4


def hierarchical_stl(
    windows: Floats, periods: Sequence[int], *, robust: bool, trend_span: int | None = None
) -> tuple[Floats, list[Floats]]:
    """Take out each season in turn. The trend is that of the last fit."""
    seasons = []
    for period in periods:
        span = trend_span if period == periods[-1] else None
        trend, seasonal = stl(windows, period, robust=robust, trend_span=span)
        windows = windows - seasonal
        seasons.append(seasonal)
    return trend, seasons


def yearly_effect(panel: Panel) -> Floats:
    """How far this time of year lay above its year's mean, averaged over up to 5 earlier years.

    It needs a year and a half of history, and fades in over two months.
    """
    step_days = DAYS_IN[panel.period]
    if step_days > 1:  # coarser series carry the year as their STL season
        return np.zeros(panel.values.shape)
    year = round(DAYS_IN["year"] / step_days)
    nearby = round(_TIME_OF_YEAR_DAYS / step_days)
    local_mean = _centred_mean(panel.values, nearby, min_values=nearby // 2)
    year_mean = _centred_mean(panel.values, year, min_values=round(_MIN_SHARE_OF_YEAR * year))
    lags = [round(k * DAYS_IN["year"] / step_days) for k in range(1, _EARLIER_YEARS + 1)]
    earlier = np.array([lagged(local_mean - year_mean, lag) for lag in lags])
    known = ~np.isnan(earlier)
    fade = np.minimum(np.cumsum(known[0], axis=1) * step_days / _FADE_IN_DAYS, 1.0)
    return fade * np.nansum(earlier, axis=0) / np.maximum(known.sum(axis=0), 1)


def holiday_effect(panel: Panel) -> Floats:
    """On a holiday, the median by which earlier holidays differed from their usual weekday."""
    effect = np.zeros(panel.values.shape)
    week = round(7 / DAYS_IN[panel.period])
    lookback = _USUAL_WEEKS * week
    ordinary = np.where(panel.holidays, np.nan, panel.values)
    differences_by_hour: dict[int, list[Floats]] = {}
    for t in np.flatnonzero(panel.holidays):
        differences = differences_by_hour.setdefault(panel.times[t].hour, [])
        if differences:
            latest = np.ma.masked_invalid(differences[-_EARLIER_HOLIDAYS:])
            effect[:, t] = np.ma.median(latest, axis=0).filled(0.0)
        if t >= lookback:
            usual = np.ma.masked_invalid(ordinary[:, t - lookback : t : week]).mean(axis=1)
            differences.append(panel.values[:, t] - usual.filled(np.nan))
    return effect


def _centred_mean(values: Floats, width: int, min_values: int) -> Floats:
    mean, _ = trailing(values, width, min_values)
    return lagged(mean, -(width // 2))
