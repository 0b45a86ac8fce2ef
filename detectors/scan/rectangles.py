"""Rectangles on a grid, turned to several angles, and boxes that also span covariates."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel
from detectors.scan.geography import flatten
from detectors.scan.rectangle_search import BLOCKED, best_rectangle
from detectors.scan.statistic import Problem, Zone

_MIN_EXTENT_KM = 1e-9  # gives a grid a size when all locations lie on one line


class _Found(NamedTuple):
    """The best rectangle, and the rows of `cells`, the windows and `ranges` that it is in."""

    score: float
    angle: int
    window: int
    strata: int
    edges: Ints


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
        cells = []
        longest = []
        for angle in np.arange(rotations) * np.pi / 2 / rotations:
            turned = np.column_stack(
                [
                    north * np.cos(angle) - east * np.sin(angle),
                    east * np.cos(angle) + north * np.sin(angle),
                ]
            )
            turned -= np.nanmin(turned, axis=0)
            side = np.maximum(np.nanmax(turned, axis=0), _MIN_EXTENT_KM) / size
            cells.append(np.nan_to_num(np.minimum(turned // side, size - 1), nan=-1))
            longest.append(np.clip(2 * (radius_km or np.inf) / side, 1, size))
        ranges = list(_ranges(levels)) if boxes else [np.ones(int(np.prod(levels)), bool)]
        return cls(
            cells=np.array(cells, np.int64),
            longest=np.array(longest),
            max_share=max_share,
            ranges=np.array(ranges),
        )

    def best(self, problem: Problem, counts: Floats, blocked: Bools) -> Zone:
        """The angle, window, strata and rectangle with the highest score."""
        found = self._search(problem, counts, blocked)
        top, bottom, left, right = found.edges
        row, column = self.cells[found.angle].T
        inside = (row >= top) & (row < bottom) & (column >= left) & (column < right)
        return Zone(
            score=found.score,
            window=found.window,
            locations=np.flatnonzero(inside),
            strata=np.flatnonzero(self.ranges[found.strata]),
        )

    def maxima(self, problem: Problem, replicas: np.ndarray) -> Floats:
        """The highest score of each replica."""
        nothing = np.zeros(replicas.shape[2], bool)
        return np.array([self._search(problem, counts, nothing).score for counts in replicas])

    def _search(self, problem: Problem, counts: Floats, blocked: Bools) -> _Found:
        return _search(
            counts=problem.by_window(counts),
            expected=problem.by_window(problem.expected),
            totals=problem.totals,
            cells=self.cells,
            longest=self.longest,
            max_share=self.max_share,
            ranges=self.ranges,
            blocked=blocked,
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
) -> _Found:
    best = _Found(score=0.0, angle=0, window=0, strata=0, edges=np.zeros(4, np.int64))
    size = cells.max() + 1
    for window in range(len(counts)):
        max_expected = max_share * expected[window].sum()
        for angle in range(len(cells)):
            limits = np.array([longest[angle, 0], longest[angle, 1], max_expected])
            for strata in range(len(ranges)):
                grid = np.zeros((size, size))
                means = np.zeros((size, size))
                for place in range(len(blocked)):
                    row = cells[angle, place, 0]
                    column = cells[angle, place, 1]
                    if row < 0:
                        continue
                    for stratum in range(ranges.shape[1]):
                        if ranges[strata, stratum]:
                            count = BLOCKED if blocked[place] else counts[window, place, stratum]
                            grid[row, column] += count
                            means[row, column] += expected[window, place, stratum]
                score, edges = best_rectangle(grid, means, totals[window], limits, best.score)
                if score > best.score:
                    best = _Found(
                        score=score, angle=angle, window=window, strata=strata, edges=edges
                    )
    return best
