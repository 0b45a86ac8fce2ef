"""The records of each part of a name, by day. A record with several such names counts once."""

from collections import Counter

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats, Ints, ranges, running
from detectors.patterns.evidence import SEVERAL, SUBSTANCE, UNNAMED
from detectors.patterns.name_parts import parts


class NameIndex:
    """A *cell* is a part on a day on which it has a record. Cells are in order of part, then of day."""

    def __init__(self, table: pd.DataFrame, days: int) -> None:
        table = table[table["weight"] > 0]
        self._list_of, lists = pd.factorize(table[SUBSTANCE], use_na_sentinel=False)
        self._lists = [
            [name for name in str(names).split(SEVERAL) if name not in UNNAMED]
            for names in pd.Series(lists, dtype=object).fillna("")
        ]
        self._parts_of = {name: parts(name) for name in {n for names in self._lists for n in names}}
        listed = [set().union(*map(self._parts_of.__getitem__, names)) for names in self._lists]
        flat, self.parts = pd.factorize(np.array([p for found in listed for p in found], object))
        self._day_of = table["day"].to_numpy(np.int64)
        self._weights = table["weight"].to_numpy(float)
        self._days = days

        sizes = np.array([len(found) for found in listed], np.int64)
        ends = sizes.cumsum()[self._list_of]
        rows, at = ranges(ends - sizes[self._list_of], ends)
        keys = flat[at] * days + self._day_of[rows]
        order = np.argsort(keys)
        self._rows = rows[order]
        self._keys, starts = np.unique(keys[order], return_index=True)
        self._starts = np.append(starts, len(order))
        self.part, self.day = np.divmod(self._keys, days)
        self.counts = np.diff(running(self._weights[self._rows])[self._starts])
        is_named = sizes[self._list_of] > 0
        self.totals = np.bincount(self._day_of, self._weights * is_named, days)

    def cell_from(self, part: Ints, day: Ints) -> Ints:
        """The place of each part's first cell on or after a day."""
        return np.searchsorted(self._keys, part * self._days + day)

    def lists_a_day(self, is_wanted: Bools) -> Floats:
        """For each day, how many different lists of names are in the wanted cells."""
        rows = self._rows[np.repeat(is_wanted, np.diff(self._starts))]
        pairs = np.unique(self._list_of[rows] * self._days + self._day_of[rows])
        return np.bincount(pairs % self._days, minlength=self._days).astype(float)

    def records(self, first: int, last: int) -> tuple[set[int], Counter[str]]:
        """The rows in a run of one part's cells, and the records of each name that has the part."""
        rows = self._rows[self._starts[first] : self._starts[last + 1]].tolist()
        part = self.parts[self.part[last]]
        names: Counter[str] = Counter()
        for row in rows:
            for name in self._lists[self._list_of[row]]:
                if part in self._parts_of[name]:
                    names[name] += int(self._weights[row])
        return set(rows), names
