"""Counting records by day in every group of one or two features, for each substance."""

from collections.abc import Iterator
from itertools import combinations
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
        known = {name: _known_values(table[name].iloc[example], name) for name in attributes}

        self.features: list[tuple[str, ...]] = []
        members = []
        wholes = []
        sizes = []
        for names in [*combinations(attributes, 1), *combinations(attributes, 2)]:
            rows = known[names[0]]
            if len(names) > 1:
                rows = rows.merge(known[names[1]], on="kind")
            groups = rows.groupby([f"{name}=" for name in names], observed=True, sort=False)
            features = groups.size().index.to_frame().itertuples(index=False, name=None)
            self.features += features
            members.append(_incidence(rows["kind"], groups.ngroup(), len(example), groups.ngroups))
            kinds = rows["kind"].unique()
            wholes.append(_incidence(kinds, np.zeros_like(kinds), len(example), 1))
            sizes.append(groups.ngroups)
        self._whole_of = np.repeat(np.arange(len(sizes)), sizes)
        self._members = sparse.hstack(members, "csr") if members else None
        self._wholes = sparse.hstack(wholes, "csr") if wholes else None

    def count(self, first: int, days: int, least_records: int) -> Iterator[Counted]:
        """Each substance's groups that have so many records, on so many days from `first`."""
        if not self.features:
            return
        day = self._table["day"].to_numpy(np.int64) - first
        weights = self._table["weight"].to_numpy(float)
        for substance, rows in self._rows_by_substance():
            if weights[rows].sum() < least_records:
                continue
            kinds = self._kinds[rows]
            groups, counts = _by_day(
                self._members, kinds, day[rows], weights[rows], days, least_records
            )
            _, totals = _by_day(self._wholes, kinds, day[rows], weights[rows], days, 0)
            yield Counted(
                substance=substance,
                groups=groups,
                counts=counts,
                totals=totals[self._whole_of[groups]],
            )

    def _rows_by_substance(self) -> Iterator[tuple[str | None, Ints]]:
        yield None, np.arange(len(self._table))
        if SUBSTANCE in self._table:
            named = _known_values(self._table[SUBSTANCE], SUBSTANCE)
            rows = named["kind"].to_numpy()
            for feature, at in named.groupby(f"{SUBSTANCE}=", observed=True).indices.items():
                if (name := str(feature).partition("=")[2]) not in UNNAMED:
                    yield name, rows[at]


def _known_values(column: pd.Series, name: str) -> pd.DataFrame:
    """One row for each value in each cell: the cell's position as `kind`, and a feature."""
    codes, cells = pd.factorize(column)
    listed = [[v for v in str(cell).split(SEVERAL) if v not in ("", "unknown")] for cell in cells]
    sizes = np.array([*map(len, listed), 0])  # the last is that of an empty cell, whose code is -1
    features = pd.Categorical([f"{name}={value}" for values in listed for value in values])
    ends = sizes.cumsum()[codes]
    rows, at = ranges(ends - sizes[codes], ends)
    return pd.DataFrame({"kind": rows, f"{name}=": features.take(at)})


def _by_day(
    members: sparse.csr_array, kinds: Ints, day: Ints, weights: Floats, days: int, least: int
) -> tuple[Ints, Floats]:
    """Find the groups that have the `least` so many of some records, and count them as group x day."""
    rows, at = ranges(members.indptr[kinds], members.indptr[kinds + 1])
    group = members.indices[at]
    is_kept = np.bincount(group, weights[rows], members.shape[1]) >= least
    groups = np.flatnonzero(is_kept)
    rows = rows[is_kept[group]]
    cells = (is_kept.cumsum() - 1)[group[is_kept[group]]] * days + day[rows]
    return groups, np.bincount(cells, weights[rows], len(groups) * days).reshape(-1, days)


def _incidence(rows: Ints, columns: Ints, height: int, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, width))
