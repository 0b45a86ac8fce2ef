"""The Bayesian network from which WSARE 3.0 samples its baseline."""

from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import product

import numpy as np
from scipy.special import xlogy

from detectors.arrays import Floats, Ints

_MAX_PARENTS = 3
_MAX_TABLE_CELLS = 2_000_000
_MIN_GAIN = 1e-3  # in the BIC, that is worth a change of arcs
_SCORE_DECIMALS = 6  # so that rounding errors break no ties
_BELOW_ONE = 0.999999  # keeps a draw inside its row of a table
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
    levels = [len(np.unique(codes)) for codes in sample.codes]

    @cache
    def fit(child: int, parents: tuple[int, ...]) -> float:
        parent_levels = np.prod([float(levels[parent]) for parent in parents])
        if len(parents) > _MAX_PARENTS or parent_levels * levels[child] > _MAX_TABLE_CELLS:
            return -np.inf
        table = sample.table(child, parents)
        cells = table[table > 0]
        rows = table.sum(axis=1)
        likelihood = xlogy(cells, cells).sum() - xlogy(rows[rows > 0], rows[rows > 0]).sum()
        return round(likelihood - penalty * parent_levels * (levels[child] - 1), _SCORE_DECIMALS)

    def gain(move: Structure) -> float:
        return sum(fit(child, new) - fit(child, structure[child]) for child, new in move.items())

    def toggled(child: int, parent: int) -> Structure:
        return {child: tuple(sorted(set(structure[child]) ^ {parent}))}

    structure: Structure = dict.fromkeys(range(sample.given, len(sample.sizes)), ())
    arcs = [
        (child, parent)
        for child, parent in product(structure, range(len(levels)))
        if child != parent and levels[parent] > 1
    ]
    while True:
        moves = [toggled(child, parent) for child, parent in arcs]
        moves += [
            toggled(child, parent) | toggled(parent, child)
            for child, parent in arcs
            if parent in structure[child] and parent in structure
        ]
        gains = [gain(move) for move in moves]
        ranks = np.argsort(np.negative(gains), kind="stable")
        worthwhile = (moves[i] for i in ranks if gains[i] > _MIN_GAIN)
        best = next((move for move in worthwhile if _order(structure | move)), None)
        if best is None:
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
        found = np.searchsorted(ends.ravel(), rows + _BELOW_ONE * rng.random(size), side="right")
        codes[child] = found - rows * table.shape[1]
    return codes[sample.given :]
