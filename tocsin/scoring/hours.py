"""Running an hourly detector in the daily pipeline: a day's score is that of its worst hour."""

import numpy as np

from detectors.arrays import Floats
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, surprise
from tocsin.scoring.series import SeriesSet
from tocsin.storage.warehouse import Connection


def read_hours(db: Connection, series: SeriesSet) -> Floats:
    """Daily series' counts by the hour."""
    counts = series.cells(db, "(select *, 'all' as region from substance_hour)", "hour, count")
    hourly = np.repeat(0 * series.panel.values, 24, axis=1)
    hourly[counts["row"], 24 * counts["step"] + counts["hour"]] += counts["count"]
    return hourly


def score_hours(
    detector: SeriesDetector, series: SeriesSet, hourly: Floats, start: int
) -> SeriesScores:
    """Score daily series by their hours. The p-value is corrected for the 24 hours tried."""
    daily = series.panel.values
    hours = detector.score(Panel.of(hourly, series.panel.times[0], period="hour"), 24 * start)
    shape = (len(daily), -1, 24)
    p_value = 1 - (1 - hours.p_value.reshape(shape).min(axis=2)) ** 24
    return SeriesScores.of(
        daily[:, start:],
        expected=hours.expected.reshape(shape).sum(axis=2),
        upper=np.full(p_value.shape, np.nan),
        score=surprise(p_value),
        p_value=p_value,
        alarm=hours.alarm.reshape(shape).sum(axis=2) > 0,
    )
