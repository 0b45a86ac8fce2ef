"""The flexible Farrington method."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from scipy import stats

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel
from detectors.options import require
from detectors.series.panel import DAYS_IN, Panel
from detectors.series.scores import SeriesDetector, SeriesScores, count_tail, surprise
from detectors.series.windows import moving_total

_MIN_YEARS = 2
_MIN_YEARS_FOR_TREND = 3
_MIN_VALUES_IN_WINDOWS = 2
_WEEKS_IN_MONTH = 4.35
_MAX_MONTHLY_SEASONS = 4
_MAX_ITERATIONS = 40
_MAX_SLOPE_STEP = 0.02  # in one iteration, on the log scale
_TOLERANCE = 1e-11  # of the slope
_MIN_INFORMATION = 1e-6  # with less, the data say nothing of the slope
_MIN_SEASON_CASES = 1e-10  # keeps the level of an empty season above 0
_TINY = 1e-9
_UNUSED = -1  # in place of a season


class _Layout(NamedTuple):
    """Which earlier totals a fit uses. Lengths are in weeks, or in months for monthly data."""

    stride: int
    """Steps in one total."""
    half_window: int
    seasons: int
    left_out: int


@dataclass(frozen=True)
class Farrington(SeriesDetector):
    """Finds weeks above a quasi-Poisson regression on earlier years (Noufaily et al., 2013).

    It is `farringtonFlexible` of R's `surveillance` with the negative binomial plug-in bound, and a
    trend whenever there are three years. Daily and hourly counts are tested as moving weekly totals.
    With fewer years of history than asked for, it uses those that there are, from two.
    """

    years: int = 4
    half_window: int = 3
    """Weeks on each side of the same date in earlier years."""
    seasons: int = 10
    weeks_left_out: int = 26
    weights_threshold: float = 2.58
    alpha: float = 0.01
    min_cases: int = 5
    """No alarm unless the last `min_cases_weeks` weeks have this many."""
    min_cases_weeks: int = 4

    def __post_init__(self) -> None:
        require(self.years >= _MIN_YEARS, f"years must be {_MIN_YEARS} or more.")
        require(self.seasons >= 1, "seasons must be 1 or more.")
        require(0 <= self.half_window <= 20, "half_window must be from 0 to 20.")
        require(self.weeks_left_out >= 0, "weeks_left_out must be 0 or more.")
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is -log10 of the p-value."""
        panel.require_counts("farrington")
        require(panel.period != "year", "farrington needs a season, and yearly data has none.")
        monthly = panel.period == "month"
        stride = 1 if monthly else round(7 / DAYS_IN[panel.period])

        def length(weeks: int) -> int:
            return round(weeks / _WEEKS_IN_MONTH) if monthly else weeks

        layout = _Layout(
            stride=stride,
            half_window=length(self.half_window),
            seasons=min(self.seasons, _MAX_MONTHLY_SEASONS) if monthly else self.seasons,
            left_out=length(self.weeks_left_out),
        )
        totals = moving_total(panel.values, stride)
        days = panel.times[start:].date
        years = range(self.years + 1)
        lags = [[12 * k if monthly else _weeks_back(day, k) for k in years] for day in days]
        anniversaries = np.array(lags).reshape(len(days), len(years))
        mean = np.full((len(totals), len(days)), np.nan)
        dispersion = np.full_like(mean, np.nan)

        def replay(row: int) -> None:
            threshold = self.weights_threshold
            _replay(totals[row], anniversaries, layout, threshold, mean[row], dispersion[row])

        in_parallel(replay, len(totals))
        observed = panel.values[:, start:]
        totals = totals[:, start:]
        excess = np.maximum(dispersion - 1, _TINY)
        bound = stats.nbinom.ppf(1 - self.alpha, mean / excess, 1 / (1 + excess))
        recent_steps = max(length(self.min_cases_weeks), 1) * stride
        cases = moving_total(np.nan_to_num(panel.values), recent_steps)[:, start:]
        enough = cases >= self.min_cases
        p_value = np.where(enough, count_tail(totals, mean, mean * dispersion), 1 + 0 * mean)
        return SeriesScores.of(
            observed,
            expected=mean / stride,
            upper=np.where(enough, np.maximum(bound - (totals - observed), 0), np.nan),
            score=surprise(p_value),
            p_value=p_value,
            alarm=enough & (totals > bound),
            window=stride,
        )


def _weeks_back(day: date, years: int) -> int:
    """Weeks back to the same weekday nearest to the same date. 29 February becomes 1 March."""
    then = date(day.year - years, day.month, 1) + timedelta(days=day.day - 1)
    return round((day - then).days / 7)


