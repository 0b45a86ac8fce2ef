"""What the time-series detectors find in simulated copies of a project with no event in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from detectors.findings import seeded
from detectors.series.baseline import SCALES, forecast_counts
from detectors.series.counts import Counts
from detectors.series.panel import DAYS_IN, Panel
from detectors.series.scores import SeriesDetector
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.scores import candidates_of, parts
from tocsin.scoring.series import SeriesSet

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
    series: SeriesSet, detectors: dict[str, SeriesDetector], start: int
) -> Iterator[NullRun]:
    """The simulations that fall due from step `start` on: three in the first year, then one a year."""
    period, warm_up = DAYS_IN[series.panel.period], SCALES[series.panel.period].warm_up
    days = [*_FIRST_DAYS, *range(730, int(series.panel.steps * period) + 365, 365)]
    for step in sorted({max(int(day / period), warm_up + 2) for day in days}):
        if start <= step < series.panel.steps and (series.born <= step).any():
            past = series.until(step + 1).take(np.flatnonzero(series.born <= step))
            copy = _simulate(past, 2 * warm_up)
            for name, detector in detectors.items():
                if run := _run(name, detector, copy, 2 * warm_up):
                    yield NullRun(past.days[-1].item(), run[0] * period, run[1])


def _run(
    name: str, detector: SeriesDetector, copy: SeriesSet, start: int
) -> tuple[int, list[Candidate]] | None:
    """The steps scored and what was found; None if the detector needs more history, or hours."""
    if getattr(detector, "scope", "") == "hours":
        return None
    if not isinstance(detector, Counts):  # some of the others are a hundred times slower
        copy = copy.until(start + round(_LEAST_DAYS / DAYS_IN[copy.panel.period]))
    scored = 0
    found: list[Candidate] = []
    for part, own in parts(copy, detector):
        scores = detector.score(part.panel, start)
        scored = max(scored, int((~np.isnan(scores.score)).sum(axis=1).max()))
        found += candidates_of(name, detector, part, own, scores)
    return (scored, found) if 2 * scored > copy.panel.steps - start else None


def _simulate(past: SeriesSet, warm_up: int) -> SeriesSet:
    """Each series at its recent level, weekday pattern and dispersion, on days that follow."""
    period, rng = DAYS_IN[past.panel.period], seeded("null", past.days[-1].item())
    steps = warm_up + int(
        np.clip(_CELLS / len(past.born), _LEAST_DAYS / period, _MOST_DAYS / period)
    )
    cycle = 7 if past.panel.period == "day" else 1
    recent = slice(max(past.panel.steps - 8 * cycle, 0), None)
    mean, excess = np.zeros((2, len(past.born), cycle))
    done = 0
    for chunk, own in past.chunks():
        baseline = forecast_counts(chunk.panel)
        expected = np.nan_to_num(baseline.expected[own, recent])
        noise = np.nan_to_num(
            (baseline.variance - baseline.uncertainty * baseline.expected**2)[own, recent]
        )
        scored = ~np.isnan(baseline.expected[own, recent])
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
