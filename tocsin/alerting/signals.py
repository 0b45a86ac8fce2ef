"""The scores that are within the budget."""

from collections.abc import Iterable, Iterator

from detectors.series.panel import DAYS_IN
from tocsin.alerting.alert_history import Signal
from tocsin.alerting.calibration import Calibration
from tocsin.scoring.scores import ALWAYS, Score

_LEAST_RATIO = 1.05  # a baseline can be off by so much for weeks


def signals_within(
    budget: float, scores: Iterable[Score], calibration: Calibration
) -> Iterator[Signal]:
    """The scores rarer than the budget allows. It sets a threshold, and is no quota."""
    running = calibration.settings.running_detectors
    for score in scores:
        if score.detector == ALWAYS:
            yield Signal(score=score, recurrence_days=0.0)
        elif score.eligible and _is_large_enough(score) and score.detector in running:
            recurrence = calibration.recurrence_days(score)
            if recurrence >= DAYS_IN["month"] / budget:
                yield Signal(score=score, recurrence_days=recurrence)


def _is_large_enough(score: Score) -> bool:
    """One record is no signal, however unexpected: every substance has a first."""
    return score.observed > 1 and score.observed >= _LEAST_RATIO * score.expected
