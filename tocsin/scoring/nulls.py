"""What the time-series detectors find in simulated copies of a project with no event in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.raw_scores import seeded
from detectors.series.baseline import Baseline
from detectors.series.panel import DAYS_IN, Panel, Period
from detectors.series.registry import SERIES_DETECTORS
from detectors.series.scales import SCALES
from detectors.series.scores import SeriesDetector
from tocsin.activity import doing
from tocsin.scoring.feed import Feed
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


class _Copy(NamedTuple):
    """A simulated project. Its sparse series come with the baseline that they were drawn from."""

    filtered: SeriesSet
    sparse: SeriesSet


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
            doing(f"Calibrating by simulation: as of {series.days[step]}")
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
    name: str, detector: SeriesDetector, copy: _Copy, start: int, settings: Settings
) -> tuple[int, list[Score]] | None:
    """The steps scored and what was found; None if the detector needs more history."""
    steps = copy.filtered.steps
    if not detector.is_quick:
        steps = min(start + round(_SHORTEST_DAYS / DAYS_IN[settings.period]), steps)
    # A detector that compares series is tried on those that have a filter.
    sets = copy if detector.needs == "series" else [copy.filtered]
    parts = (part for one in sets for part in split(name, detector, one.between(0, steps), start))
    tasks = (partial(_score, part) for part in parts)
    results = list(run_tasks(settings, tasks))
    scored = max((length for length, _ in results), default=0)
    found = [score for _, scores in results for score in scores]
    return (scored, found) if 2 * scored > steps - start else None


def _score(part: Part) -> tuple[int, list[Score]]:
    scores = part.score(bounds=False)
    scored = int((~np.isnan(scores.score)).sum(axis=1).max())
    return scored, list(notable_scores(part, scores))


def _simulate(feed: Feed, step: int, settling: int) -> _Copy:
    """Copy each series that has begun by this step, as it recently was, onto the days that follow."""
    period = feed.series.panel.period
    step_days = DAYS_IN[period]
    cycle = feed.series.panel.cycle
    first = max(step + 1 - _COPIED_CYCLES * cycle, 0)
    recent = feed.series.between(first, step + 1).take(np.flatnonzero(feed.series.born <= step))
    length = np.clip(_CELLS / len(recent), _SHORTEST_DAYS / step_days, _LONGEST_DAYS / step_days)
    steps = settling + int(length)
    rng = seeded("null", recent.days[-1].item())

    def following(series: SeriesSet, counts: np.ndarray, baseline: Baseline | None) -> SeriesSet:
        panel = Panel.of(counts, (recent.days[-1] + 1).item(), period=period)
        after_last = panel.times[-1] + pd.Timedelta(days=round(step_days))
        return replace(
            series,
            panel=replace(panel, baseline=baseline),
            days=np.append(panel.times[1:], after_last).astype("datetime64[D]") - 1,
            born=np.zeros(len(series), np.int64),
            tested=np.repeat(recent.tested[:, -1:], steps, axis=1),
        )

    filtered = recent.with_filters()
    mean, excess = _by_phase(feed.baseline(filtered), cycle)
    phases = np.arange(steps) % cycle
    counts = rng.poisson(rng.gamma((mean / excess)[:, phases], excess[:, phases]))
    sparse = recent.take(np.flatnonzero(~recent.has_filter()))
    last_cycle = sparse.between(max(recent.steps - cycle, 0), recent.steps)
    rows, batches, baseline = _draw_sparse(feed.baseline(last_cycle), steps, period, rng)
    return _Copy(following(filtered, counts, None), following(sparse.take(rows), batches, baseline))


def _draw_sparse(
    recent: Baseline, steps: int, period: Period, rng: np.random.Generator
) -> tuple[Ints, Floats, Baseline]:
    """Draw the records of sparse series. Give the rows that get any, their counts and their baseline.

    A negative binomial count is a Poisson number of batches with logarithmic sizes, so just those are drawn.
    """
    mean, excess = (column[:, 0] for column in _by_phase(recent, 1))
    batches = rng.poisson(steps * mean * np.log1p(excess) / excess)
    rows = np.flatnonzero(batches)
    of_batch = np.repeat(np.arange(len(rows)), batches[rows])
    sizes = rng.logseries((excess / (1 + excess))[rows][of_batch])
    counts = np.zeros((len(rows), steps))
    np.add.at(counts, (of_batch, rng.integers(steps, size=len(sizes))), sizes)

    def steady(values: Floats | float) -> Floats:
        return np.broadcast_to(np.broadcast_to(values, mean.shape)[rows, None], counts.shape)

    baseline = Baseline(
        expected=steady(mean),
        variance=steady(mean * (1 + excess)),
        uncertainty=steady(0.0),
        persistence=steady(0.0),
        history=steady(np.nan_to_num(recent.history[:, -1])) + np.arange(steps),
        reach=steady(SCALES[period].longest_rise),
        held_out=steady(0.0),
    )
    return rows, counts, baseline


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
