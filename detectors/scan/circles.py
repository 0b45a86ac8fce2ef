"""Circles around each location, on great-circle distance."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel, step_kernel
from detectors.scan.geography import Neighbours
from detectors.scan.statistic import Problem, Zone, could_pass, log_ratio


@dataclass(frozen=True)
class Circles:
    """Cylinders in space and time (Kulldorff, 1997).

    With `emerging`, the relative risk may rise from step to step instead of being constant (Neill et
    al., 2005). The windows must then be the last 1, 2, 3 ... steps.
    """

    around: Neighbours
    emerging: bool = False

    def best(self, problem: Problem, counts: Floats, blocked: Bools) -> Zone:
        """The circle and window with the highest score."""
        scores, (first, last, window) = self._search(problem, counts[None], blocked)
        return Zone(
            scores[0], window, self.around.members[first : last + 1], np.arange(counts.shape[2])
        )

    def maxima(self, problem: Problem, replicas: np.ndarray) -> Floats:
        """The highest score of each replica."""
        return self._search(problem, replicas, np.zeros(replicas.shape[2], bool))[0]

    def _search(
        self, problem: Problem, replicas: np.ndarray, blocked: Bools
    ) -> tuple[Floats, Ints]:
        counts = _window_counts(np.ascontiguousarray(replicas, np.int32), problem.windows)
        expected = np.ascontiguousarray(problem.by_window(problem.expected.sum(axis=2)).T)
        return _search(counts, expected, problem.totals, self.around, blocked, self.emerging)


@kernel
def _window_counts(replicas: np.ndarray, windows: Ints) -> np.ndarray:
    """Location x window x replica, so that the search adds all replicas in one vector operation."""
    lanes, steps, locations, strata = replicas.shape
    out = np.zeros((locations, len(windows), lanes), np.int32)
    running = np.zeros((steps + 1, lanes), np.int32)
    for place in range(locations):
        for lane in range(lanes):
            for t in range(steps):
                running[t + 1, lane] = running[t, lane]
                for stratum in range(strata):
                    running[t + 1, lane] += replicas[lane, t, place, stratum]
        for w in range(len(windows)):
            for lane in range(lanes):
                out[place, w, lane] = running[windows[w, 1], lane] - running[windows[w, 0], lane]
    return out


@kernel
def _rising(counts: np.ndarray, expected: Floats, lane: int) -> tuple[float, int]:
    """The score of a risk that never falls, and its longest window.

    Going back from today, the steepest remaining stretch is the next block of equal risk.
    """
    score = count = mean = 0.0
    done = -1
    while True:
        steepest = 1.0
        end = -1
        for w in range(done + 1, len(expected)):
            if expected[w] > mean and counts[w, lane] - count > steepest * (expected[w] - mean):
                steepest = (counts[w, lane] - count) / (expected[w] - mean)
                end = w
        if end < 0:
            return score, max(done, 0)
        score += log_ratio(counts[end, lane] - count, expected[end] - mean, 0.0)
        done = end
        count = float(counts[end, lane])
        mean = expected[end]


@kernel
def _search(
    counts: np.ndarray,
    expected: Floats,
    totals: Floats,
    around: Neighbours,
    blocked: Bools,
    emerging: bool,
) -> tuple[Floats, Ints]:
    """Each replica's highest score, and where the first replica has its own."""
    _, windows, lanes = counts.shape
    best = np.zeros(lanes)
    where = np.array([0, -1, 0])  # its first and last member, and its window
    inside = np.zeros((windows, lanes), np.int32)
    mean = np.zeros(windows)
    peak = np.zeros(windows)
    for centre in range(len(around.starts) - 1):
        inside[:] = 0
        mean[:] = 0.0
        lowest = best.min()
        for at in range(around.starts[centre], around.starts[centre + 1]):
            place = around.members[at]
            if blocked[place]:
                break
            for w in range(windows):
                top = np.int32(0)
                row = inside[w]
                more = counts[place, w]
                for lane in range(lanes):
                    total = np.int32(row[lane] + more[lane])
                    row[lane] = total
                    top = max(top, total)
                mean[w] += expected[place, w]
                peak[w] = top
            if not around.closes[at]:
                continue
            for lane in range(lanes if emerging else 0):
                score, w = _rising(inside, mean, lane)
                if score > best[lane] + 1e-12:
                    best[lane] = score
                    if lane == 0:
                        where[0], where[1], where[2] = around.starts[centre], at, w
            for w in range(0 if emerging else windows):
                # Most zones cannot improve any replica, which their highest count shows.
                if not could_pass(peak[w], mean[w], totals[w], lowest):
                    continue
                if not _could_improve(inside, w, mean[w], totals[w], best):
                    continue
                for lane in range(lanes):
                    count = float(inside[w, lane])
                    if count > mean[w] and could_pass(count, mean[w], totals[w], best[lane]):
                        score = log_ratio(count, mean[w], totals[w])
                        if score > best[lane] + 1e-12:
                            best[lane] = score
                            if lane == 0:
                                where[0], where[1], where[2] = around.starts[centre], at, w
    return best, where


@step_kernel
def _could_improve(
    inside: np.ndarray, window: int, mean: float, total: float, best: Floats
) -> bool:
    """Whether a zone may raise any replica's best score. Without branches, it takes several at once."""
    passing = 0
    for lane in range(len(best)):
        count = float(inside[window, lane])
        passing += (count > mean) & could_pass(count, mean, total, best[lane])
    return passing > 0
