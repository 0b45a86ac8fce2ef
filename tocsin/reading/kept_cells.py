"""The cells of a row that are kept beside its record's fields, for conditions and line lists."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tocsin.reading.categories import amounts
from tocsin.reading.cells import column_key
from tocsin.reading.table import Rows
from tocsin.settings.records import Records


def kept_cells(rows: Rows, mapping: Records, kept: Collection[str]) -> pa.MapArray:
    """Map the keys of the `kept` columns to each row's cells that no field holds whole.

    Empty cells are left out. A feature in bands has its number. A column that the rows lack has
    a null, by which a condition knows that it cannot judge them.
    """
    wanted = set(kept) - set(map(column_key, _held_whole(mapping)))
    columns = {
        key: pc.utf8_trim_whitespace(cells)
        for key, cells in zip(map(column_key, rows.names), rows.cells, strict=True)
        if key in wanted
    }
    columns |= {
        column_key(name): amounts(rows, name, feature, mapping.decimal)
        for name, feature in mapping.features.items()
        if feature.bands
    }
    columns |= {key: pa.nulls(len(rows), pa.string()) for key in kept if not rows.has(key)}
    keys = sorted(columns)
    is_filled = np.zeros((len(rows), len(keys)), bool)
    for i, key in enumerate(keys):
        is_filled[:, i] = pc.not_equal(columns[key], "").fill_null(True)
    row, column = np.nonzero(is_filled)
    cells = pa.concat_arrays([pa.array([], pa.string()), *(columns[key] for key in keys)])
    return pa.MapArray.from_arrays(
        pa.array(np.append(0, is_filled.sum(axis=1).cumsum()), pa.int32()),
        pa.array(keys, pa.string()).take(column),
        cells.take(column * len(rows) + row),
    )


def _held_whole(mapping: Records) -> list[str]:
    named: list[str | None] = [mapping.time_columns.date, mapping.id, mapping.reported]
    named += [*mapping.count_columns, mapping.denominator, mapping.substance]
    named += [
        mapping.latitude,
        mapping.longitude,
        None if mapping.region_within else mapping.region,
    ]
    named += mapping.text if len(mapping.text) == 1 else ()
    named += [feature.column for feature in mapping.features.values()]
    return [name for name in named if name]
