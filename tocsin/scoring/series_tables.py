"""Reading a table that has rows for series and days, as cells of series x step matrices."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from detectors.arrays import Ints, ranges
from tocsin.scoring.series import SeriesSet
from tocsin.storage.warehouse import Connection, arrays, scalar

Columns = dict[str, np.ndarray]
"""Some of a table's columns, with the `row` and the `step` of each value."""

# A query costs milliseconds however little it finds, and merging alerts asks thousands. So a table
# is read whole once its queries have cost about as much as that does, unless it is too large to keep.
_ROWS_A_QUERY = 30_000
_MOST_ROWS_KEPT = 2_000_000
_FEW_QUERIES = 4


def read_cells(
    db: Connection, part: SeriesSet, table: str, columns: str, by: str = "substance, region"
) -> Columns:
    """Read a table's values for a part's series and days."""
    names = {
        "substance": pa.array(part.substances, pa.string()),
        "region": pa.array(part.regions, pa.string()),
    }
    db.register("wanted_series", pa.table(names | {"row": np.arange(len(part))}))
    db.register("wanted_days", pa.table({"day": part.days, "step": np.arange(part.steps)}))
    query = f"""
        select "row", step, {columns} from {table}
        inner join wanted_series using ({by}) inner join wanted_days using (day)
        where day between ? and ?
    """
    days = part.days.tolist() or [None]
    return arrays(db, query, [days[0], days[-1]])


@dataclass(frozen=True)
class _Kept:
    """A whole table, in order of series and then of time."""

    places: Ints
    """Of each row, in the flattened matrix of all series and steps."""
    values: Columns


class SeriesTable:
    """Reads some columns of one table, for any part of a feed's `series`."""

    def __init__(self, series: SeriesSet, table: str, columns: str) -> None:
        self._series = series
        self._table = table
        self._columns = columns
        self._queries = 0
        self._rows = _MOST_ROWS_KEPT
        self._kept: _Kept | None = None

    def read(self, db: Connection, part: SeriesSet) -> Columns:
        """Give the part's cells."""
        kept = self._kept or self._keep_if_worthwhile(db)
        if not kept or not part.steps:
            return read_cells(db, part, self._table, self._columns)
        starts = self._series.rows_of(part.keys) * self._series.steps
        starts += self._series.step(part.days[0])
        row, taken = ranges(*kept.places.searchsorted([starts, starts + part.steps]))
        values = {name: column[taken] for name, column in kept.values.items()}
        return values | {"row": row, "step": kept.places[taken] - starts[row]}

    def _keep_if_worthwhile(self, db: Connection) -> _Kept | None:
        self._queries += 1
        if self._queries == _FEW_QUERIES:
            self._rows = scalar(db, f"select count(*) from {self._table}")
        if self._rows < min(self._queries * _ROWS_A_QUERY, _MOST_ROWS_KEPT):
            cells = read_cells(db, self._series, self._table, self._columns)
            places = cells.pop("row") * self._series.steps + cells.pop("step")
            order = places.argsort()
            self._kept = _Kept(
                places[order], {name: cells.pop(name)[order] for name in list(cells)}
            )
        return self._kept
