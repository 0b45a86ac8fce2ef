"""The Bayesian network from which WSARE 3.0 samples its baseline."""

from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import product

import numpy as np
from scipy.special import xlogy

from detectors.arrays import Floats, Ints

_MOST_PARENTS, _LARGEST_TABLE = 3, 2_000_000
_PRIOR_RECORDS = 2.0  # with which each row of a table leans towards the attribute's overall shares

Structure = dict[int, tuple[int, ...]]


@dataclass(frozen=True)
class Sample:
    """Weighted rows of codes, variable x row. The first `given` variables are environmental."""

    codes: Ints
    weights: Floats
    sizes: tuple[int, ...]
    given: int

    def table(self, child: int, parents: tuple[int, ...]) -> np.ndarray:
        """Counts by the parents' joint value and the child's."""
        sizes = [self.sizes[v] for v in (*parents, child)]
        cells = self.joint(self.codes, (*parents, child))
        return np.bincount(cells, self.weights, int(np.prod(sizes))).reshape(-1, sizes[-1])

    def joint(self, codes: Ints, variables: tuple[int, ...]) -> Ints:
        """One number for each combination of the variables' values."""
        cells = np.zeros(codes.shape[1], np.int64)
        for variable in variables:
            cells = cells * self.sizes[variable] + codes[variable]
        return cells


def learn_structure(sample: Sample) -> Structure:
    """Each response variable's parents, by adding, removing and reversing arcs while the BIC improves."""
    penalty = np.log(max(sample.weights.sum(), 2)) / 2
    present = [len(np.unique(codes)) for codes in sample.codes]

    @cache
    def fit(child: int, parents: tuple[int, ...]) -> float:
        size = np.prod([float(present[v]) for v in parents])
        if len(parents) > _MOST_PARENTS or size * present[child] > _LARGEST_TABLE:
            return -np.inf
        table = sample.table(child, parents)
        cells, rows = table[table > 0], table.sum(axis=1)
        likelihood = xlogy(cells, cells).sum() - xlogy(rows[rows > 0], rows[rows > 0]).sum()
        return round(likelihood - penalty * size * (present[child] - 1), 6)

    def toggled(child: int, parent: int) -> Structure:
        return {child: tuple(sorted(set(structure[child]) ^ {parent}))}

    structure: Structure = dict.fromkeys(range(sample.given, len(sample.sizes)), ())
    while True:
        arcs = [
            (c, p) for c, p in product(structure, range(len(present))) if c != p and present[p] > 1
        ]
        moves = [toggled(c, p) for c, p in arcs]
        moves += [
            toggled(c, p) | toggled(p, c) for c, p in arcs if p in structure[c] and p in structure
        ]
        gains = [
            sum(fit(c, new) - fit(c, structure[c]) for c, new in move.items()) for move in moves
        ]
        ranked = (
            moves[i] for i in np.argsort(np.negative(gains), kind="stable") if gains[i] > 1e-3
        )
        if (best := next((move for move in ranked if _order(structure | move)), None)) is None:
            return structure
        structure |= best


def _order(structure: Structure) -> list[int]:
    """The response variables, parents first; none if there is a cycle."""
    try:
        return [v for v in TopologicalSorter(structure).static_order() if v in structure]
    except CycleError:
        return []


def draw(
    sample: Sample, structure: Structure, today: Ints, size: int, rng: np.random.Generator
) -> Ints:
    """Records from the network, given today's environment. Returns the response variables' codes."""
    codes = np.zeros((len(sample.sizes), size), np.int64)
    codes[: sample.given] = today[:, None]
    for child in _order(structure):
        table = sample.table(child, structure[child])
        table += _PRIOR_RECORDS * table.sum(axis=0) / table.sum()
        ends = table.cumsum(axis=1)
        # Row r of the table occupies r to r + 1, so that one search draws from all rows.
        ends = ends / ends[:, -1:] + np.arange(len(table))[:, None]
        rows = sample.joint(codes, structure[child])
        found = np.searchsorted(ends.ravel(), rows + 0.999999 * rng.random(size), side="right")
        codes[child] = found - rows * table.shape[1]
    return codes[sample.given :]
