"""Taking a finished history through the pipeline's stages."""

from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.looks import with_looks
from tocsin.alerting.merging import raise_alerts
from tocsin.alerting.peaks import null_peaks
from tocsin.evaluation.history import History
from tocsin.scoring.scores import Score
from tocsin.scoring.stages import find_scores


def replay(history: History, start: int = 0, stop: int | None = None) -> list[Score]:
    """Find the scores of a range of steps."""
    history = history.until(history.series.steps if stop is None else stop)
    return find_scores(history, history.series.first_days[start].item())


def calibrate(history: History, scores: list[Score]) -> Calibration:
    """From the history's scores, and its simulations."""
    return Calibration(scores, null_peaks(history, history.first), history.settings)


def alerts_of(history: History) -> list[AlertHistory]:
    """The alerts of the whole history, at the project's budget."""
    scores = replay(history)
    return raise_alerts(history, with_looks(history, scores), calibrate(history, scores))
