"""Scanning each substance's regions, day by day, against the baselines."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from detectors.registry import configured
from detectors.scan.cases import Cases
from detectors.scan.daily import SCAN_DETECTORS, DailyScan
from detectors.scan.statistic import Shape
from detectors.series.baseline import Baseline
from detectors.series.panel import DAYS_IN
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.baselines import read_baselines
from tocsin.scoring.candidates import Candidate, rounded, write_candidates
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet, load_series
from tocsin.scoring.tasks import run_tasks
from tocsin.storage.warehouse import Connection

_STUDY_STEPS = 56  # of the permutation model
_TASK_CELLS = 750_000  # series x steps


def write_clusters(db: Connection, project: Project, days: Days) -> list[str]:
    """Store these days' clusters. Returns the regions that have no place, and so are in none."""
    scans = configured(project.settings.detectors, SCAN_DETECTORS)
    series = load_series(db, project.settings, days.last) if scans else None
    if series is None or (start := series.step(days.first)) == series.panel.steps:
        return []
    geography = Geography.of(db, project)
    first = max(start - max(_STUDY_STEPS, *(scan.max_days or 0 for scan in scans.values())), 0)
    recent = series.since(first)
    tasks = (
        partial(_scan, scans, part, read_baselines(db, part), geography, start - first)
        for part in _by_substance(recent)
    )
    for found in run_tasks(project.settings, tasks):
        write_candidates(db, "clusters", found)
    regions = sorted(set(series.regions) - {ALL})
    unplaced = np.isnan(geography.coordinates(regions, days.last)[:, 0])
    return [] if unplaced.all() else np.array(regions)[unplaced].tolist()


def _by_substance(series: SeriesSet) -> Iterator[SeriesSet]:
    """The regional series of a few whole substances at a time."""
    regional = np.flatnonzero(np.array(series.regions) != ALL)
    if len(regional):
        _, substance = np.unique(np.array(series.substances)[regional], return_inverse=True)
        together = max(_TASK_CELLS // (np.bincount(substance).max() * series.panel.steps), 1)
        for task in range(substance.max() // together + 1):
            yield series.take(regional[substance // together == task])


def _scan(
    scans: dict[str, DailyScan],
    series: SeriesSet,
    baseline: Baseline,
    geography: Geography,
    start: int,
) -> list[Candidate]:
    return [
        candidate
        for name, scan in scans.items()
        for candidate in find_clusters(name, scan, series, baseline, geography, start)
    ]


def find_clusters(
    name: str,
    scan: DailyScan,
    series: SeriesSet,
    baseline: Baseline,
    geography: Geography,
    start: int,
) -> Iterator[Candidate]:
    """The clusters of each step from `start` on that are still above expected on that step."""
    period = DAYS_IN[series.panel.period]
    longest = max(int((scan.max_days or 7) / period), 1 if scan.max_days else 2)
    steps = max(_STUDY_STEPS, longest) if scan.model == "permutation" else longest
    scan = replace(scan, max_days=round(longest * period))
    usable = ~np.isnan(series.panel.values + baseline.expected)
    counts, expected, variance, uncertainty = (
        np.where(usable, matrix, 0.0)
        for matrix in (
            series.panel.values,
            baseline.expected,
            baseline.variance,
            baseline.uncertainty,
        )
    )
    by_substance: dict[str, list[int]] = {}
    for row, (substance, region) in enumerate(zip(series.substances, series.regions, strict=True)):
        if region != ALL:
            by_substance.setdefault(substance, []).append(row)
    groups = {substance: np.array(rows) for substance, rows in by_substance.items()}
    names, where = np.unique(series.regions, return_inverse=True)
    shapes: dict[bytes, Shape] = {}
    for t in range(max(start, steps - 1), series.panel.steps):
        day, span = series.days[t].item(), slice(t + 1 - steps, t + 1)
        bounds = np.append(series.panel.times[span].to_numpy("datetime64[D]"), series.days[t] + 1)
        coordinates = geography.coordinates(names, day)
        for substance, group in groups.items():
            rows = group[series.born[group] <= t]
            points = coordinates[where[rows]]
            placed = len(rows) if scan.shape == "subsets" else (~np.isnan(points[:, 0])).sum()
            if placed < 3 or not counts[rows, t].any():
                continue
            now, mean, spread = (m[rows, span].T[:, :, None] for m in (counts, expected, variance))
            regions = names[where[rows]].tolist()
            cases = Cases(
                now, bounds, regions, points, (), None, mean, spread, uncertainty[rows, t, None]
            )
            if (key := points.tobytes()) not in shapes:
                # The share is of regions, not of cases, so that one set of zones serves many days.
                even = replace(scan, model="expectation") if scan.model != "bayesian" else scan
                shapes[key] = even.shapes(cases, np.ones((1, len(rows), 1)))
            level = "total" if substance == ALL else "substance"
            tests = 1.0 if substance == ALL else max(series.tested[1, t], 1.0)
            least = 2.5 + np.log(tests * np.sqrt(placed))
            for cluster in scan.run(
                cases, shapes[key], (name, substance.lower(), day), least
            ).clusters:
                inside = rows[np.isin(regions, cluster.locations)]
                if (
                    cluster.p_value * tests < 1
                    and counts[inside, t].sum() > expected[inside, t].sum()
                ):
                    yield Candidate(
                        day,
                        cluster.first_day,
                        "",
                        float(cluster.observed),
                        rounded(cluster.expected),
                        rounded(cluster.score),
                        rounded(cluster.p_value),
                        regions=cluster.locations,
                        detector=name,
                        substance=substance,
                        level=level,
                        tests=float(tests),
                    )
