"""A scan: a model, a family of shapes and time windows, and inference."""

import warnings
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.options import require
from detectors.scan import inference, models
from detectors.scan.bayesian import Posterior
from detectors.scan.cases import Cases, Cluster, ScanResult
from detectors.scan.circles import Circles
from detectors.scan.geography import Neighbours, neighbours
from detectors.scan.rectangles import Rectangles
from detectors.scan.statistic import Problem, Shape, Zone
from detectors.scan.subsets import Subsets

_MOST_CIRCLES, _MOST_WINDOW_CELLS = 6_000_000, 60_000_000
_NEIGHBOURHOOD = 15


@dataclass(frozen=True)
class Scan:
    """Finds where and when there are more cases than expected. docs/scan.md gives each option."""

    model: Literal["poisson", "expectation", "permutation", "bayesian"] = "expectation"
    shape: Literal["circles", "rectangles", "boxes", "subsets"] = "circles"
    prospective: bool | None = None
    max_days: int | None = None
    max_radius_km: float | None = None
    max_share: float = 0.5
    max_locations: int | None = None
    emerging: bool = False
    baseline: models.Smoother = "ewma"
    given_totals: bool = True
    grid: int | None = None
    rotations: int = 3
    replicas: int = 999
    early_stop: bool = False
    clusters: int = 10
    prior: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        limits = (
            self.max_days,
            self.max_radius_km,
            self.max_locations,
            self.grid,
            self.rotations,
            self.clusters,
        )
        require(
            all(limit is None or limit > 0 for limit in limits), "limits and sizes must be above 0."
        )
        require(
            0 < self.max_share <= 1 and 0 < self.prior < 1,
            "max_share and prior must be from 0 to 1.",
        )
        require(
            self.replicas >= 0 and (self.grid or 0) <= 1024,
            "replicas must be 0 or more, grid at most 1024.",
        )
        plain = (self.model, self.shape, self.is_prospective) == ("expectation", "circles", True)
        require(
            plain or not self.emerging,
            "emerging goes with the prospective expectation model and circles.",
        )
        require(
            self.model != "bayesian" or self.shape == "circles",
            "the bayesian model goes with circles.",
        )

    @property
    def is_prospective(self) -> bool:
        """Whether clusters have to reach the last step. By default they do, except with `poisson`."""
        return self.model != "poisson" if self.prospective is None else self.prospective

    def run(
        self, cases: Cases, shape: Shape | None = None, key: object = None, least: float = 0
    ) -> ScanResult:
        """Scan. A `shape` may be kept from an earlier call; `key` joins the seed.

        A cluster that scores less than `least` is not worth its replicas, and is left out.
        """
        steps, longest = self._span(cases)
        null = self._null(cases, steps)
        first = [steps - n for n in range(1, longest + 1)] if self.is_prospective else range(steps)
        stops = (
            range(steps, steps + 1)
            if self.is_prospective
            else range(a + 1, min(a + longest, steps) + 1)
            for a in first
        )
        windows = np.array([(a, b) for a, ends in zip(first, stops, strict=True) for b in ends])
        cells = len(windows) * null.expected[0].size
        require(
            cells <= _MOST_WINDOW_CELLS,
            f"{len(windows):,} time windows are too many. Lower max_days.",
        )
        counts, problem = (
            cases.counts[-steps:],
            Problem(null.expected, windows, np.zeros(len(windows))),
        )
        own_totals = problem.by_window(counts.sum(axis=(1, 2)))
        problem.totals[:] = own_totals if null.total is None else null.total
        if self.model == "bayesian":
            return self._bayesian(cases, problem, counts)

        shape = shape or self.shapes(cases, null.expected)
        zones: list[Zone] = []
        blocked = np.zeros(len(cases.locations), bool)
        while (
            len(zones) < self.clusters
            and (zone := shape.best(problem, counts, blocked)).score > least
        ):
            zones.append(zone)
            blocked[zone.locations] = True
        if not zones:
            return ScanResult([], {})
        maxima = inference.replica_maxima(
            lambda rng, size: shape.maxima(problem, null.draw(rng, size)),
            self.replicas,
            max(cells, null.expected.size),
            zones[0].score if self.early_stop else None,
            (self.seed, key),
        )
        found = [
            self._cluster(cases, problem, z, inference.p_value(z.score, maxima)) for z in zones
        ]
        return ScanResult(
            [c for c in found if c is found[0] or c.p_value < 1 or not self.replicas], {}
        )

    def shapes(self, cases: Cases, expected: Floats) -> Shape:
        """The zones to search among these locations."""
        placed = ~np.isnan(cases.coordinates).any(axis=1)
        if self.shape == "subsets":
            if not placed.any() or not (
                self.max_radius_km or self.max_locations or placed.sum() > _NEIGHBOURHOOD
            ):
                everyone = np.flatnonzero(placed | ~placed.any())
                return Subsets(Neighbours(np.array([0, len(everyone)]), everyone, everyone >= 0))
            most = self.max_locations or (None if self.max_radius_km else _NEIGHBOURHOOD)
            return Subsets(
                replace(self, max_locations=most, max_share=1.0)._around(cases, expected)
            )
        require(placed.any(), f"No location has coordinates, which {self.shape} need.")
        if self.shape == "circles":
            return Circles(self._around(cases, expected), self.emerging)
        levels = tuple(map(len, cases.strata))
        return Rectangles.on_grid(
            cases.coordinates,
            self.grid or int(np.clip(2 * np.sqrt(placed.sum()), 8, 64)),
            self.rotations,
            self.max_radius_km,
            self.max_share,
            levels,
            boxes=self.shape == "boxes",
        )

    def _around(self, cases: Cases, expected: Floats) -> Neighbours:
        sizes = (cases.counts if self.model == "permutation" else expected).sum(axis=(0, 2))
        affordable = _MOST_CIRCLES // len(sizes)
        most = min(self.max_locations or affordable, affordable)
        around = neighbours(
            cases.coordinates, self.max_radius_km, most, sizes, self.max_share * sizes.sum()
        )
        if np.diff(around.starts).max(initial=0) == affordable < len(sizes):
            warnings.warn(
                f"Circles are cut at {affordable} locations. Set a smaller radius.", stacklevel=2
            )
        return around

    def _span(self, cases: Cases) -> tuple[int, int]:
        """The number of last steps that are scanned, and of steps in the longest window."""
        steps, smoothed = len(cases.counts), self.model == "expectation" or self.model == "bayesian"
        days = (cases.bounds[-1] - cases.bounds[0]) / np.timedelta64(1, "D") / steps
        wanted = (
            self.max_days / days + 0.02 if self.max_days else 7 / days if smoothed else steps / 2
        )
        longest = int(np.clip(wanted, 1, steps))
        require(
            self.model != "permutation" or steps > 1,
            "The permutation model needs more than one date.",
        )
        if self.is_prospective:
            return longest, longest
        return (max(steps // 2, longest) if self._needs_history(cases) else steps), longest

    def _needs_history(self, cases: Cases) -> bool:
        unknown = self.model == "expectation" or (
            self.model == "bayesian" and cases.population is None
        )
        return unknown and cases.expected is None

    def _null(self, cases: Cases, steps: int) -> models.Null:
        if self.model == "permutation":
            return models.permutation(cases, steps)
        if self.model == "poisson" or (self.model == "bayesian" and cases.population is not None):
            return models.poisson(cases, steps)
        return models.expectation(cases, steps, self.baseline, given_totals=self.given_totals)

    def _bayesian(self, cases: Cases, problem: Problem, counts: Floats) -> ScanResult:
        mean, variance = cases.expected, cases.variance
        if self._needs_history(cases):
            mean, variance, _ = models.smooth(cases.counts, len(counts), self.baseline)
        dispersion = 1.0
        if mean is not None and variance is not None:
            dispersion = max(variance.sum() / max(mean.sum(), 1e-12), 1.0)
        around = self._around(cases, problem.expected)
        posterior = Posterior(problem, counts, around, dispersion, self.prior)
        found: list[Cluster] = []
        blocked = np.zeros(len(cases.locations), bool)
        while len(found) < self.clusters and len(around.members):
            zone, probability, p_value = posterior.best(blocked)
            if not zone.score > 0 or (found and p_value == 1):
                break
            found.append(
                replace(self._cluster(cases, problem, zone, p_value), posterior=probability)
            )
            blocked[zone.locations] = True
        return ScanResult(
            found, dict(zip(cases.locations, posterior.of_locations().tolist(), strict=True))
        )

    def _cluster(self, cases: Cases, problem: Problem, zone: Zone, p_value: float) -> Cluster:
        steps, (first, stop) = len(problem.expected), problem.windows[zone.window]
        cells, bounds = (
            np.ix_(np.arange(first, stop), zone.locations, zone.strata),
            cases.bounds[-steps - 1 :],
        )
        strata = list(product(*cases.strata))
        present = {feature for i in zone.strata for feature in strata[i]}
        step_days = (bounds[-1] - bounds[-2]) / np.timedelta64(1, "D")
        return Cluster(
            tuple(sorted(cases.locations[i] for i in zone.locations)),
            bounds[first].item(),
            (bounds[stop] - 1).item(),
            int(cases.counts[-steps:][cells].sum()),
            float(problem.expected[cells].sum()),
            float(zone.score),
            p_value,
            float(step_days / p_value) if self.is_prospective else None,
            tuple(
                f for own in cases.strata if not present >= set(own) for f in own if f in present
            ),
        )
