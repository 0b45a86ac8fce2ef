"""The tree scan (Kulldorff, Fang and Walsh, 2003): which branch of a hierarchy has too many cases."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel
from detectors.options import require
from detectors.scan import inference
from detectors.scan.statistic import could_pass, log_ratio

_FEWEST_CASES = 2
_TIE = 1e-9
_MOST_CASES = 20_000_000  # the temporal model shuffles them one by one
_MOST_WINDOWS = 500_000
_CASES_A_CELL = 4  # a case's day takes a quarter of the room of a count


class Cut(NamedTuple):
    """A node with all that lies under it. The steps are None in a scan without time."""

    node: int
    first: int | None
    last: int | None
    observed: int
    expected: float
    score: float
    p_value: float


@dataclass(frozen=True)
class TreeScan:
    """`under` is node x node, and true where the column is the row or lies below it."""

    under: sparse.csr_array
    replicas: int = 999

    @classmethod
    def of(cls, above: list[list[int]], replicas: int = 999) -> "TreeScan":
        """From all the nodes that lie above each node."""
        links = [(high, node) for node, higher in enumerate(above) for high in (node, *higher)]
        rows, columns = np.array(links).T
        return cls(sparse.csr_array((np.ones(len(links)), (rows, columns))), replicas)

    def poisson(self, cases: Floats, population: Floats) -> list[Cut]:
        """Given the total, cases fall on the nodes in proportion to their population."""
        require(population[cases > 0].all(), "a node has cases and no population.")
        total = int(cases.sum())
        shares = population / population.sum()
        expected = self.under @ shares * total

        def maxima(rng: np.random.Generator, size: int) -> Floats:
            drawn = self.under @ rng.multinomial(total, shares, size).T
            return _scores(drawn, expected[:, None], total).max(axis=0)

        observed = self.under @ cases
        scores = _scores(observed, expected, total)
        p_value = self._p_values(maxima, cells=len(cases))
        return [
            Cut(
                node=node,
                first=None,
                last=None,
                observed=int(observed[node]),
                expected=float(expected[node]),
                score=float(scores[node]),
                p_value=p_value(scores[node]),
            )
            for node in _ranked(scores, self.under)
        ]

    def temporal(self, nodes: Ints, steps: Ints, counts: Ints, windows: Ints) -> list[Cut]:
        """Given each node's total and each step's, the two are independent.

        `windows` holds each one's first step, and the step after its last.
        """
        require(counts.sum() <= _MOST_CASES, f"there are over {_MOST_CASES:,} cases.")
        require(len(windows) > 0, "no window of time fits these days.")
        require(len(windows) <= _MOST_WINDOWS, "there are too many windows. Lower max_days.")
        order = np.argsort(nodes, kind="stable")
        case_steps = np.repeat(steps[order], counts[order]).astype(np.uint16)
        own = np.bincount(nodes, counts, self.under.shape[0]).astype(np.int64)
        by_step = np.bincount(case_steps, minlength=windows.max())
        running = np.append(0, by_step.cumsum())
        search = _Search(
            starts=self.under.indptr.astype(np.int64),
            members=self.under.indices.astype(np.int64),
            first_case=np.append(0, own.cumsum()),
            totals=(self.under @ own).astype(np.float64),
            windows=windows,
            shares=(running[windows[:, 1]] - running[windows[:, 0]]) / len(case_steps),
            steps=len(by_step),
        )

        def maxima(rng: np.random.Generator, size: int) -> Floats:
            shuffled = np.column_stack([rng.permutation(case_steps) for _ in range(size)])
            return _maxima(search, shuffled)

        scores, best, observed = _best_windows(search, case_steps[:, None])
        p_value = self._p_values(maxima, cells=len(case_steps) // _CASES_A_CELL + 1)
        return [
            Cut(
                node=node,
                first=int(windows[best[node], 0]),
                last=int(windows[best[node], 1] - 1),
                observed=int(observed[node]),
                expected=float(search.totals[node] * search.shares[best[node]]),
                score=float(scores[node]),
                p_value=p_value(scores[node]),
            )
            for node in _ranked(scores, self.under)
        ]

    def _p_values(
        self, maxima: Callable[[np.random.Generator, int], Floats], cells: int
    ) -> Callable[[float], float]:
        highest = inference.replica_maxima(maxima, self.replicas, cells, None, "tree")
        return lambda score: (int((highest >= score - _TIE).sum()) + 1) / (self.replicas + 1)


def tree_windows(steps: int, *, longest: int | None, least_share: float, prospective: bool) -> Ints:
    """From 2 steps to half of all by default, and at least a share of the steps up to their end.

    A prospective window ends on the last step, and may be 1 long.
    """
    longest = longest or max(steps // 2, 1)
    shortest = 1 if prospective else min(2, longest)
    windows = [
        (stop - length, stop)
        for stop in range(steps if prospective else 1, steps + 1)
        for length in range(shortest, min(longest, stop) + 1)
        if length >= least_share * stop - 1e-9
    ]
    return np.array(windows, np.int64).reshape(-1, 2)


def _scores(observed: Floats, expected: Floats, total: float) -> Floats:
    is_high = (observed >= _FEWEST_CASES) & (observed > expected + _TIE)
    outside = special.rel_entr(total - observed, np.maximum(total - expected, 0))
    return np.where(is_high, special.rel_entr(observed, expected) + outside, 0.0)


def _ranked(scores: Floats, under: sparse.csr_array) -> list[int]:
    """The nodes that score, best first. Of two that hold the same cases, the lower comes first."""
    order = np.lexsort([np.diff(under.indptr), -scores.round(9)])
    return order[scores[order] > 0].tolist()


class _Search(NamedTuple):
    starts: Ints
    """Where each node's part of `members` begins."""
    members: Ints
    first_case: Ints
    """Where each node's own cases begin, among all."""
    totals: Floats
    windows: Ints
    shares: Floats
    """Each window's, of all cases."""
    steps: int


