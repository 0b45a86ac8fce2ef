"""Counting records by day in every group of one or two features, for each substance."""

from collections.abc import Callable, Iterator
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from detectors.arrays import Floats, Ints, ranges
from detectors.patterns.evidence import NOT_ATTRIBUTES, SEVERAL, SUBSTANCE, UNNAMED


class Counted(NamedTuple):
    """Some groups of one substance, or of all, as group x day matrices."""

    substance: str | None
    groups: Ints
    counts: Floats
    totals: Floats
    """The substance's records in which the group's attributes are known."""


class _Values(NamedTuple):
    """The values in some cells, one entry for each, in the order of the cells."""

    cells: Ints
    numbers: Ints
    values: Callable[[int], tuple[str, ...]]
    """What a number stands for."""


class Groups:
    """Those that occur in a table of records. A *kind* is a combination of all their features."""

    def __init__(self, table: pd.DataFrame) -> None:
        attributes = sorted(set(table) - {*NOT_ATTRIBUTES, SUBSTANCE, "region"})
        self._table = table
        self._kinds = np.zeros(len(table), np.int64)
        for name in attributes:
            codes, values = pd.factorize(table[name], use_na_sentinel=False)
            self._kinds, _ = pd.factorize(self._kinds * len(values) + codes)
        example = np.zeros(self._kinds.max(initial=-1) + 1, np.int64)
        example[self._kinds] = np.arange(len(table))
        known = {name: _known_values(table[name].iloc[example]) for name in attributes}

        self.features: list[tuple[str, ...]] = []
        members = []
        wholes = []
        whole_of: list[int] = []
        for whole, names in enumerate([*combinations(attributes, 1), *combinations(attributes, 2)]):
            kinds, numbers, values = (
                known[names[0]] if len(names) == 1 else _pairs(*map(known.__getitem__, names))
            )
            groups, used = pd.factorize(numbers)
            members.append((kinds, len(self.features) + groups))
            self.features += [
                tuple(f"{name}={value}" for name, value in zip(names, values(number), strict=True))
                for number in used.tolist()
            ]
            kinds = np.unique(kinds)
            wholes.append((kinds, np.full(len(kinds), whole)))
            whole_of += [whole] * len(used)
        self._whole_of = np.array(whole_of, np.int64)
        self._members = _incidence(members, len(example), len(self.features))
        self._wholes = _incidence(wholes, len(example), len(wholes))

    def count(self, first: int, days: int, least_records: int) -> Iterator[Counted]:
        """Each substance's groups that have so many records, on so many days from `first`."""
        if not self.features:
            return
        day = self._table["day"].to_numpy(np.int64) - first
        weights = self._table["weight"].to_numpy(float)
        shape = days, self._kinds.max() + 1
        for substance, rows in self._rows_by_substance():
            if weights[rows].sum() < least_records:
                continue
            by_kind = sparse.csr_array((weights[rows], (day[rows], self._kinds[rows])), shape)
            by_group = by_kind @ self._members
            sums = np.bincount(by_group.indices, by_group.data, len(self.features))
            groups = np.flatnonzero(sums >= least_records)
            totals = (by_kind @ self._wholes).toarray().T
            yield Counted(
                substance=substance,
                groups=groups,
                counts=by_group[:, groups].toarray().T.copy(),
                totals=totals[self._whole_of[groups]],
            )

    def _rows_by_substance(self) -> Iterator[tuple[str | None, Ints]]:
        yield None, np.arange(len(self._table))
        if SUBSTANCE in self._table:
            named = _known_values(self._table[SUBSTANCE])
            order = np.argsort(named.numbers, kind="stable")
            numbers, starts = np.unique(named.numbers[order], return_index=True)
            for number, rows in zip(numbers, np.split(named.cells[order], starts)[1:], strict=True):
                if (name := named.values(number)[0]) not in UNNAMED:
                    yield name, rows


def _known_values(column: pd.Series) -> _Values:
    """List each known value in each cell."""
    codes, cells = pd.factorize(column)
    listed = [[v for v in str(cell).split(SEVERAL) if v not in ("", "unknown")] for cell in cells]
    sizes = np.array([*map(len, listed), 0])  # the last is that of an empty cell, whose code is -1
    names, numbers = np.unique(np.array(list(chain(*listed)), object), return_inverse=True)
    ends = sizes.cumsum()[codes]
    rows, at = ranges(ends - sizes[codes], ends)
    return _Values(cells=rows, numbers=numbers[at], values=lambda number: (names[number],))


def _pairs(first: _Values, second: _Values) -> _Values:
    """List each pair of one value of each, in the same cell."""
    starts = second.cells.searchsorted(first.cells)
    rows, at = ranges(starts, second.cells.searchsorted(first.cells, "right"))
    size = int(second.numbers.max(initial=0)) + 1
    return _Values(
        cells=first.cells[rows],
        numbers=first.numbers[rows] * size + second.numbers[at],
        values=lambda number: first.values(number // size) + second.values(number % size),
    )


def _incidence(parts: list[tuple[Ints, Ints]], height: int, width: int) -> sparse.csr_array:
    """Make a matrix with a 1 at each part's rows and columns."""
    rows, columns = np.concatenate([np.zeros((2, 0), np.int64), *parts], axis=1)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, width))
