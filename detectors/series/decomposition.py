"""Splitting series into trend, seasons and the effects of the calendar."""

from collections.abc import Sequence

import numpy as np

from detectors.arrays import Floats
from detectors.series.loess import stl
from detectors.series.panel import DAYS_IN, Panel, Period
from detectors.series.windows import lagged, trailing

SEASON: dict[Period, int] = {"hour": 24, "day": 7, "week": 52, "month": 12, "year": 1}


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
    days = DAYS_IN[panel.period]
    year, near = round(365.25 / days), round(21 / days)
    if days > 1:  # coarser series carry the year as their STL season
        return np.zeros(panel.values.shape)
    local = lagged(trailing(panel.values, near, near // 2)[0], -(near // 2))
    whole = lagged(trailing(panel.values, year, round(0.9 * year))[0], -(year // 2))
    earlier = np.array([lagged(local - whole, round(k * 365.25 / days)) for k in range(1, 6)])
    known = ~np.isnan(earlier)
    fade = np.minimum(np.cumsum(known[0], axis=1) * days / 60, 1.0)
    return fade * np.nansum(earlier, axis=0) / np.maximum(known.sum(axis=0), 1)


def holiday_effect(panel: Panel) -> Floats:
    """On a holiday, the median by which earlier holidays differed from their usual weekday."""
    effect = np.zeros(panel.values.shape)
    week = round(7 / DAYS_IN[panel.period])
    ordinary = np.where(panel.holidays, np.nan, panel.values)
    differences: dict[int, list[Floats]] = {}
    for t in np.flatnonzero(panel.holidays):
        earlier = differences.setdefault(panel.times[t].hour, [])
        if earlier:
            effect[:, t] = np.ma.median(np.ma.masked_invalid(earlier[-20:]), axis=0).filled(0.0)
        if t >= 4 * week:
            usual = np.ma.masked_invalid(ordinary[:, t - 4 * week : t : week]).mean(axis=1)
            earlier.append(panel.values[:, t] - usual.filled(np.nan))
    return effect
