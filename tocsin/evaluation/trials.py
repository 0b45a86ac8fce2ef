"""The backtest's raw results: when each event was seen, and what was raised with no event."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import chain, pairwise
from typing import Any

import pandas as pd

from detectors.series.scales import SCALES
from tocsin.alerting.looks import with_looks
from tocsin.errors import TocsinError
from tocsin.evaluation.arrival_time import replay_arrivals
from tocsin.evaluation.change_trials import change_trials
from tocsin.evaluation.events import GRACE
from tocsin.evaluation.history import History
from tocsin.evaluation.injection import Injection, injected_events
from tocsin.evaluation.judge import Judge, credited
from tocsin.evaluation.replay import replay
from tocsin.evaluation.timeline import Timeline
from tocsin.scoring.scores import Score
from tocsin.scoring.tasks import run_tasks
from tocsin.simulation.events import Event

_FEWEST_STEPS = 7  # that are judged
_EVENTS_A_CHANGE = 5  # that are injected


@dataclass(frozen=True)
class Trials:
    """Tables that can be split by `year` and joined again."""

    events: pd.DataFrame
    """For each event, detector and budget: the days to its first signal, or NaN."""
    months: pd.DataFrame
    """For each month, detector and budget: its days, false and true alerts, and false-signal days."""
    alerts: pd.DataFrame
    """The alerts of the project's own detectors and budget, with no event injected."""
    changes: pd.DataFrame
    """For each injected change of the feed: whether it alarmed, and whether an event was found in it."""


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What to try on a history."""

    compared: dict[str, tuple[str, ...]]
    """Sets of detectors, by name."""
    known: list[Event]
    templates: pd.DataFrame
    """The records that injected ones are modelled on."""
    timeline: Timeline | None = None
    """With it, the history is replayed in arrival time."""
    injections: int
    seed: int
    years: range


def run_trials(history: History, experiment: Experiment, progress: Callable[[str], None]) -> Trials:
    """Replay the experiment's years."""
    series = history.series
    years = experiment.years
    settled = 2 * SCALES[series.panel.period].warm_up
    if settled + _FEWEST_STEPS >= series.steps:
        raise TocsinError(
            f"A backtest needs more than {settled + _FEWEST_STEPS} {series.panel.period}s of history."
        )
    stop = series.step(date(years.stop, 1, 1))
    progress("Scoring the finished history")
    finished = _replay_years(history, stop)
    if timeline := experiment.timeline:
        scores = replay_arrivals(history, timeline, stop=stop, progress=progress)
        wait = timeline.longest_usual_delay
    else:
        scores = with_looks(history, finished)
        wait = timedelta()
    progress("Raising the alerts of each detector and budget")
    judge = Judge(history, finished, scores, experiment.compared, experiment.known, wait)
    days = pd.DatetimeIndex(
        [day for day in series.days[settled:stop].tolist() if day.year in years]
    )

    delays: list[dict[str, Any]] = []
    for number, event in enumerate(experiment.known):
        in_history = series.days[0] <= event.last_day and event.first_day <= series.days[-1]
        if in_history and event.first_day.year in years:
            delays += judge.delays(f"known {number}", event, "known", scores)
    delays += _injected_delays(history, experiment, judge, settled, progress)
    return Trials(
        events=pd.DataFrame(delays),
        months=pd.DataFrame(judge.months(days)),
        alerts=pd.DataFrame(judge.alerts()),
        changes=pd.DataFrame(_changes(history, experiment, judge, settled, progress)),
    )


def _replay_years(history: History, stop: int) -> list[Score]:
    """On a cluster, a year to a task."""
    cuts = {0, stop}
    if history.settings.compute.scheduler:
        years = range(history.first.year + 1, history.series.days[-1].item().year + 1)
        cuts |= {min(history.series.step(date(year, 1, 1)), stop) for year in years}
    tasks = (partial(replay, history, start, end) for start, end in pairwise(sorted(cuts)))
    return list(chain.from_iterable(run_tasks(history.settings, tasks)))


def _injected_delays(
    history: History,
    experiment: Experiment,
    judge: Judge,
    first_step: int,
    progress: Callable[[str], None],
) -> Iterator[dict[str, Any]]:
    drawn = injected_events(
        history, experiment.templates, experiment.injections, first_step, experiment.seed
    )
    injected = {
        number: injection
        for number, injection in enumerate(drawn)
        if injection.event.first_day.year in experiment.years
    }
    tasks = (
        partial(_replay_event, history.about(event.substance), event, records)
        for event, _, records in injected.values()
    )
    results = run_tasks(history.settings, tasks)
    for done, (found, (number, injection)) in enumerate(
        zip(results, injected.items(), strict=True)
    ):
        progress(f"Injecting event {done + 1} of {len(injected)}")
        event = injection.event
        new = credited(found, _during(event, judge.finished))
        if experiment.timeline and new:
            new = _in_arrival_time(history, experiment.timeline, injection, judge, new)
        yield from judge.delays(f"injected {number}", injection.event, injection.size, new)


def _changes(
    history: History,
    experiment: Experiment,
    judge: Judge,
    first_step: int,
    progress: Callable[[str], None],
) -> Iterator[dict[str, Any]]:
    count = experiment.injections // _EVENTS_A_CHANGE
    trials = change_trials(history, experiment.templates, count, first_step, experiment.seed)
    tasks = (
        partial(trial.run, history, judge.calibration)
        for trial in trials
        if history.series.days[trial.change.start].item().year in experiment.years
    )
    for done, outcome in enumerate(run_tasks(history.settings, tasks), 1):
        progress(f"Changes of the feed that have been tried: {done}")
        yield outcome


def _replay_event(history: History, event: Event, records: pd.DataFrame) -> list[Score]:
    history = history.with_records(records)
    return with_looks(history, replay(history, *_steps_of(history, event)))


def _in_arrival_time(
    history: History,
    timeline: Timeline,
    injection: Injection,
    judge: Judge,
    finished: list[Score],
) -> list[Score]:
    """Find when the detectors that see an event in its `finished` counts would first have seen it."""
    event = injection.event
    anyway = _during(event, judge.scores)
    still_wanted = judge.awaiting(event, finished, anyway)
    if not still_wanted([]):
        return []
    history = history.about(event.substance).with_records(injection.records)
    timeline = timeline.with_records(history, injection.records)
    found = replay_arrivals(history, timeline, *_steps_of(history, event), still_wanted)
    return credited(found, anyway)


def _during(event: Event, scores: list[Score]) -> list[Score]:
    last = event.last_day + GRACE
    return [found for found in scores if event.first_day <= found.day <= last]


def _steps_of(history: History, event: Event) -> tuple[int, int]:
    series = history.series
    return series.step(event.first_day), min(series.step(event.last_day + GRACE) + 1, series.steps)