@kernel
def _fit(
    y: Floats, time: Floats, season: Ints, weight: Floats, trend: bool
) -> tuple[Floats, Floats, float, float]:
    """Fitted means, leverages, the dispersion and the mean at time 0 in season 0.

    Given the slope, each season's level has a closed form, so only the slope is iterated.
    """
    groups = season.max() + 1
    mean = np.zeros(len(y))
    leverage = np.zeros(len(y))
    cases = np.zeros(groups)
    level = np.zeros(groups)
    centre = np.zeros(groups)  # each season's weighted mean time
    slope = 0.0
    information = 0.0
    for i in range(len(y)):
        cases[season[i]] += weight[i] * y[i]
    for _ in range(_MAX_ITERATIONS):
        level[:] = 0.0
        centre[:] = 0.0
        for i in range(len(y)):
            mean[i] = math.exp(slope * time[i])
            level[season[i]] += weight[i] * mean[i]
            centre[season[i]] += weight[i] * mean[i] * time[i]
        for g in range(groups):
            centre[g] /= level[g]
            level[g] = max(cases[g], _MIN_SEASON_CASES) / level[g]
        gradient = 0.0
        information = 0.0
        for i in range(len(y)):
            mean[i] *= level[season[i]]
            gradient += weight[i] * (y[i] - mean[i]) * time[i]
            information += weight[i] * mean[i] * (time[i] - centre[season[i]]) ** 2
        converged = abs(gradient) < _TOLERANCE * information
        if not trend or not information > _MIN_INFORMATION or converged:
            break
        slope += min(max(gradient / information, -_MAX_SLOPE_STEP), _MAX_SLOPE_STEP)
    pearson = 0.0
    for i in range(len(y)):
        pearson += weight[i] * (y[i] - mean[i]) ** 2 / mean[i]
        of_slope = (time[i] - centre[season[i]]) ** 2 / information if trend else 0.0
        of_level = 1.0 / max(cases[season[i]], _MIN_SEASON_CASES)
        leverage[i] = weight[i] * mean[i] * (of_level + of_slope)
    parameters = 1 if trend else 0
    for g in range(groups):
        parameters += not math.isnan(centre[g])
    dispersion = max(pearson / max(len(y) - parameters, 1), 1.0)
    return mean, leverage, dispersion, level[0]


@kernel
def _refit(
    y: Floats, time: Floats, season: Ints, threshold: float, trend: bool
) -> tuple[float, float]:
    """Fit, weigh down past outbreaks by their Anscombe residuals, and fit again."""
    weight = np.ones(len(y))
    mean, leverage, dispersion, _ = _fit(y, time, season, weight, trend)
    for i in range(len(y)):
        residual = 1.5 * (y[i] ** (2 / 3) * mean[i] ** (-1 / 6) - math.sqrt(mean[i]))
        residual /= math.sqrt(dispersion * max(1.0 - leverage[i], _TINY))
        weight[i] = residual**-2 if residual > threshold else 1.0
    _, _, dispersion, expected = _fit(y, time, season, weight * (len(y) / weight.sum()), trend)
    return expected, dispersion


@kernel
def _season_by_lag(anniversaries: Ints, years: int, layout: _Layout) -> Ints:
    """Season 0 is the window around each anniversary. The rest of a year is cut evenly."""
    half = layout.half_window
    parts = max(layout.seasons - 1, 1)
    season = np.zeros(anniversaries[years] + half + 1, np.int64)
    for year in range(years):
        lag = anniversaries[year + 1] - half - 1
        between = anniversaries[year + 1] - anniversaries[year] - 2 * half - 1
        for part in range(parts):
            for _ in range(between // parts + (part < between % parts)):
                season[lag] = part + 1 if layout.seasons > 1 else _UNUSED
                lag -= 1
    return season


@kernel
def _replay(
    totals: Floats,
    anniversaries: Ints,
    layout: _Layout,
    threshold: float,
    mean: Floats,
    dispersion: Floats,
) -> None:
    """Fill `mean` and `dispersion`, which cover the last steps of `totals`."""
    first = 0
    while first < len(totals) and math.isnan(totals[first]):
        first += 1
    for step in range(len(mean)):
        t = len(totals) - len(mean) + step
        lags = anniversaries[step]
        years = len(lags) - 1
        while years and t - (lags[years] + layout.half_window) * layout.stride < first:
            years -= 1
        if years < _MIN_YEARS:
            continue
        season_at = _season_by_lag(lags, years, layout)
        y = np.zeros(len(season_at))
        time = np.zeros(len(season_at))
        season = np.zeros(len(season_at), np.int64)
        n = 0
        in_windows = 0
        largest = 0.0
        for lag in range(layout.left_out + 1, len(season_at)):
            total = totals[t - lag * layout.stride]
            if season_at[lag] != _UNUSED and not math.isnan(total):
                y[n] = total
                time[n] = -lag
                season[n] = season_at[lag]
                in_windows += season_at[lag] == 0
                largest = max(largest, total)
                n += 1
        if in_windows < _MIN_VALUES_IN_WINDOWS:
            continue
        trend = years >= _MIN_YEARS_FOR_TREND
        expected, spread = _refit(y[:n], time[:n], season[:n], threshold, trend)
        if not expected <= largest:  # the trend leads beyond anything seen
            expected, spread = _refit(y[:n], time[:n], season[:n], threshold, False)
        mean[step] = max(expected, _TINY)
        dispersion[step] = spread