@kernel
def _accumulate(search: _Search, node: int, case_steps: np.ndarray, running: np.ndarray) -> None:
    """Step x replica: the node's cases before each step."""
    lanes = case_steps.shape[1]
    running[:] = 0
    for member in search.members[search.starts[node] : search.starts[node + 1]]:
        for case in range(search.first_case[member], search.first_case[member + 1]):
            for lane in range(lanes):
                running[case_steps[case, lane] + 1, lane] += 1
    for step in range(search.steps):
        for lane in range(lanes):
            running[step + 1, lane] += running[step, lane]


@kernel
def _best_windows(search: _Search, case_steps: np.ndarray) -> tuple[Floats, Ints, Ints]:
    """Each node's highest score, with its window and its cases."""
    scores = np.zeros(len(search.totals))
    best = np.zeros(len(scores), np.int64)
    observed = np.zeros(len(scores), np.int64)
    running = np.zeros((search.steps + 1, 1), np.int32)
    for node in np.flatnonzero(search.totals >= _FEWEST_CASES):
        _accumulate(search, int(node), case_steps, running)
        for window in range(len(search.windows)):
            count = running[search.windows[window, 1], 0] - running[search.windows[window, 0], 0]
            expected = search.totals[node] * search.shares[window]
            if count >= _FEWEST_CASES and count > expected + _TIE:
                score = log_ratio(count, expected, len(case_steps))
                if score > scores[node] + 1e-12:
                    scores[node] = score
                    best[node] = window
                    observed[node] = count
    return scores, best, observed


@kernel
def _maxima(search: _Search, case_steps: np.ndarray) -> Floats:
    """Each replica's highest score. A window is passed over if its fullest replica could raise none."""
    total, lanes = case_steps.shape
    highest = np.zeros(lanes)
    lowest = 0.0
    running = np.zeros((search.steps + 1, lanes), np.int32)
    for node in np.flatnonzero(search.totals >= _FEWEST_CASES):
        _accumulate(search, int(node), case_steps, running)
        for window in range(len(search.windows)):
            first = search.windows[window, 0]
            stop = search.windows[window, 1]
            most = np.int32(0)
            for lane in range(lanes):
                most = max(most, np.int32(running[stop, lane] - running[first, lane]))
            expected = search.totals[node] * search.shares[window]
            if most < _FEWEST_CASES or not could_pass(float(most), expected, total, lowest):
                continue
            if log_ratio(float(most), expected, total) <= lowest:
                continue
            for lane in range(lanes):
                count = running[stop, lane] - running[first, lane]
                if count >= _FEWEST_CASES and could_pass(count, expected, total, highest[lane]):
                    highest[lane] = max(highest[lane], log_ratio(count, expected, total))
            lowest = highest.min()
    return highest
