"""Taking a finished history through the pipeline's stages."""

from tocsin.alerting.calibration import Calibration
from tocsin.alerting.episodes import Episode
from tocsin.alerting.looks import with_looks
from tocsin.alerting.merging import raise_alerts
from tocsin.alerting.peaks import null_peaks
from tocsin.evaluation.history import History
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.stages import find_candidates


def replay(history: History, start: int = 0, stop: int | None = None) -> list[Candidate]:
    """Find the candidates of a range of steps."""
    history = history.until(history.series.steps if stop is None else stop)
    return find_candidates(history, history.series.first_days[start].item())


def calibrate(history: History, candidates: list[Candidate]) -> Calibration:
    """From the history's candidates, and its simulations."""
    return Calibration(candidates, null_peaks(history, history.first), history.settings)


def alerts_of(history: History) -> list[Episode]:
    """The alerts of the whole history, at the project's budget."""
    candidates = replay(history)
    return raise_alerts(history, with_looks(history, candidates), calibrate(history, candidates))
