"""Running an hourly detector on daily series: a day's score is that of its worst hour."""

import numpy as np

from detectors.arrays import Floats
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, surprise
from tocsin.scoring.series import SeriesSet


def score_hours(
    detector: SeriesDetector, series: SeriesSet, hourly: Floats, start: int
) -> SeriesScores:
    """Score daily series by their hours. The p-value is corrected for the 24 hours tried."""
    daily = series.panel.values
    hourly = np.where(np.isnan(daily).repeat(24, axis=1), np.nan, hourly)
    hours = detector.score(Panel.of(hourly, series.panel.times[0], period="hour"), 24 * start)
    by_day = (len(daily), -1, 24)
    p_value = 1 - (1 - hours.p_value.reshape(by_day).min(axis=2)) ** 24
    return SeriesScores.of(
        daily[:, start:],
        expected=hours.expected.reshape(by_day).sum(axis=2),
        upper=np.full(p_value.shape, np.nan),
        score=surprise(p_value),
        p_value=p_value,
        alarm=hours.alarm.reshape(by_day).sum(axis=2) > 0,
    )
