"""Scanning each substance's regions against the baselines, on the days when it has a record."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.scan.cases import Cases, Cluster, ScanResult
from detectors.scan.daily import DailyScan
from detectors.scan.registry import SCAN_DETECTORS
from detectors.series.baseline import Baseline
from detectors.series.panel import DAYS_IN
from tocsin.activity import doing
from tocsin.names import ALL
from tocsin.scoring.feed import Feed
from tocsin.scoring.geography import Geography
from tocsin.scoring.scores import Score, rounded
from tocsin.scoring.series import LEVELS, REGION, SUBSTANCE, TOTAL, SeriesSet
from tocsin.scoring.sparse import active_rows

# A score under this, plus the log of the effective number of tries, is not worth its replicas.
_WORTH_TESTING = 2.5
_SURE = 0.01
_MASKING = (
    0.1  # of the cases: a cluster with so large an excess raises what is expected of the rest
)


def scan_tasks(
    feed: Feed, first: date, rarer: Floats | None = None
) -> Iterator[Callable[[], list[Score]]]:
    """Make pure tasks that together give the clusters from the day `first` on.

    With `rarer`, each step's weak clusters go untested: those that are not so many times rarer than
    once a step. That saves most of the replicas, where no calibration needs them.
    """
    rarer = np.ones(feed.series.steps) if rarer is None else rarer
    for name, scan in feed.settings.made_detectors(SCAN_DETECTORS).items():
        lookback = scan.steps_read(feed.settings.period) - 1
        for block, start in feed.series.blocks(feed.series.step(first), lookback):
            doing(f"Scanning for clusters: up to {block.days[-1]}")
            is_branch = list(map(feed.watchlist.regions.is_branch, block.regions))
            regional = block.take(np.flatnonzero((block.levels >= REGION) & ~np.array(is_branch)))
            places = feed.geography.coordinates(set(regional.regions), block.days[-1].item())
            if not scan.searchable(places):
                continue
            active = {block.substances[row] for row in active_rows(feed, block, start)}
            regional = regional.named(active, regions=None)
            of_block = rarer[feed.series.step(block.days[0]) :]
            for rows in regional.by_substance():
                series = feed.counted(regional.take(rows))
                scanner = _Scanner(name, scan, series, feed.geography, of_block)
                yield partial(scanner.clusters, feed.baseline(series), start)


def unplaced_regions(feed: Feed, day: date) -> list[str]:
    """Those that can be in no cluster, if there is a scan and any other region has a place."""
    if feed.settings.running_detectors.keys().isdisjoint(SCAN_DETECTORS):
        return []
    named = sorted(set(feed.series.regions) - {ALL})
    regions = [name for name in named if not feed.watchlist.regions.is_branch(name)]
    unplaced = np.isnan(feed.geography.coordinates(regions, day)[:, 0])
    return [] if unplaced.all() else np.array(regions)[unplaced].tolist()


@dataclass(frozen=True)
class _Regions:
    """One substance's regions, as region x step matrices that are 0 where nothing is known."""

    substance: str
    names: np.ndarray
    born: Ints
    counts: Floats
    expected: Floats
    variance: Floats
    uncertainty: Floats


