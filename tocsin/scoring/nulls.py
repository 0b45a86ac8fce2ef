"""What the time-series detectors find in simulated copies of a project with no event in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.raw_scores import seeded
from detectors.series.baseline import Baseline
from detectors.series.panel import DAYS_IN, Panel
from detectors.series.registry import SERIES_DETECTORS
from detectors.series.scales import SCALES
from detectors.series.scores import SeriesDetector
from tocsin.scoring.feed import Feed
from tocsin.scoring.forecasts import forecast_from_start
from tocsin.scoring.scores import Score
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.series_scores import Part, notable_scores, split
from tocsin.scoring.tasks import run_tasks
from tocsin.settings import Settings

_YEAR = 365
_EARLY_DAYS = (42, 120)  # on which a simulation is due, besides the end of each year
# A simulation is as long as these cells allow, between the two lengths.
_CELLS = 1_500_000
_SHORTEST_DAYS = 365
_LONGEST_DAYS = 2200
_COPIED_CYCLES = 8  # weeks, or periods, whose level and dispersion it copies


@dataclass(frozen=True)
class NullRun:
    """One detector's simulation, made from the data up to `day` and used from then on."""

    day: date
    days: float
    """How long the simulated history is."""
    scores: list[Score]


def null_runs(feed: Feed, first: date) -> Iterator[NullRun]:
    """The simulations that fall due from the day `first` on: three in the first year, then one a year."""
    detectors = feed.settings.made_detectors(SERIES_DETECTORS)
    # A simulation has no hours, and its years are all alike.
    detectors = {name: d for name, d in detectors.items() if d.needs not in ("hours", "years")}
    if not detectors:
        return
    series = feed.series
    period = series.panel.period
    settling = 2 * SCALES[period].warm_up
    for step in _steps_due(series):
        if series.step(first) <= step < series.steps and (series.born <= step).any():
            copy = _simulate(feed, step, settling)
            for name, detector in detectors.items():
                if run := _run(name, detector, copy, settling, feed.settings):
                    steps, scores = run
                    day = series.days[step].item()
                    yield NullRun(day=day, days=steps * DAYS_IN[period], scores=scores)


def _steps_due(series: SeriesSet) -> list[int]:
    step_days = DAYS_IN[series.panel.period]
    earliest = SCALES[series.panel.period].warm_up + 2
    days = [*_EARLY_DAYS, *range(_YEAR, int(series.steps * step_days) + _YEAR, _YEAR)]
    return sorted({max(int(day / step_days), earliest) for day in days})


def _run(
    name: str, detector: SeriesDetector, copy: SeriesSet, start: int, settings: Settings
) -> tuple[int, list[Score]] | None:
    """The steps scored and what was found; None if the detector needs more history."""
    if not detector.is_quick:
        copy = copy.between(0, start + round(_SHORTEST_DAYS / DAYS_IN[copy.panel.period]))
    tasks = (partial(_score, part) for part in split(name, detector, copy, start))
    results = list(run_tasks(settings, tasks))
    scored = max((steps for steps, _ in results), default=0)
    found = [score for _, scores in results for score in scores]
    return (scored, found) if 2 * scored > copy.steps - start else None


def _score(part: Part) -> tuple[int, list[Score]]:
    scores = part.score(bounds=False)
    scored = int((~np.isnan(scores.score)).sum(axis=1).max())
    return scored, list(notable_scores(part, scores))


def _simulate(feed: Feed, step: int, settling: int) -> SeriesSet:
    """Each series that has begun by this step, as it recently was, on the days that follow."""
    period = feed.series.panel.period
    step_days = DAYS_IN[period]
    cycle = feed.series.panel.cycle
    rows = np.flatnonzero(feed.series.born <= step)
    first = max(step + 1 - _COPIED_CYCLES * cycle, 0)
    recent = feed.series.between(first, step + 1).take(rows)
    mean, excess = _by_phase(_recent_baseline(feed, recent, rows, first), cycle)

    length = np.clip(_CELLS / len(rows), _SHORTEST_DAYS / step_days, _LONGEST_DAYS / step_days)
    steps = settling + int(length)
    phases = np.arange(steps) % cycle
    rng = seeded("null", recent.days[-1].item())
    counts = rng.poisson(rng.gamma((mean / excess)[:, phases], excess[:, phases]))

    panel = Panel.of(counts, (recent.days[-1] + 1).item(), period=period)
    after_last = panel.times[-1] + pd.Timedelta(days=round(step_days))
    return replace(
        recent,
        panel=panel,
        days=np.append(panel.times[1:], after_last).astype("datetime64[D]") - 1,
        born=np.zeros(len(rows), np.int64),
        tested=np.repeat(recent.tested[:, -1:], steps, axis=1),
    )


def _recent_baseline(feed: Feed, recent: SeriesSet, rows: Ints, first: int) -> Baseline:
    """With the forecasts of the days before a series' first record, which the feed lacks."""
    baseline = feed.baseline(recent)
    if len(young := np.flatnonzero(recent.born > 0)):
        forecasts, _ = forecast_from_start(feed, rows[young], first + recent.steps)
        for name, matrix in vars(baseline).items():
            matrix[young] = vars(forecasts)[name][:, first:]
    return baseline


def _by_phase(baseline: Baseline, cycle: int) -> tuple[Floats, Floats]:
    """Series x weekday, from tomorrow's on: the mean, and the variance beyond Poisson's over it."""
    expected = np.nan_to_num(baseline.expected)
    noise = np.nan_to_num(baseline.variance - baseline.uncertainty * baseline.expected**2)
    scored = ~np.isnan(baseline.expected)
    mean = np.zeros((len(expected), cycle))
    excess = np.zeros((len(expected), cycle))
    for phase in range(-1, -1 - cycle, -1):
        steps = slice(phase, None, -cycle)
        total = expected[:, steps].sum(axis=1)
        mean[:, phase] = total / np.maximum(scored[:, steps].sum(axis=1), 1)
        excess[:, phase] = noise[:, steps].sum(axis=1) / np.maximum(total, 1e-9) - 1
    return np.maximum(mean, 1e-6), np.maximum(excess, 1e-6)
