"""The backtest's raw results: when each event was seen, and what was raised with no event."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain, pairwise
from typing import Any

import pandas as pd

from detectors.series.baseline import SCALES
from tocsin.alerting.calibration import Calibration, strength
from tocsin.alerting.merging import Episode, Signal, merge, signals_within
from tocsin.errors import TocsinError
from tocsin.evaluation.events import GRACE, concerns
from tocsin.evaluation.injection import injected_events
from tocsin.evaluation.replay import History
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.tasks import run_tasks
from tocsin.simulation.events import Event

COMBINED, FIXED, BASELINE = "combined", "fixed-threshold", "fixed threshold, own rule"
BUDGETS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)


@dataclass(frozen=True)
class Trials:
    """Tables that can be split by `year` and joined again."""

    events: pd.DataFrame
    """For each event, detector and budget: the days to its first signal, or NaN."""
    months: pd.DataFrame
    """For each month, detector and budget: its days, false and true alerts, and false-signal days."""


def run_trials(
    history: History,
    templates: pd.DataFrame,
    compared: dict[str, tuple[str, ...]],
    known: list[Event],
    injections: tuple[int, int],
    years: range,
    progress: Callable[[str], None],
) -> Trials:
    """Replay these years. `compared` names sets of detectors; `injections` is a count and a seed."""
    series = history.series
    first, stop = 2 * SCALES[series.panel.period].warm_up, series.step(date(years.stop, 1, 1))
    if first + 7 >= series.panel.steps:
        raise TocsinError(
            f"A backtest needs more than {first + 7} {series.panel.period}s of history."
        )
    # A replay by report date remembers what it saw on earlier days, so it cannot be cut up.
    ends = [series.step(date(year, 1, 1)) for year in range(history.first.year + 1, years.stop)]
    cuts = sorted(
        {0, stop, *(ends if history.late is None and history.settings.compute.scheduler else ())}
    )
    replays = (partial(history.find, *span) for span in pairwise(cuts))
    candidates = list(chain.from_iterable(run_tasks(history.settings, replays)))
    judge = _Judge(history, history.calibrate(candidates), compared)
    days = pd.DatetimeIndex([d for d in series.days[first:stop].tolist() if d.year in years])
    months = pd.DataFrame(judge.months(candidates, known, days))

    rows = []
    for number, event in enumerate(known):
        if (
            event.first_day.year in years
            and series.days[0] <= event.last_day
            and event.first_day <= series.days[-1]
        ):
            rows += judge.delays(f"known {number}", event, "known", candidates)
    usual = {(c.day, c.detector, c.scope): strength(c, {}) for c in candidates}
    drawn = enumerate(injected_events(history, templates, injections[0], first, injections[1]))
    injected = [(number, *trial) for number, trial in drawn if trial[0].first_day.year in years]
    tasks = (
        partial(_replay, history.about(event.substance), event, records)
        for _, event, _, records in injected
    )
    for found, (number, event, size, _) in zip(
        run_tasks(history.settings, tasks), injected, strict=True
    ):
        # What the history would have raised anyway is no credit to a detector.
        new = [
            c
            for c in found
            if strength(c, {}) > usual.get((c.day, c.detector, c.scope), -1e9) + 0.5
        ]
        rows += judge.delays(f"injected {number}", event, size, new)
        if number % 25 == 24:
            progress(f"Injected {number + 1} of {injections[0]} events")
    return Trials(pd.DataFrame(rows), months)


def _replay(history: History, event: Event, records: pd.DataFrame) -> list[Candidate]:
    series = history.series
    stop = min(series.step(event.last_day + GRACE) + 1, series.panel.steps)
    return history.with_records(records).find(series.step(event.first_day), stop)


class _Judge:
    def __init__(
        self, history: History, calibration: Calibration, compared: dict[str, tuple[str, ...]]
    ) -> None:
        self.history, self.calibration, self.compared = history, calibration, compared
        self.budgets = sorted({*BUDGETS, history.settings.alerts.false_alerts_per_month})

    def signals(self, candidates: list[Candidate]) -> Iterator[tuple[str, float, list[Signal]]]:
        """The signals of each set of detectors at each budget, and of the fixed threshold as it is."""
        for name, detectors in self.compared.items():
            for budget in self.budgets:
                yield (
                    name,
                    budget,
                    list(signals_within(budget, candidates, self.calibration, detectors)),
                )
        plain = (c for c in candidates if c.detector == FIXED and c.eligible and not c.regions)
        yield BASELINE, 0.0, [Signal(candidate, candidate.score) for candidate in plain]

    def delays(
        self, name: str, event: Event, size: str, candidates: Iterable[Candidate]
    ) -> list[dict[str, Any]]:
        during = [c for c in candidates if concerns(event, c.day, c.substance, c.regions)]
        facts = {"year": event.first_day.year, "event": name, "kind": event.kind, "size": size}
        facts["days"] = (event.last_day + GRACE - event.first_day).days + 1
        return [
            facts
            | {
                "detector": detector,
                "budget": budget,
                "delay": min(
                    ((s.candidate.day - event.first_day).days for s in signals),
                    default=float("nan"),
                ),
            }
            for detector, budget, signals in self.signals(during)
        ]

    def months(
        self, candidates: list[Candidate], known: list[Event], days: pd.DatetimeIndex
    ) -> Iterator[dict[str, Any]]:
        def is_real(signal: Signal) -> bool:
            found = signal.candidate
            return any(
                concerns(event, found.day, found.substance, found.regions) for event in known
            )

        for detector, budget, signals in self.signals(candidates):
            alerts = merge(signals, self.history.settings.merge_days, self.history.geography)
            real = [any(map(is_real, alert.signals)) for alert in alerts]
            dated = {
                "false_alerts": [
                    day
                    for a, true in zip(alerts, real, strict=True)
                    if not true
                    for day in _billed(a)
                ],
                "true_alerts": [a.first_day for a, true in zip(alerts, real, strict=True) if true],
                "false_steps": list({s.candidate.day for s in signals if not is_real(s)}),
            }
            counts = pd.DataFrame({k: pd.DatetimeIndex(v).value_counts() for k, v in dated.items()})
            by_month = (
                counts.reindex(days)
                .fillna(0)
                .assign(steps=1)
                .groupby([days.year, days.month])
                .sum()
            )
            for (year, month), row in by_month.iterrows():
                yield {"year": year, "month": month, "detector": detector, "budget": budget, **row}


def _billed(alert: Episode) -> list[date]:
    """A false alert counts again for each month that it lasts, or one that never closed would be ideal."""
    months = {
        (s.candidate.day - alert.first_day).days // 31: s.candidate.day
        for s in reversed(alert.signals)
    }
    return list(months.values())
