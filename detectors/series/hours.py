"""The hour-of-day profile."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from detectors.options import require
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, count_tail, surprise
from detectors.series.windows import lagged, trailing


@dataclass(frozen=True)
class HourlyProfile(SeriesDetector):
    """Finds hours with too many records for their time of day, such as ten calls at 3 a.m.

    An hour's expected count is its mean over recent weeks, times how busy its weekday is. Counts are
    negative binomial around that.
    """

    needs = "hours"

    weeks: int = 8
    alpha: float = 0.0005

    def __post_init__(self) -> None:
        require(self.weeks >= 2, "weeks must be 2 or more.")
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is -log10 of the p-value."""
        require(panel.period == "hour", "hourly-profile needs hourly counts.")
        panel.require_counts("hourly-profile")
        values, days = panel.values, 7 * self.weeks
        before = panel.times[0].hour
        padding = ((0, 0), (before, -(before + panel.steps) % 24))
        by_day = np.pad(values, padding, constant_values=np.nan).reshape(len(values), -1, 24)
        by_hour = by_day.transpose(0, 2, 1).reshape(-1, by_day.shape[1])
        usual = (
            lagged(trailing(by_hour, days, 14)[0], 1)
            .reshape(len(values), 24, -1)
            .transpose(0, 2, 1)
        )
        totals = by_day.sum(axis=2)
        same_weekday = np.array([lagged(totals, 7 * k) for k in range(1, self.weeks + 1)])
        seen = (~np.isnan(same_weekday)).sum(axis=0)
        # Ten records' worth of prior keeps a sparse series' weekdays alike.
        busy = (np.nansum(same_weekday, axis=0) + 10) / (seen * usual.sum(axis=2) + 10)
        history = np.minimum(np.maximum(np.arange(by_day.shape[1]), 1), days)[:, None]
        mean = (usual + 0.5 / history) * busy[:, :, None]
        hours = slice(before, before + panel.steps)
        mean = mean.reshape(len(values), -1)[:, hours]
        squares = np.minimum((values - mean) ** 2, 16 * (mean + 1) + 0.25 * mean**2)
        observed, poisson = (lagged(trailing(m, 24 * 14, 24)[0], 1) for m in (squares, mean))
        dispersion = np.fmax(observed / poisson, 1.05)
        values, mean, dispersion = values[:, start:], mean[:, start:], dispersion[:, start:]
        p_value = count_tail(values, mean, mean * dispersion)
        return SeriesScores.of(
            values,
            expected=mean,
            upper=stats.nbinom.ppf(1 - self.alpha, mean / (dispersion - 1), 1 / dispersion),
            score=surprise(p_value),
            p_value=p_value,
            alarm=p_value <= self.alpha,
        )
