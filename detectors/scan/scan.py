"""A scan: a model, a family of shapes and time windows, and inference."""

import math
import warnings
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.options import require
from detectors.scan import inference, models
from detectors.scan.bayesian import Posterior
from detectors.scan.cases import Cases, Cluster, ScanResult
from detectors.scan.circles import Circles
from detectors.scan.geography import Neighbours, neighbours
from detectors.scan.rectangles import Rectangles
from detectors.scan.statistic import Problem, Shape, Zone
from detectors.scan.subsets import Subsets

_MOST_CIRCLES = 6_000_000
_MOST_WINDOW_CELLS = 60_000_000
_LARGEST_GRID = 1024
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
        sizes = {
            "max_days": self.max_days,
            "max_radius_km": self.max_radius_km,
            "max_locations": self.max_locations,
            "grid": self.grid,
            "rotations": self.rotations,
            "clusters": self.clusters,
        }
        for name, size in sizes.items():
            require(size is None or size > 0, f"{name} must be above 0.")
        require(0 < self.max_share <= 1, "max_share must be from 0 to 1.")
        require(0 < self.prior < 1, "prior must be from 0 to 1.")
        require(self.replicas >= 0, "replicas must be 0 or more.")
        require((self.grid or 0) <= _LARGEST_GRID, f"grid must be at most {_LARGEST_GRID}.")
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
        self,
        cases: Cases,
        shape: Shape | None = None,
        key: object = None,
        threshold: float = 0,
        largest_p: float = 1,
    ) -> ScanResult:
        """Scan. A `shape` may be kept from an earlier call; `key` joins the seed.

        A cluster that scores less than `threshold` is not worth its replicas, and is left out.
        An early stop comes as soon as no p-value can end up under `largest_p`.
        """
        steps, longest = self._span(cases)
        null = self._null(cases, steps)
        windows = self._windows(steps, longest)
        cells = len(windows) * null.expected[0].size
        require(
            cells <= _MOST_WINDOW_CELLS,
            f"{len(windows):,} time windows are too many. Lower max_days.",
        )
        counts = cases.counts[-steps:]
        problem = Problem(expected=null.expected, windows=windows, totals=np.zeros(len(windows)))
        window_totals = problem.by_window(counts.sum(axis=(1, 2)))
        problem.totals[:] = window_totals if null.total is None else null.total
        if self.model == "bayesian":
            return self._bayesian(cases, problem, counts)

        shape = shape or self.shapes(cases, null.expected)
        zones: list[Zone] = []
        blocked = np.zeros(len(cases.locations), bool)
        while (
            len(zones) < self.clusters
            and (zone := shape.best(problem, counts, blocked)).score > threshold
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
            hopeless=min(inference.HOPELESS, math.ceil(largest_p * (self.replicas + 1))),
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
            return Subsets(replace(self, max_locations=most, max_share=1.0).around(cases, expected))
        require(placed.any(), f"No location has coordinates, which {self.shape} need.")
        if self.shape == "circles":
            return Circles(self.around(cases, expected), self.emerging)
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

    def around(self, cases: Cases, expected: Floats) -> Neighbours:
        """The locations that a zone around each centre may take in."""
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

    def _windows(self, steps: int, longest: int) -> Ints:
        """Each time window's first step, and the step after its last."""
        if self.is_prospective:
            return np.array([(steps - length, steps) for length in range(1, longest + 1)])
        return np.array(
            [
                (first, stop)
                for first in range(steps)
                for stop in range(first + 1, min(first + longest, steps) + 1)
            ]
        )

    def _span(self, cases: Cases) -> tuple[int, int]:
        """The number of last steps that are scanned, and of steps in the longest window."""
        steps = len(cases.counts)
        step_days = (cases.bounds[-1] - cases.bounds[0]) / np.timedelta64(1, "D") / steps
        if self.max_days:
            wanted = self.max_days / step_days + 0.02  # months are not all alike
        elif self.model in ("expectation", "bayesian"):
            wanted = 7 / step_days
        else:
            wanted = steps / 2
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
        mean = cases.expected
        variance = cases.variance
        if self._needs_history(cases):
            mean, variance, _ = models.smooth(cases.counts, len(counts), self.baseline)
        dispersion = 1.0
        if mean is not None and variance is not None:
            dispersion = max(variance.sum() / max(mean.sum(), 1e-12), 1.0)
        around = self.around(cases, problem.expected)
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
        steps = len(problem.expected)
        first, stop = problem.windows[zone.window]
        cells = np.ix_(np.arange(first, stop), zone.locations, zone.strata)
        bounds = cases.bounds[-steps - 1 :]
        strata = list(product(*cases.strata))
        present = {feature for i in zone.strata for feature in strata[i]}
        narrowed = [values for values in cases.strata if not present >= set(values)]
        step_days = (bounds[-1] - bounds[-2]) / np.timedelta64(1, "D")
        return Cluster(
            locations=tuple(sorted(cases.locations[i] for i in zone.locations)),
            first_day=bounds[first].item(),
            last_day=(bounds[stop] - 1).item(),
            observed=int(cases.counts[-steps:][cells].sum()),
            expected=float(problem.expected[cells].sum()),
            score=float(zone.score),
            p_value=p_value,
            recurrence_days=float(step_days / p_value) if self.is_prospective else None,
            features=tuple(value for values in narrowed for value in values if value in present),
        )
