"""The tables with a row for each series and day. They outweigh all the rest, so they are stored once.

Their published files are the only copy, and the warehouse reads them as views.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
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
_QUICK_FORMAT = {
    "row_group_size": GROUP_ROWS,
    "compression": "none",
    "write_statistics": False,
    "use_dictionary": ["substance", "region", "detector", "status"],
}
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
    new_files: dict[Path, list[Path]] = {path: [] for path in touched}

    def add_rows(rows: pa.Table) -> None:
        rows = rows.select(schema.names).cast(schema)
        for path, (first, last) in touched.items():
            if len(inside := rows.filter((pc.field("day") >= first) & (pc.field("day") <= last))):
                file = folder / f"{path.stem}-{len(new_files[path])}.parquet"
                pq.write_table(inside, file, **_QUICK_FORMAT)
                new_files[path].append(file)

    try:
        yield add_rows
        drop_other_pieces(db, project, table)
        for path, covered in touched.items():
            _publish_piece(db, table, path, covered, days, new_files[path])
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    attach(db, project, table)


def _publish_piece(
    db: Connection, table: str, path: Path, covered: Days, days: Days, new_files: list[Path]
) -> None:
    """The file keeps its rows of other days."""
    span = data_span(db)
    assert span is not None
    query = f"""
        {_select(table, [path] if path.exists() else [])}
        where day between '{span.first}' and '{span.last}'
            and (day < '{days.first}' or day > '{days.last}')
        union all by name {_select(table, new_files)}
    """
    # Sorting a year takes seconds, so new days are just appended until a month begins.
    is_appended = days.first > max(covered.first, span.first)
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
