"""Reading Parquet into a grid, with each value as a CSV export would hold it."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tocsin.reading import limits
from tocsin.reading.grid import (
    BATCH_CELLS,
    BATCH_ROWS,
    EXACT_FLOATS,
    Line,
    cell_text,
    pack,
    whole_rows,
)

_CELL_BYTES = 8  # what each value is taken to expand to, before any is read
_SCANNED_VALUES = 1024
_PERIOD = "pandas.period"


def read_parquet(path: Path) -> Iterator[pa.RecordBatch]:
    """A few bytes can stand for any amount of text, so sizes are checked before it is written out."""
    packed = path.stat().st_size
    metadata = pq.read_metadata(path)
    group_bytes = (metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    cell_bytes = _CELL_BYTES * metadata.num_rows * metadata.num_columns
    limits.check_expansion(max(sum(group_bytes), cell_bytes), packed, limits.PARQUET_FLOOR)
    # Asked about a damaged column, Arrow ends the process. A scan meets the damage with an error.
    with pq.ParquetFile(path) as file:
        file.scan_contents(batch_size=_SCANNED_VALUES)
    chunks = [
        metadata.row_group(group).column(column)
        for group in range(metadata.num_row_groups)
        for column in range(metadata.num_columns)
    ]
    declared = sum(max(c.total_uncompressed_size, _CELL_BYTES * c.num_values) for c in chunks)
    limits.check_expansion(declared, packed, limits.PARQUET_FLOOR)
    coded = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
    expanded = 0
    with pq.ParquetFile(path, read_dictionary=coded, page_checksum_verification=True) as file:
        names = file.schema_arrow.names
        yield from pack([Line(0, names)], len(names))
        first_line = 1
        for batch in file.iter_batches(min(BATCH_ROWS, BATCH_CELLS // (len(names) + 1))):
            columns = list(map(_periods_as_days, batch.schema, batch.columns))
            expanded += sum(map(_checked_bytes, columns))
            limits.check_expansion(expanded, packed, limits.PARQUET_FLOOR)
            cells = [*map(column_text, columns), pa.repeat("", len(batch))]
            yield whole_rows(first_line, len(names), cells)
            first_line += len(batch)


def _periods_as_days(field: pa.Field, column: pa.Array) -> pa.Array:
    """pandas stores a period as its number. Arrow knows the type only once pandas has used it."""
    facts = field.metadata or {}
    if getattr(field.type, "extension_name", None) == _PERIOD:
        frequency = field.type.freq
        column = column.storage
    elif facts.get(b"ARROW:extension:name") == _PERIOD.encode():
        frequency = json.loads(facts[b"ARROW:extension:metadata"])["freq"]
    else:
        return column
    periods = pd.PeriodIndex.from_ordinals(column.fill_null(pd.NaT.value), freq=frequency)
    return pa.array(map(cell_text, periods.start_time), pa.string())


def _checked_bytes(column: pa.Array) -> int:
    """Of a column once it is written out. No cell may be longer than a line."""
    if pa.types.is_struct(column.type):
        return sum(map(_checked_bytes, column.flatten()))
    if pa.types.is_nested(column.type):
        return _checked_bytes(column.values)
    is_coded = pa.types.is_dictionary(column.type)
    try:
        lengths = pc.binary_length(column.dictionary if is_coded else column)
    except pa.ArrowNotImplementedError:  # it holds no text
        return _CELL_BYTES * len(column)
    limits.check_cell(pc.max(lengths).as_py() or 0)
    return pc.sum(lengths.take(column.indices) if is_coded else lengths).as_py() or 0


def column_text(column: pa.Array) -> pa.Array:
    """Typed values as text, with none for a null."""
    try:
        texts = column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array(map(cell_text, column.to_pylist()), pa.string())
    if pa.types.is_floating(column.type):  # Arrow would write a long id with an exponent
        numbers = column.cast(pa.float64())
        is_whole = pc.and_(
            pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), EXACT_FLOATS)
        )
        digits = pc.if_else(is_whole, numbers, 0).cast(pa.int64()).cast(pa.string())
        texts = pc.if_else(is_whole, digits, texts)
    elif pa.types.is_decimal(column.type):  # 2.000 could be taken for two thousand
        texts = pc.replace_substring_regex(texts, r"^(-?\d+)\.0+$|^(0)E-\d+$", r"\1\2")
    texts.validate(full=True)  # Arrow does not check that what it reads as text is UTF-8
    return texts.fill_null("")
