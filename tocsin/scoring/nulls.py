"""What the time-series detectors find in simulated copies of a project with no event in them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from detectors.arrays import Bools
from detectors.findings import seeded
from detectors.registry import configured
from detectors.series.baseline import SCALES, Baseline, forecast_counts
from detectors.series.counts import Counts
from detectors.series.panel import DAYS_IN, Panel
from detectors.series.registry import SERIES_DETECTORS
from detectors.series.scores import SeriesDetector
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.scores import candidates_of, parts
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.tasks import run_tasks
from tocsin.settings import Settings

_FIRST_DAYS = (42, 120, 365)
_CELLS, _LEAST_DAYS, _MOST_DAYS = 1_500_000, 365, 2200


@dataclass(frozen=True)
class NullRun:
    """One detector's simulation, made from the data up to `day` and used from then on."""

    day: date
    days: float
    """How long the simulated history is."""
    candidates: list[Candidate]


def null_runs(
    series: SeriesSet,
    settings: Settings,
    start: int,
    stored: Callable[[SeriesSet], Baseline] | None = None,
) -> Iterator[NullRun]:
    """The simulations that fall due from step `start` on: three in the first year, then one a year.

    `stored` looks baselines up, which saves forecasting them again.
    """
    period, warm_up = DAYS_IN[series.panel.period], SCALES[series.panel.period].warm_up
    days = [*_FIRST_DAYS, *range(730, int(series.panel.steps * period) + 365, 365)]
    for step in sorted({max(int(day / period), warm_up + 2) for day in days}):
        if start <= step < series.panel.steps and (series.born <= step).any():
            past = series.until(step + 1).take(np.flatnonzero(series.born <= step))
            copy = _simulate(past, 2 * warm_up, stored)
            for name, detector in configured(settings.detectors, SERIES_DETECTORS).items():
                if run := _run(name, detector, copy, 2 * warm_up, settings):
                    yield NullRun(past.days[-1].item(), run[0] * period, run[1])


def _run(
    name: str, detector: SeriesDetector, copy: SeriesSet, start: int, settings: Settings
) -> tuple[int, list[Candidate]] | None:
    """The steps scored and what was found; None if the detector needs more history, or hours."""
    if detector.needs == "hours":
        return None
    if not isinstance(detector, Counts):  # some of the others are a hundred times slower
        copy = copy.until(start + round(_LEAST_DAYS / DAYS_IN[copy.panel.period]))
    tasks = (partial(_score, name, detector, *part, start) for part in parts(copy, detector))
    results = list(run_tasks(settings, tasks))
    scored = max((steps for steps, _ in results), default=0)
    found = [candidate for _, own in results for candidate in own]
    return (scored, found) if 2 * scored > copy.panel.steps - start else None


def _score(
    name: str, detector: SeriesDetector, series: SeriesSet, own: Bools, start: int
) -> tuple[int, list[Candidate]]:
    scores = detector.score(series.panel, start)
    scored = int((~np.isnan(scores.score)).sum(axis=1).max())
    return scored, list(candidates_of(name, detector, series, own, scores))


def _baseline(
    series: SeriesSet, start: int, stored: Callable[[SeriesSet], Baseline] | None
) -> Baseline:
    if not stored:
        return forecast_counts(series.panel).since(start)
    baseline = stored(series.since(start))
    # Nothing is stored for the days before a series' first record.
    if len(young := series.with_ancestors(np.flatnonzero(series.born > start))):
        for name, matrix in vars(forecast_counts(series.take(young).panel).since(start)).items():
            getattr(baseline, name)[young] = matrix
    return baseline


def _simulate(
    past: SeriesSet, warm_up: int, stored: Callable[[SeriesSet], Baseline] | None
) -> SeriesSet:
    """Each series at its recent level, weekday pattern and dispersion, on days that follow."""
    period, rng = DAYS_IN[past.panel.period], seeded("null", past.days[-1].item())
    steps = warm_up + int(
        np.clip(_CELLS / len(past.born), _LEAST_DAYS / period, _MOST_DAYS / period)
    )
    cycle = 7 if past.panel.period == "day" else 1
    recent = max(past.panel.steps - 8 * cycle, 0)
    mean, excess = np.zeros((2, len(past.born), cycle))
    done = 0
    for chunk, own in past.chunks():
        baseline = _baseline(chunk, recent, stored)
        expected = np.nan_to_num(baseline.expected[own])
        noise = np.nan_to_num(
            (baseline.variance - baseline.uncertainty * baseline.expected**2)[own]
        )
        scored = ~np.isnan(baseline.expected[own])
        for phase in range(cycle):
            days = slice(-1 - phase, None, -cycle)
            total, rows = expected[:, days].sum(axis=1), slice(done, done + own.sum())
            mean[rows, -1 - phase] = total / np.maximum(scored[:, days].sum(axis=1), 1)
            excess[rows, -1 - phase] = noise[:, days].sum(axis=1) / np.maximum(total, 1e-9) - 1
        done += own.sum()
    mean, excess = (np.maximum(m, 1e-6)[:, np.arange(steps) % cycle] for m in (mean, excess))
    counts = rng.poisson(rng.gamma(mean / excess, excess))
    panel = Panel.of(counts, (past.days[-1] + 1).item(), period=past.panel.period)
    ends = (
        np.append(panel.times[1:], panel.times[-1] + pd.Timedelta(days=round(period))).astype(
            "datetime64[D]"
        )
        - 1
    )
    tested = np.repeat(past.tested[:, -1:], steps, axis=1)
    return replace(past, panel=panel, days=ends, born=0 * past.born, tested=tested)
