"""The flexible Farrington method."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy import stats

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel
from detectors.options import require
from detectors.series.panel import DAYS_IN, Panel
from detectors.series.scores import SeriesDetector, SeriesScores, count_tail, surprise
from detectors.series.windows import moving_total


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
        require(
            self.years >= 2 and self.seasons >= 1,
            "it needs 2 or more years, and 1 or more seasons.",
        )
        require(0 <= self.half_window <= 20, "half_window must be from 0 to 20.")
        require(self.weeks_left_out >= 0, "weeks_left_out must be 0 or more.")
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is -log10 of the p-value."""
        panel.require_counts("farrington")
        require(panel.period != "year", "farrington needs a season, and yearly data has none.")
        monthly = panel.period == "month"
        stride = 1 if monthly else round(7 / DAYS_IN[panel.period])
        half, left_out, recent = (
            round(weeks / 4.35) if monthly else weeks
            for weeks in (self.half_window, self.weeks_left_out, self.min_cases_weeks)
        )
        seasons = min(self.seasons, 4) if monthly else self.seasons
        totals = moving_total(panel.values, stride)
        days = panel.times[start:].date
        anniversaries = np.array(
            [
                [12 * k if monthly else _weeks_back(day, k) for k in range(self.years + 1)]
                for day in days
            ]
        ).reshape(len(days), self.years + 1)
        mean, dispersion = np.full((2, len(totals), len(days)), np.nan)
        layout = (stride, half, seasons, left_out)
        in_parallel(
            lambda row: _replay(
                totals[row],
                anniversaries,
                layout,
                self.weights_threshold,
                mean[row],
                dispersion[row],
            ),
            len(totals),
        )
        observed, totals = panel.values[:, start:], totals[:, start:]
        excess = np.maximum(dispersion - 1, 1e-9)
        bound = stats.nbinom.ppf(1 - self.alpha, mean / excess, 1 / (1 + excess))
        cases = moving_total(np.nan_to_num(panel.values), max(recent, 1) * stride)[:, start:]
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
    mean, leverage = np.zeros(len(y)), np.zeros(len(y))
    cases, level, centre = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    slope, information = 0.0, 0.0
    for i in range(len(y)):
        cases[season[i]] += weight[i] * y[i]
    for _ in range(40):
        level[:], centre[:] = 0.0, 0.0
        for i in range(len(y)):
            mean[i] = math.exp(slope * time[i])
            level[season[i]] += weight[i] * mean[i]
            centre[season[i]] += weight[i] * mean[i] * time[i]
        for g in range(groups):
            centre[g], level[g] = centre[g] / level[g], max(cases[g], 1e-10) / level[g]
        gradient, information = 0.0, 0.0
        for i in range(len(y)):
            mean[i] *= level[season[i]]
            gradient += weight[i] * (y[i] - mean[i]) * time[i]
            information += weight[i] * mean[i] * (time[i] - centre[season[i]]) ** 2
        if not trend or not information > 1e-6 or abs(gradient) < 1e-11 * information:
            break
        slope += min(max(gradient / information, -0.02), 0.02)
    pearson, used = 0.0, 1 if trend else 0
    for i in range(len(y)):
        pearson += weight[i] * (y[i] - mean[i]) ** 2 / mean[i]
        along = (time[i] - centre[season[i]]) ** 2 / information if trend else 0.0
        leverage[i] = weight[i] * mean[i] * (1.0 / max(cases[season[i]], 1e-10) + along)
    for g in range(groups):
        used += centre[g] == centre[g]
    return mean, leverage, max(pearson / max(len(y) - used, 1), 1.0), level[0]


@kernel
def _refit(
    y: Floats, time: Floats, season: Ints, threshold: float, trend: bool
) -> tuple[float, float]:
    """Fit, weigh down past outbreaks by their Anscombe residuals, and fit again."""
    weight = np.ones(len(y))
    mean, leverage, dispersion, _ = _fit(y, time, season, weight, trend)
    for i in range(len(y)):
        residual = 1.5 * (y[i] ** (2 / 3) * mean[i] ** (-1 / 6) - math.sqrt(mean[i]))
        residual /= math.sqrt(dispersion * max(1.0 - leverage[i], 1e-9))
        weight[i] = residual**-2 if residual > threshold else 1.0
    _, _, dispersion, expected = _fit(y, time, season, weight * (len(y) / weight.sum()), trend)
    return expected, dispersion


@kernel
def _replay(
    totals: Floats,
    anniversaries: Ints,
    layout: tuple[int, int, int, int],
    threshold: float,
    mean: Floats,
    dispersion: Floats,
) -> None:
    stride, half, seasons, left_out = layout
    first = 0
    while first < len(totals) and math.isnan(totals[first]):
        first += 1
    for step in range(len(mean)):
        t, back = len(totals) - len(mean) + step, anniversaries[step]
        years = len(back) - 1
        while years and t - (back[years] + half) * stride < first:
            years -= 1
        if years < 2:
            continue
        # Season 0 is the window around each anniversary. The rest of a year is cut evenly.
        label = np.zeros(back[years] + half + 1, np.int64)
        for year in range(years):
            at, between = back[year + 1] - half - 1, back[year + 1] - back[year] - 2 * half - 1
            parts = max(seasons - 1, 1)
            for part in range(parts):
                for _ in range(between // parts + (part < between % parts)):
                    label[at] = part + 1 if seasons > 1 else -1
                    at -= 1
        y, time, season = np.zeros(len(label)), np.zeros(len(label)), np.zeros(len(label), np.int64)
        n, in_window, largest = 0, 0, 0.0
        for weeks in range(left_out + 1, len(label)):
            if label[weeks] >= 0 and not math.isnan(totals[t - weeks * stride]):
                y[n], time[n], season[n] = totals[t - weeks * stride], -weeks, label[weeks]
                in_window, largest, n = in_window + (label[weeks] == 0), max(largest, y[n]), n + 1
        if in_window < 2:
            continue
        expected, spread = _refit(y[:n], time[:n], season[:n], threshold, years >= 3)
        if not expected <= largest:  # the trend leads beyond anything seen
            expected, spread = _refit(y[:n], time[:n], season[:n], threshold, False)
        mean[step], dispersion[step] = max(expected, 1e-9), spread
