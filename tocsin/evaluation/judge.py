"""What each set of detectors, at each budget, makes of a history's scores."""

import math
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import pandas as pd

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.looks import with_looks
from tocsin.alerting.merging import Merger
from tocsin.alerting.peaks import null_peaks, strength
from tocsin.alerting.signals import signals_within
from tocsin.evaluation.arrival_time import BUDGETS, as_first_found
from tocsin.evaluation.events import GRACE, concerns
from tocsin.evaluation.history import History
from tocsin.names import ALL
from tocsin.scoring.scores import Score
from tocsin.simulation.events import Event

COMBINED = "combined"  # the project's own detectors
FIXED = "fixed-threshold"
BASELINE = "fixed threshold, own rule"

_BILLED_DAYS = 31
_STRONGER = 0.5  # than without the injection, for a score to be credited to it


class _Outcome(NamedTuple):
    detector: str
    budget: float
    signals: list[Signal]


class Judge:
    """Each set of detectors is calibrated as a project with just those would be."""

    def __init__(
        self,
        history: History,
        finished: list[Score],
        scores: list[Score],
        compared: dict[str, tuple[str, ...]],
        known: list[Event],
        wait: timedelta,
    ) -> None:
        """Calibrate each set.

        Args:
            history: With all its records.
            finished: Its scores, which calibrate the detectors.
            scores: Those that are judged: the same, or those of a replay in arrival time.
            compared: The sets of detectors, by name.
            known: The events that are known to be real.
            wait: The time in which a day's records arrive, which is added to an event's length.
        """
        self._wait = wait
        settings = history.settings
        self.scores = scores
        self.finished = with_looks(history, finished)
        self._merger = Merger(history)
        self._budget = settings.alerts.false_alerts_per_month
        self._known = known
        self._budgets = sorted({*BUDGETS, self._budget})
        nulls = null_peaks(history, history.first)
        self._calibrations = {}
        for name, detectors in compared.items():
            alone = settings.model_copy(update={"detectors": settings.detectors_for(detectors)})
            self._calibrations[name] = Calibration(finished, nulls, alone)

    @property
    def calibration(self) -> Calibration:
        """Of the project's own detectors."""
        return self._calibrations[COMBINED]

    def alerts(self) -> Iterator[dict[str, Any]]:
        """Those of the project's own detectors and budget."""
        signals = as_first_found(signals_within(self._budget, self.scores, self.calibration))
        for alert in self._merger.merge(signals):
            about = alert.about
            yield {
                "year": alert.first_day.year,
                "alert_id": alert.alert_id,
                "first_day": alert.first_day,
                "last_day": alert.latest.day,
                "substance": about.substance,
                "region": ";".join(about.regions) or ALL,
                "severity": alert.severity,
                "known_event": any(self._is_real(signal) for signal in alert.signals),
                "raised_at": min(signal.score.found_on for signal in alert.signals),
            }

    def delays(
        self, name: str, event: Event, size: str, scores: Iterable[Score]
    ) -> Iterator[dict[str, Any]]:
        """Count the days from an event's start until a run finds its first signal; NaN if none does."""
        during = [c for c in scores if concerns(event, c.day, c.substance, c.regions)]
        for detector, budget, signals in self._outcomes(during):
            waits = [max((signal.score.found_on - event.first_day).days, 0) for signal in signals]
            yield {
                "year": event.first_day.year,
                "event": name,
                "kind": event.kind,
                "size": size,
                "days": (event.last_day + GRACE + self._wait - event.first_day).days + 1,
                "detector": detector,
                "budget": budget,
                "delay": min(waits, default=float("nan")),
            }

    def awaiting(
        self, event: Event, finished: Iterable[Score], anyway: list[Score]
    ) -> Callable[[list[Score]], set[str]]:
        """Make the `still_wanted` of a replay of an injected event in arrival time.

        A detector is wanted until each outcome in which it signals in the `finished` counts has a signal.
        """

        def signalling(scores: Iterable[Score]) -> dict[tuple[str, float], set[str]]:
            during = [c for c in scores if concerns(event, c.day, c.substance, c.regions)]
            return {
                (detector, budget): {signal.score.detector for signal in signals}
                for detector, budget, signals in self._outcomes(during)
                if signals
            }

        awaited = signalling(finished)

        def still_wanted(latest: list[Score]) -> set[str]:
            for outcome in signalling(credited(latest, anyway)) if latest else ():
                awaited.pop(outcome, None)
            return set().union(*awaited.values())

        return still_wanted

    def months(self, days: pd.DatetimeIndex) -> Iterator[dict[str, Any]]:
        """The true and the false alerts of each month of these days."""
        for detector, budget, signals in self._outcomes(self.scores):
            dated = self._dated(signals)
            counts = {name: pd.DatetimeIndex(found).value_counts() for name, found in dated.items()}
            by_day = pd.DataFrame(counts).reindex(days).fillna(0).assign(steps=1)
            for (year, month), row in by_day.groupby([days.year, days.month]).sum().iterrows():
                yield {"year": year, "month": month, "detector": detector, "budget": budget, **row}

    def _outcomes(self, scores: list[Score]) -> Iterator[_Outcome]:
        """Of each set of detectors at each budget, and of the fixed threshold as it is."""
        for name, calibration in self._calibrations.items():
            for budget in self._budgets:
                signals = as_first_found(signals_within(budget, scores, calibration))
                yield _Outcome(detector=name, budget=budget, signals=signals)
        plain = [c for c in scores if c.detector == FIXED and c.eligible and not c.regions]
        signals = as_first_found(Signal(score=c, recurrence_days=c.score) for c in plain)
        yield _Outcome(detector=BASELINE, budget=0.0, signals=signals)

    def _dated(self, signals: list[Signal]) -> dict[str, list[date]]:
        false_alerts = []
        true_alerts = []
        for alert in self._merger.merge(signals):
            if any(self._is_real(signal) for signal in alert.signals):
                true_alerts.append(alert.first_day)
            else:
                false_alerts += _billed(alert)
        false_steps = {signal.score.day for signal in signals if not self._is_real(signal)}
        return {
            "false_alerts": false_alerts,
            "true_alerts": true_alerts,
            "false_steps": list(false_steps),
        }

    def _is_real(self, signal: Signal) -> bool:
        found = signal.score
        return any(concerns(e, found.day, found.substance, found.regions) for e in self._known)


def credited(found: Iterable[Score], anyway: Iterable[Score]) -> list[Score]:
    """Those that an injected event made stronger. What the history would have given is no credit."""
    usual = {
        (c.day, c.detector, c.scope): strength(c, {}) for c in anyway
    }  # the last is the strongest
    return [
        c
        for c in found
        if strength(c, {}) > usual.get((c.day, c.detector, c.scope), -math.inf) + _STRONGER
    ]


def _billed(alert: AlertHistory) -> list[date]:
    """A false alert counts again for each month that it lasts, or one that never closed would be ideal."""
    first_in_month: dict[int, date] = {}
    for signal in alert.signals:
        day = signal.score.day
        first_in_month.setdefault((day - alert.first_day).days // _BILLED_DAYS, day)
    return list(first_in_month.values())
