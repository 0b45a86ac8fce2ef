"""Rectangles on a grid, turned to several angles, and boxes that also span covariates."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel
from detectors.scan.geography import flatten
from detectors.scan.rectangle_search import BLOCKED, best_rectangle
from detectors.scan.statistic import Problem, Zone


@dataclass(frozen=True)
class Rectangles:
    """Elongated clusters, such as a plume or a river (Neill and Moore, 2004)."""

    cells: Ints
    """Angle x location x (row, column); -1 for a location with no coordinates."""
    longest: Floats
    """For each angle, the most rows and columns."""
    max_share: float
    ranges: Bools
    """The sets of strata to try, one a row."""

    @classmethod
    def on_grid(
        cls,
        coordinates: Floats,
        size: int,
        rotations: int,
        radius_km: float | None,
        max_share: float,
        levels: tuple[int, ...],
        *,
        boxes: bool,
    ) -> "Rectangles":
        """Lay a `size` x `size` grid over the locations at each angle.

        With `boxes`, a zone also has a range of each covariate's `levels`.
        """
        east, north = flatten(coordinates).T
        cells, longest = [], []
        for angle in np.arange(rotations) * np.pi / 2 / rotations:
            turned = np.column_stack(
                [
                    north * np.cos(angle) - east * np.sin(angle),
                    east * np.cos(angle) + north * np.sin(angle),
                ]
            )
            turned -= np.nanmin(turned, axis=0)
            side = np.maximum(np.nanmax(turned, axis=0), 1e-9) / size
            cells.append(np.nan_to_num(np.minimum(turned // side, size - 1), nan=-1))
            longest.append(np.clip(2 * (radius_km or np.inf) / side, 1, size))
        ranges = list(_ranges(levels)) if boxes else [np.ones(int(np.prod(levels)), bool)]
        return cls(np.array(cells, np.int64), np.array(longest), max_share, np.array(ranges))

    def best(self, problem: Problem, counts: Floats, blocked: Bools) -> Zone:
        """The angle, window, strata and rectangle with the highest score."""
        score, (angle, window, chosen, *edges) = self._search(problem, counts, blocked)
        row, column = self.cells[angle].T
        inside = (row >= edges[0]) & (row < edges[1]) & (column >= edges[2]) & (column < edges[3])
        return Zone(score, window, np.flatnonzero(inside), np.flatnonzero(self.ranges[chosen]))

    def maxima(self, problem: Problem, replicas: np.ndarray) -> Floats:
        """The highest score of each replica."""
        nothing = np.zeros(replicas.shape[2], bool)
        return np.array([self._search(problem, counts, nothing)[0] for counts in replicas])

    def _search(self, problem: Problem, counts: Floats, blocked: Bools) -> tuple[float, Ints]:
        pair = problem.by_window(counts), problem.by_window(problem.expected)
        return _search(
            *pair, problem.totals, self.cells, self.longest, self.max_share, self.ranges, blocked
        )


def _ranges(levels: tuple[int, ...]) -> Iterator[Bools]:
    for spans in product(*(combinations(range(count + 1), 2) for count in levels)):
        box = np.zeros(levels, bool)
        box[tuple(slice(*span) for span in spans)] = True
        yield box.ravel()


@kernel
def _search(
    counts: Floats,
    expected: Floats,
    totals: Floats,
    cells: Ints,
    longest: Floats,
    max_share: float,
    ranges: Bools,
    blocked: Bools,
) -> tuple[float, Ints]:
    best, where, size = 0.0, np.zeros(7, np.int64), cells.max() + 1
    for window in range(len(counts)):
        for angle in range(len(cells)):
            limits = np.array(
                [longest[angle, 0], longest[angle, 1], max_share * expected[window].sum()]
            )
            for chosen in range(len(ranges)):
                grid, means = np.zeros((size, size)), np.zeros((size, size))
                for place in range(len(blocked)):
                    row, column = cells[angle, place, 0], cells[angle, place, 1]
                    for stratum in range(ranges.shape[1] if row >= 0 else 0):
                        if ranges[chosen, stratum]:
                            grid[row, column] += (
                                BLOCKED if blocked[place] else counts[window, place, stratum]
                            )
                            means[row, column] += expected[window, place, stratum]
                score, edges = best_rectangle(grid, means, totals[window], limits, best)
                if score > best:
                    best, where[0], where[1], where[2] = score, angle, window, chosen
                    for i in range(4):
                        where[3 + i] = edges[i]
    return best, where
