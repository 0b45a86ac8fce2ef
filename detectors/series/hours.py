"""The hour-of-day profile."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from detectors.arrays import Floats
from detectors.options import require
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, count_tail, surprise
from detectors.series.windows import lagged, trailing

_HOURS = 24
_MIN_DAYS = 14
_WEEKDAY_PRIOR = 10  # records; keeps a sparse series' weekdays alike
_HOUR_PRIOR = 0.5  # records; keeps an hour that never had one possible
_DISPERSION_DAYS = 14
_MIN_DISPERSION = 1.05
# Errors are capped at about this size, so that one burst does not hide the next.
_CAP_DEVIATIONS = 4
_CAP_SHARE_OF_MEAN = 0.5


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
        mean = self._expected(panel)
        dispersion = _dispersion(panel.values, mean)[:, start:]
        mean = mean[:, start:]
        values = panel.values[:, start:]
        p_value = count_tail(values, mean, mean * dispersion)
        return SeriesScores.of(
            values,
            expected=mean,
            upper=stats.nbinom.ppf(1 - self.alpha, mean / (dispersion - 1), 1 / dispersion),
            score=surprise(p_value),
            p_value=p_value,
            alarm=p_value <= self.alpha,
        )

    def _expected(self, panel: Panel) -> Floats:
        series = len(panel.values)
        window_days = 7 * self.weeks
        first_hour = panel.times[0].hour
        padding = ((0, 0), (first_hour, -(first_hour + panel.steps) % _HOURS))
        by_day = np.pad(panel.values, padding, constant_values=np.nan).reshape(series, -1, _HOURS)
        days = by_day.shape[1]

        by_hour = by_day.transpose(0, 2, 1).reshape(-1, days)
        usual = _earlier_mean(by_hour, window_days, _MIN_DAYS)
        usual = usual.reshape(series, _HOURS, -1).transpose(0, 2, 1)

        totals = by_day.sum(axis=2)
        same_weekday = np.array([lagged(totals, 7 * k) for k in range(1, self.weeks + 1)])
        weeks_seen = (~np.isnan(same_weekday)).sum(axis=0)
        on_weekday = np.nansum(same_weekday, axis=0) + _WEEKDAY_PRIOR
        on_any_day = weeks_seen * usual.sum(axis=2) + _WEEKDAY_PRIOR
        busyness = on_weekday / on_any_day

        days_seen = np.clip(np.arange(days), 1, window_days)[:, None]
        mean = (usual + _HOUR_PRIOR / days_seen) * busyness[:, :, None]
        return mean.reshape(series, -1)[:, first_hour : first_hour + panel.steps]


def _dispersion(values: Floats, mean: Floats) -> Floats:
    """The variance over the mean, from recent hours."""
    cap = _CAP_DEVIATIONS**2 * (mean + 1) + _CAP_SHARE_OF_MEAN**2 * mean**2
    squares = np.minimum((values - mean) ** 2, cap)
    variance = _earlier_mean(squares, _HOURS * _DISPERSION_DAYS, _HOURS)
    poisson_variance = _earlier_mean(mean, _HOURS * _DISPERSION_DAYS, _HOURS)
    return np.fmax(variance / poisson_variance, _MIN_DISPERSION)


def _earlier_mean(values: Floats, width: int, min_values: int) -> Floats:
    mean, _ = trailing(values, width, min_values)
    return lagged(mean, 1)
