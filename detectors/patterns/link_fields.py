"""One field of the records, indexed: which past records agree with a new one, and how rare that is."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.patterns.evidence import SEVERAL
from detectors.patterns.scenarios import Copied
from detectors.patterns.words import phrases

_KM_PER_DEGREE = 111.2
_PLACE = ["latitude", "longitude"]
_CELL_WIDTH = 2  # in units of the noise
_NEIGHBOURS = (-1, 0, 1)  # the cells searched along each axis
_MAX_CELL = 2**29
_ROW_STRIDE = 2**31  # packs a cell's two coordinates into one key


class FieldIndex(ABC):
    """Each record's keys, and each key's records in order of time."""

    def __init__(self, present: np.ndarray, rows: Ints, keys: Ints) -> None:
        self.present = present
        self._seen = np.concatenate([[0], present.cumsum()])
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._rows = rows[order]

    def holders(self, key: int, first: int, stop: int) -> Ints:
        """The records with a key, from `first` to before `stop`."""
        rows = self._rows[self._keys.searchsorted(key) : self._keys.searchsorted(key, "right")]
        return rows[rows.searchsorted(first) : rows.searchsorted(stop)]

    def share(self, keys: Ints, first: int, stop: int) -> float:
        """The share of past records that have one of the keys, counting the new record too."""
        having = sum(len(self.holders(key, first, stop)) for key in keys)
        return (having + 1) / (self._seen[stop] - self._seen[first] + 1)

    @abstractmethod
    def near(self, new: int) -> Ints:
        """The keys of the records that may agree with this one."""

    @abstractmethod
    def ratio(self, new: int, old: Ints, first: int) -> Floats:
        """How much likelier the new value is as a copy of each old one than as any record's."""


class _Items(FieldIndex):
    """Categories, lists of them, or words. A copy carries over one of the old record's items."""

    def __init__(self, column: pd.Series, is_text: bool) -> None:
        self._codes, values = pd.factorize(column.astype(object).fillna(""))
        numbers: dict[str, int] = {}
        self._items = []
        for value in map(str, values):
            if is_text:
                parts = [word for run in phrases(value) for word in run]
            else:
                parts = value.casefold().split(SEVERAL)
            known = dict.fromkeys(part for part in parts if part not in ("", "unknown"))
            keys = [numbers.setdefault(part, len(numbers)) for part in known]
            self._items.append(np.array(keys, np.int64))
        sizes = np.array([len(items) for items in self._items], np.int64)
        self._sizes = sizes[self._codes]
        rows = np.repeat(np.arange(len(column)), self._sizes)
        at = np.arange(len(rows)) + (sizes.cumsum()[self._codes] - self._sizes.cumsum())[rows]
        all_items = np.concatenate([*self._items, np.zeros(0, np.int64)])
        super().__init__(present=self._sizes > 0, rows=rows, keys=all_items[at])

    def near(self, new: int) -> Ints:
        return self._items[self._codes[new]]

    def ratio(self, new: int, old: Ints, first: int) -> Floats:
        total = np.zeros(len(old))
        for key in self.near(new):
            holders = self.holders(key, min(first, old.min()), new)
            if len(holders):
                agrees = holders[np.minimum(holders.searchsorted(old), len(holders) - 1)] == old
                total += agrees / self.share(key[None], first, new)
        return total / np.maximum(self._sizes[old], 1)


class _Points(FieldIndex):
    """Numbers or places, in units of the noise, on a grid whose cells are two units wide."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        dimensions = points.shape[1]
        present = np.isnan(points).sum(axis=1) == 0
        cells = np.clip(np.nan_to_num(points) // _CELL_WIDTH, -_MAX_CELL, _MAX_CELL)
        self._cells = cells.astype(np.int64) @ np.array([1, _ROW_STRIDE])[:dimensions]
        sides = np.array(_NEIGHBOURS)
        self._around = sides if dimensions == 1 else (sides[:, None] * _ROW_STRIDE + sides).ravel()
        super().__init__(present=present, rows=np.flatnonzero(present), keys=self._cells[present])

    def near(self, new: int) -> Ints:
        return self._cells[new] + self._around

    def ratio(self, new: int, old: Ints, first: int) -> Floats:
        dimensions = self._points.shape[1]
        squares = ((self._points[old] - self._points[new]) ** 2).sum(axis=1)
        volume = (len(_NEIGHBOURS) * _CELL_WIDTH) ** dimensions
        usual = self.share(self.near(new), first, new) / volume
        return np.exp(-squares / 2) / (2 * np.pi) ** (dimensions / 2) / usual


def index_field(records: pd.DataFrame, name: str, copied: Copied) -> FieldIndex | None:
    """The field's index, or None if the records lack it. A place is `latitude` and `longitude`."""
    if not set(_PLACE if copied.kind == "place" else [name]) <= set(records):
        return None
    if copied.kind == "place":
        latitude, longitude = records[_PLACE].to_numpy(float).T
        # East-west distances are those at the first place's latitude, which suits one country.
        first_latitude = next(iter(latitude[~np.isnan(latitude)]), 0.0)
        east = longitude * np.cos(np.radians(first_latitude))
        return _Points(np.column_stack([latitude, east]) * _KM_PER_DEGREE / copied.noise)
    if copied.kind == "number":
        # A band such as "20-39" stands at its lower edge.
        text = records[name].astype(str).str.extract(r"(-?\d+\.?\d*)")[0]
        return _Points(text.to_numpy(float, na_value=np.nan)[:, None] / copied.noise)
    return _Items(records[name], is_text=copied.kind == "text")
