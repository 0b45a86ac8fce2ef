"""Replaying a history in arrival time: one run for each day on which records came.

Like a project, each run takes up the baseline from before the first day that has changed, and
scores the days from there on, with what was known by then.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from detectors.series.count_filter.forecast import CountFilter
from detectors.series.count_filter.state import State
from detectors.series.panel import DAYS_IN
from tocsin.alerting.alert_history import Signal
from tocsin.alerting.looks import looks_at, with_looks
from tocsin.delays.arrivals import TOTAL
from tocsin.delays.filling import Filling
from tocsin.evaluation.history import History
from tocsin.evaluation.timeline import Report, Timeline
from tocsin.scoring.forecasts import Forecasts, Unlearned, forecast
from tocsin.scoring.scores import Score
from tocsin.scoring.stages import find_scores

BUDGETS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)
"""The false alerts a month at which a backtest judges each detector, besides the project's own."""

_SCREEN_MARGIN = 4.0  # a cluster is tested if it is within this factor of the loosest budget
_CHECKPOINT_STEPS = 8
_KEPT_CHECKPOINTS = 16


def replay_arrivals(
    history: History,
    timeline: Timeline,
    start: int = 0,
    stop: int | None = None,
    still_wanted: Callable[[list[Score]], Collection[str]] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> list[Score]:
    """Find the scores of a range of steps, each again whenever a later run makes it stronger.

    Args:
        history: With all its records.
        timeline: When they arrived.
        start: The first step to score.
        stop: The step after the last.
        still_wanted: Given the latest run's scores, it names the detectors that the next needs.
        progress: Is told of each run.
    """
    history = history.until(history.series.steps if stop is None else stop)
    runs = _Runs(history, timeline)
    settings = history.settings
    budget = max(settings.alerts.false_alerts_per_month, BUDGETS[-1])
    loosest = DAYS_IN["month"] / settings.period_days / budget / _SCREEN_MARGIN
    least_chance: dict[object, float] = {}
    found: list[Score] = []
    latest: list[Score] = []

    def is_stronger(score: Score) -> bool:
        chance = score.p_value * score.tests
        return score.eligible and chance < least_chance.get(_key(score), np.inf)

    for number, (known, first_changed, day) in enumerate(runs.each()):
        progress(f"Replaying the days of arrivals: {number:,} of {len(timeline.reports):,}")
        first = max(first_changed, start)
        if first >= known.series.steps:
            continue
        if still_wanted:
            if not (wanted := still_wanted(latest)):
                break
            settings = settings.with_only(wanted)
        run = runs.forecast(replace(known, settings=settings))
        rarer = np.maximum(loosest * looks_at(run, TOTAL), 1)
        scores = find_scores(run, run.series.first_days[first].item(), rarer)
        charged = with_looks(run, filter(is_stronger, scores))
        latest = [replace(score, known=day) for score in filter(is_stronger, charged)]
        least_chance |= {_key(one): one.p_value * one.tests for one in latest}
        found += latest
    return found


def as_first_found(signals: Iterable[Signal]) -> list[Signal]:
    """Keep each signal once: as strong as it ever was, and dated by the first run that found it."""
    kept: dict[object, Signal] = {}
    for signal in signals:
        found = signal.score
        key = _key(found)
        if key in kept:
            kept[key] = replace(signal, score=replace(found, known=kept[key].score.known))
        else:
            kept[key] = signal
    return list(kept.values())


def _key(found: Score) -> tuple[object, ...]:
    return found.day, found.detector, found.scope


class _Runs:
    """The counts as they stood at each report, and the count filter's state from one to the next."""

    def __init__(self, history: History, timeline: Timeline) -> None:
        self._history = history
        self._timeline = timeline
        series = history.series
        self._cells = timeline.cells.take(timeline.cells.step < series.steps)
        self._counts = series.panel.values.copy()
        np.subtract.at(self._counts, (self._cells.row, self._cells.step), self._cells.weight)
        self._filter = CountFilter(series.panel)
        self._unlearned = Unlearned.of(history)
        self._filtered_rows = np.flatnonzero(series.has_filter())
        self._states = {0: self._filter.start(len(self._filtered_rows))}
        self._forecasts = Forecasts.unknown(series.take(self._filtered_rows))

    def each(self) -> Iterator[tuple[History, int, date | None]]:
        """Yield each run's history, the first step that has changed, and the run's day.

        The first run has no day. It is of the history that was there before the first report.
        """
        series = self._history.series
        reports = self._timeline.reports
        arrived = 0
        settled = 0
        if reports and (steps := series.step(self._timeline.first_report)):
            before = self._timeline.first_report - timedelta(days=1)
            yield self._known(Report(day=before, newest=before, filling=Filling())), 0, None
            settled = steps
        for report in (one for one in reports if series.days[0] <= np.datetime64(one.newest)):
            today = (report.day - self._history.first).days
            stop = int(self._cells.known.searchsorted(today, "right"))
            new = self._cells.take(slice(arrived, stop))
            np.add.at(self._counts, (new.row, new.step), new.weight)
            known = self._known(report)
            now_settled = self._settled(known)
            first = min(settled, now_settled, int(new.step.min(initial=settled)))
            self._states = {step: state for step, state in self._states.items() if step <= first}
            yield known, first, report.day
            arrived = stop
            settled = now_settled

    def forecast(self, known: History) -> History:
        """Give a run its baseline, going on from the latest state that still holds."""
        series = known.series.take(self._filtered_rows)
        first = max(self._states)
        state = self._states[first].take(np.arange(len(series)))
        settled = self._settled(known)
        checkpoint = max(settled - settled % _CHECKPOINT_STEPS, first)
        for begin, end in pairwise(sorted({first, checkpoint, series.steps})):
            stretch = known.counted(series.between(begin, end))
            baseline = forecast(self._filter, state, stretch, self._unlearned)
            self._forecasts.put(Forecasts(self._forecasts.row_of, stretch.days, baseline))
            if end == checkpoint:
                self._keep(end, state.take(np.arange(len(series))))
        return known.with_forecasts(self._forecasts)

    def _keep(self, step: int, state: State) -> None:
        """Keep the latest states, and ever fewer of those that only a straggler would need."""
        self._states[step] = state
        steps = sorted(self._states)
        if len(steps) > _KEPT_CHECKPOINTS:
            spans = (np.array(steps[2:]) - steps[:-2]) / (step - np.array(steps[1:-1]))
            del self._states[steps[1 + int(spans.argmin())]]

    def _settled(self, known: History) -> int:
        """Count the steps before the first provisional one."""
        days = known.filling.days
        return (
            min(known.series.step(days[0]), known.series.steps) if len(days) else known.series.steps
        )

    def _known(self, report: Report) -> History:
        history = self._history
        today = (report.day - history.first).days
        steps = int(history.series.days.searchsorted(np.datetime64(report.newest), "right"))
        known = history.until(steps).as_known_on(today, self._timeline.timed)
        series = known.series.recounted(self._counts[:, : known.series.steps])
        return replace(known, series=series, filling=report.filling)
