"""The linear-time subset scan, for clusters of any shape."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel
from detectors.scan.geography import Neighbours
from detectors.scan.statistic import Problem, Zone, log_ratio

EXACT_STRATA = 8
_TIE = 1e-12
_MIN_GAIN = 1e-9  # in the score, that is worth another alternation


@dataclass(frozen=True)
class Subsets:
    """Any locations of one neighbourhood, with any strata (Neill, 2012).

    For given strata, the best subset is the first few locations by count over expected, so it is
    found by sorting. Up to 8 strata, all their subsets are tried and the search is exact. With more,
    it alternates between locations and strata from several starts.
    """

    around: Neighbours

    def best(self, problem: Problem, counts: Floats, blocked: Bools) -> Zone:
        """The window, locations and strata with the highest score."""
        expected = problem.by_window(problem.expected)
        observed = problem.by_window(counts)
        score, window, places, chosen = _search(
            observed, expected, problem.totals, self.around, blocked
        )
        return Zone(score=score, window=window, locations=places, strata=np.flatnonzero(chosen))

    def maxima(self, problem: Problem, replicas: np.ndarray) -> Floats:
        """The highest score of each replica."""
        counts = np.ascontiguousarray(problem.by_window(replicas.swapaxes(0, 1)).swapaxes(0, 1))
        return _maxima(counts, problem.by_window(problem.expected), problem.totals, self.around)


@kernel
def _best_prefix(
    count: Floats, mean: Floats, total: float, order: Ints, ratio: Floats
) -> tuple[float, int]:
    """Sort the items that can help into `order`. Returns the best score, and its size."""
    size = 0
    for i in range(len(count)):
        # Given the total, an item a little below expected may still be above what is left outside.
        if mean[i] > 0 and count[i] > (0 if total else mean[i]):
            new_ratio = count[i] / mean[i]
            j = size
            while j > 0 and ratio[j - 1] < new_ratio:
                order[j] = order[j - 1]
                ratio[j] = ratio[j - 1]
                j -= 1
            order[j] = i
            ratio[j] = new_ratio
            size += 1
    best = 0.0
    length = 0
    observed = 0.0
    expected = 0.0
    for j in range(size):
        observed += count[order[j]]
        expected += mean[order[j]]
        score = log_ratio(observed, expected, total)
        if score > best:
            best = score
            length = j + 1
    return best, length


@kernel
def _search(
    counts: Floats, expected: Floats, totals: Floats, around: Neighbours, blocked: Bools
) -> tuple[float, int, Ints, Bools]:
    windows, locations, strata = counts.shape
    exact = strata <= EXACT_STRATA
    # Scratch space, for locations and for strata in turn.
    room = max(locations, strata)
    count = np.zeros(room)
    mean = np.zeros(room)
    ratio = np.zeros(room)
    order = np.zeros(room, np.int64)
    chosen = np.zeros(strata, np.bool_)
    best = 0.0
    best_window = 0
    best_places = np.zeros(0, np.int64)
    best_chosen = np.zeros(strata, np.bool_)
    for centre in range(len(around.starts) - 1):
        places = around.members[around.starts[centre] : around.starts[centre + 1]]
        n = len(places)
        for window in range(windows):
            # The search starts from every subset of strata, or else from each alone and from all.
            for start in range(1, 2**strata if exact else strata + 2):
                for s in range(strata):
                    chosen[s] = (start >> s) & 1 == 1 if exact else start in (s + 1, strata + 1)
                reached = 0.0
                while True:
                    for i in range(n):
                        count[i] = mean[i] = 0.0
                        for s in range(0 if blocked[places[i]] else strata):
                            if chosen[s]:
                                count[i] += counts[window, places[i], s]
                                mean[i] += expected[window, places[i], s]
                    score, size = _best_prefix(count[:n], mean[:n], totals[window], order, ratio)
                    if score > best + _TIE:
                        best = score
                        best_window = window
                        best_places = places[order[:size]]
                        best_chosen = chosen.copy()
                    if exact or score <= reached + _MIN_GAIN:
                        break
                    for s in range(strata):
                        count[s] = mean[s] = 0.0
                        for i in order[:size]:
                            count[s] += counts[window, places[i], s]
                            mean[s] += expected[window, places[i], s]
                    _, size = _best_prefix(
                        count[:strata], mean[:strata], totals[window], order, ratio
                    )
                    reached = score
                    chosen[:] = False
                    for s in order[:size]:
                        chosen[s] = True
    return best, best_window, best_places, best_chosen


@kernel
def _maxima(replicas: Floats, expected: Floats, totals: Floats, around: Neighbours) -> Floats:
    out = np.zeros(len(replicas))
    nothing = np.zeros(replicas.shape[2], np.bool_)
    for i in range(len(replicas)):
        out[i] = _search(replicas[i], expected, totals, around, nothing)[0]
    return out
