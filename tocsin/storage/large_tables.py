"""The tables with a row for each series and day. They outweigh all the rest, so they are stored once.

Their published files are the only copy, and the warehouse reads them as views.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.files import replacing
from tocsin.storage.published import GROUP_ROWS, as_pattern, drop_other_pieces, pieces
from tocsin.storage.warehouse import Connection, data_span

# Readers want one series of the baselines at a time, which sorting keeps within one group of rows.
_ORDERS = {"baselines": "order by region, substance, day", "scores": ""}
LARGE_TABLES = tuple(_ORDERS)

# Version 2 splits the bytes of a float apart, which lets zstd find the ones that repeat.
_FORMAT = f"format parquet, parquet_version v2, compression zstd, row_group_size {GROUP_ROWS}"
_SELDOM_REPEATED = ("expected", "variance", "uncertainty")
_DICTIONARY_BYTES = 32 * 1024  # beyond which a column's values are written out
_TEXT = pa.dictionary(pa.int32(), pa.string())


def attach(db: Connection, project: Project, table: str) -> None:
    """Let this connection read a table as it is now published."""
    files = sorted((project.published / table).glob("*.parquet"))
    db.execute(f"create or replace temp view {table} as {_select(table, files)}")


@contextmanager
def rewriting(
    db: Connection, project: Project, table: str, days: Days
) -> Iterator[Callable[[pa.Table], None]]:
    """Yield a function that takes rows. When the block ends, they replace those of these days."""
    columns = db.sql(f"from raw.{table}").to_arrow_table().schema
    schema = pa.schema(c.with_type(_TEXT) if pa.types.is_string(c.type) else c for c in columns)
    folder = project.state / "unpublished"
    shutil.rmtree(folder, ignore_errors=True)  # of a run that was killed
    folder.mkdir()
    touched = pieces(project, table, days)
    try:
        with ExitStack() as opened:
            writers = {
                covered: opened.enter_context(_writer(folder / path.name, schema))
                for path, covered in touched.items()
            }
            yield lambda rows: _share_out(rows.select(schema.names).cast(schema), writers)
        drop_other_pieces(db, project, table)
        for path, covered in touched.items():
            _publish_piece(db, table, path, covered, days, folder / path.name)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    attach(db, project, table)


def _writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Of a file like those that DuckDB writes with `_FORMAT`, in half the time."""
    split = [name for name in schema.names if name in _SELDOM_REPEATED]
    return pq.ParquetWriter(
        path,
        schema,
        compression="zstd",
        compression_level=3,
        max_rows_per_page=GROUP_ROWS,
        use_byte_stream_split=split,
        use_dictionary=[name for name in schema.names if name not in split],
        dictionary_pagesize_limit=_DICTIONARY_BYTES,
        store_schema=False,  # or readers would take the names for categories
    )


def _share_out(rows: pa.Table, writers: dict[Days, pq.ParquetWriter]) -> None:
    days = rows["day"].to_numpy()
    for (first, last), writer in writers.items():
        is_inside = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
        if is_inside.any():
            writer.write_table(rows if is_inside.all() else rows.filter(is_inside), GROUP_ROWS)


def _publish_piece(
    db: Connection, table: str, path: Path, covered: Days, days: Days, new_file: Path
) -> None:
    """The file keeps its rows of other days."""
    span = data_span(db)
    assert span is not None
    is_appended = days.first > max(covered.first, span.first)
    if not is_appended and days.last >= min(covered.last, span.last):
        with replacing(path) as temporary:
            shutil.move(new_file, temporary)
        return
    query = f"""
        {_select(table, [path] if path.exists() else [])}
        where day between '{span.first}' and '{span.last}'
            and (day < '{days.first}' or day > '{days.last}')
        union all by name {_select(table, [new_file])}
    """
    # Sorting a year takes seconds, so new days are just appended until a month begins.
    begins_month = days.first.day == 1 or days.last.replace(day=1) > days.first
    order = _ORDERS[table] if is_appended and begins_month else ""
    with replacing(path) as temporary:
        db.execute(f"copy (from ({query}) {order}) to {_quoted(str(temporary))} ({_FORMAT})")


def _select(table: str, files: list[Path]) -> str:
    if not files:
        return f"from raw.{table}"
    paths = ", ".join(_quoted(as_pattern(file)) for file in files)
    return f"from read_parquet([{paths}], hive_partitioning = false, union_by_name = true)"


def _quoted(text: str) -> str:
    """As a literal of SQL, since a view takes no parameter."""
    return "'" + text.replace("'", "''") + "'"
