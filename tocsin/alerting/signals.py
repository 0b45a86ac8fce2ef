"""The candidates that are within the budget."""

from collections.abc import Iterable, Iterator

from detectors.series.panel import DAYS_IN
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.episodes import Signal
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate

_LEAST_RATIO = 1.05  # a baseline can be off by so much for weeks


def signals_within(
    budget: float, candidates: Iterable[Candidate], calibration: Calibration
) -> Iterator[Signal]:
    """The candidates rarer than the budget allows. It sets a threshold, and is no quota."""
    running = calibration.settings.running_detectors
    for candidate in candidates:
        if candidate.detector == ALWAYS:
            yield Signal(candidate=candidate, recurrence_days=0.0)
        elif candidate.eligible and _is_large_enough(candidate) and candidate.detector in running:
            recurrence = calibration.recurrence_days(candidate)
            if recurrence >= DAYS_IN["month"] / budget:
                yield Signal(candidate=candidate, recurrence_days=recurrence)


def _is_large_enough(candidate: Candidate) -> bool:
    """One record is no signal, however unexpected: every substance has a first."""
    return candidate.observed > 1 and candidate.observed >= _LEAST_RATIO * candidate.expected
