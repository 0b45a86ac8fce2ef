"""The scan as a daily detector."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.detector import Detector
from detectors.options import require
from detectors.scan.cases import Cases
from detectors.scan.geography import Neighbours
from detectors.scan.scan import Scan
from detectors.scan.screening import may_score
from detectors.scan.statistic import Shape
from detectors.series.panel import DAYS_IN, Period

_DEFAULT_DAYS = 7
_STUDY_STEPS = 56  # of the permutation model
_FEWEST_LOCATIONS = 3


@dataclass(frozen=True)
class DailyScan(Scan, Detector):
    """A prospective scan against the stored baselines, with the defaults that suit running unattended."""

    max_locations: int | None = 20
    replicas: int = 499
    early_stop: bool = True
    clusters: int = 3
    prospective: bool | None = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.is_prospective, "a retrospective scan looks ahead. Use tocsin scan.")

    @property
    def needs_populations(self) -> bool:
        """Whether cases are expected in proportion to the people of each location."""
        return self.model == "poisson"

    def longest_window(self, period: Period) -> int:
        """In steps."""
        steps = int((self.max_days or _DEFAULT_DAYS) / DAYS_IN[period])
        return max(steps, 1 if self.max_days else 2)

    def steps_read(self, period: Period) -> int:
        """How many steps, up to its own, one step's scan is given."""
        longest = self.longest_window(period)
        return max(_STUDY_STEPS, longest) if self.model == "permutation" else longest

    def searchable(self, coordinates: Floats) -> int:
        """How many of these locations can be in a cluster; 0 if too few for it to mean anything."""
        placed = (
            len(coordinates) if self.shape == "subsets" else np.isfinite(coordinates[:, 0]).sum()
        )
        return int(placed) if placed >= _FEWEST_LOCATIONS else 0

    def zones(self, coordinates: Floats) -> Shape:
        """The zones among these locations."""
        return _zones(self, coordinates.tobytes())

    def worth_running(
        self,
        counts: Floats,
        expected: Floats,
        coordinates: Floats,
        steps: Ints,
        thresholds: Floats,
        period: Period,
    ) -> Bools:
        """False for each of these steps whose best zone is sure to score under its threshold."""
        if (self.model, self.shape, self.emerging) != ("expectation", "circles", False):
            return np.ones(len(steps), bool)
        around = _circles(self, coordinates.tobytes())
        windows = self.longest_window(period)
        return may_score(counts, expected, steps, thresholds, around, windows, self.given_totals)


# Below, the largest share is one of locations and not of cases, so one set of zones serves many days.


@lru_cache(maxsize=8)
def _zones(scan: DailyScan, coordinates: bytes) -> Shape:
    cases = _one_case_each(coordinates)
    return scan.shapes(cases, cases.counts)


@lru_cache(maxsize=8)
def _circles(scan: DailyScan, coordinates: bytes) -> Neighbours:
    cases = _one_case_each(coordinates)
    return scan.around(cases, cases.counts)


def _one_case_each(coordinates: bytes) -> Cases:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    counts = np.ones((1, len(points), 1))
    return Cases(counts=counts, bounds=np.zeros(0), locations=[], coordinates=points)