@dataclass(frozen=True)
class _Scanner:
    """One scan, of the regional series of some whole substances."""

    name: str
    scan: DailyScan
    series: SeriesSet
    geography: Geography
    rarer: Floats

    def clusters(self, baseline: Baseline, start: int) -> list[Score]:
        """Those of each step from `start` on that are still above expected on that step."""
        start = max(start, self.scan.steps_read(self.series.panel.period) - 1)
        return [
            score
            for regions in self._substances(baseline)
            for steps in self._alike_steps(regions, start)
            for score in self._scan_steps(regions, steps)
        ]

    def _substances(self, baseline: Baseline) -> Iterator[_Regions]:
        rows_of = defaultdict(list)
        for row, substance in enumerate(self.series.substances):
            rows_of[substance].append(row)
        names = np.array(self.series.regions)
        for substance, rows in rows_of.items():
            counts = self.series.panel.values[rows]
            usable = ~np.isnan(counts + baseline.expected[rows])
            yield _Regions(
                substance=substance,
                names=names[rows],
                born=self.series.born[rows],
                counts=np.where(usable, counts, 0.0),
                expected=np.where(usable, baseline.expected[rows], 0.0),
                variance=np.where(usable, baseline.variance[rows], 0.0),
                uncertainty=np.where(usable, baseline.uncertainty[rows], 0.0),
            )

    def _alike_steps(self, regions: _Regions, start: int) -> list[Ints]:
        """The steps with a record, in runs that have the same regions in the same places."""
        steps = start + np.flatnonzero(regions.counts[:, start:].any(axis=0))
        months = self.series.days[steps].astype("datetime64[M]").astype(int)
        present = np.sort(regions.born).searchsorted(steps, "right")
        changes = np.flatnonzero(np.diff(months) | np.diff(present)) + 1
        return np.split(steps, changes) if len(steps) else []

    def _scan_steps(self, regions: _Regions, steps: Ints) -> Iterator[Score]:
        rows = np.flatnonzero(regions.born <= steps[0])
        day = self.series.days[steps[0]].item()
        if self.scan.needs_populations:
            rows = rows[self.geography.people(regions.names[rows], day) > 0]
        coordinates = self.geography.coordinates(regions.names[rows], day)
        if not (searchable := self.scan.searchable(coordinates)):
            return
        tests = np.maximum(self.series.tested[SUBSTANCE, steps], 1.0)
        if regions.substance == ALL:
            tests[:] = 1.0
        thresholds = _WORTH_TESTING + np.log(tests * np.sqrt(searchable) * self.rarer[steps])
        worth_running = self.scan.worth_running(
            counts=regions.counts[rows],
            expected=regions.expected[rows],
            coordinates=coordinates,
            steps=steps,
            thresholds=thresholds,
            period=self.series.panel.period,
        )
        for i in np.flatnonzero(worth_running):
            cases = self._cases(regions, rows, coordinates, steps[i])
            yield from self._scan_step(regions.substance, cases, tests[i], thresholds[i])

    def _cases(self, regions: _Regions, rows: Ints, coordinates: Floats, step: int) -> Cases:
        span = slice(step + 1 - self.scan.steps_read(self.series.panel.period), step + 1)

        def by_step(matrix: Floats) -> Floats:
            return matrix[rows, span].T[:, :, None]

        counts = by_step(regions.counts)
        population = None
        if self.scan.needs_populations:
            people = self.geography.people(regions.names[rows], self.series.days[step].item())
            was_counted = (counts + by_step(regions.expected)).any(axis=1, keepdims=True)
            population = people[:, None] * was_counted
        return Cases(
            counts=counts,
            population=population,
            bounds=np.append(self.series.first_days[span], self.series.days[step] + 1),
            locations=regions.names[rows].tolist(),
            coordinates=coordinates,
            expected=by_step(regions.expected),
            variance=by_step(regions.variance),
            uncertainty=regions.uncertainty[rows, step, None],
        )

    def _scan_step(
        self, substance: str, cases: Cases, tests: float, threshold: float
    ) -> Iterator[Score]:
        assert cases.expected is not None
        day = (cases.bounds[-1] - 1).item()
        period = self.series.panel.period
        scan = replace(
            self.scan, max_days=round(self.scan.longest_window(period) * DAYS_IN[period])
        )
        seed = (self.name, substance.lower(), day)
        zones = self.scan.zones(cases.coordinates)
        run = partial(scan.run, shape=zones, key=seed, threshold=threshold, largest_p=1 / tests)
        for cluster in _unmasked(run, cases, scan.clusters):
            inside = np.isin(cases.locations, cluster.locations)
            is_still_high = cases.counts[-1, inside].sum() > cases.expected[-1, inside].sum()
            if cluster.p_value * tests < 1 and is_still_high:
                yield Score(
                    day=day,
                    since=cluster.first_day,
                    description="",
                    observed=float(cluster.observed),
                    expected=rounded(cluster.expected),
                    score=rounded(cluster.score),
                    p_value=rounded(cluster.p_value),
                    regions=cluster.locations,
                    detector=self.name,
                    substance=substance,
                    level=LEVELS[TOTAL if substance == ALL else SUBSTANCE],
                    tests=float(tests),
                )


def _unmasked(run: Callable[[Cases], ScanResult], cases: Cases, most: int) -> list[Cluster]:
    """A scan takes each day's total as given, so a large cluster hides others. Scan again without it."""
    clusters = list(run(cases).clusters)
    if not clusters or most == 1 or clusters[0].p_value > _SURE:
        return clusters
    first = clusters[0]
    during = cases.counts[cases.bounds[:-1] >= np.datetime64(first.first_day)].sum()
    if not _MASKING * during < first.observed - first.expected or first.observed == during:
        return clusters
    outside = ~np.isin(cases.locations, first.locations)[:, None]
    assert cases.expected is not None and cases.variance is not None
    rest = replace(
        cases,
        counts=cases.counts * outside,
        expected=cases.expected * outside,
        variance=cases.variance * outside,
        population=None if cases.population is None else cases.population * outside,
    )
    others = _unmasked(run, rest, most - 1)
    return [first, *(one for one in others if set(one.locations).isdisjoint(first.locations))]
