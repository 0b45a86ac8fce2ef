"""The DuckDB file, opened by one writer at a time."""

import hashlib
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import resources
from importlib.metadata import version
from typing import Any

import duckdb
import pyarrow as pa

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.releases import note_release

Connection = duckdb.DuckDBPyConnection

_SCHEMA = resources.files(__package__).joinpath("schema.sql").read_text(encoding="utf-8")
# Each table takes whole blocks, so with the default 256 kB a small project's would be mostly empty.
_SMALL_BLOCKS = {"default_block_size": 65_536}


def fingerprint(*parts: object) -> str:
    """A short hash that changes when any part does."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def configuration(project: Project) -> dict[str, Any]:
    """DuckDB's settings: no downloads, and work beyond its share of memory spills to disk."""
    memory = f"{project.settings.compute.memory_gib}GiB"
    return {"autoinstall_known_extensions": False, "memory_limit": memory}


@contextmanager
def open_warehouse(project: Project) -> Iterator[Connection]:
    """Wait for the writers' lock, and connect. A warehouse of another version is started afresh."""
    # Keys use DuckDB's hash function, which may change with its version.
    current = fingerprint(_SCHEMA, version("tocsin"), duckdb.__version__)
    marker = project.warehouse.with_suffix(".version")
    with project.lock():
        if not (project.warehouse.exists() and marker.exists() and marker.read_text() == current):
            note_release(project)
            marker.unlink(missing_ok=True)
            for path in (project.warehouse, project.warehouse.with_suffix(".duckdb.wal")):
                path.unlink(missing_ok=True)
            shutil.rmtree(project.checkpoints, ignore_errors=True)
            with _connect(project) as db:
                db.execute(_SCHEMA)
            marker.write_text(current)
        with _connect(project) as db:
            yield db


def _connect(project: Project) -> Connection:
    while True:
        try:
            db = duckdb.connect(project.warehouse, config=configuration(project) | _SMALL_BLOCKS)
        except duckdb.IOException as error:
            # Someone's SQL client has the file open, or a killed run's dbt is still finishing.
            if "lock" not in str(error):
                raise
            time.sleep(0.5)
        else:
            return db.execute("set enable_progress_bar = false")


@contextmanager
def transaction(db: Connection) -> Iterator[None]:
    """All of the block's writes, or none."""
    db.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):  # after a full disk it fails too, and would hide the cause
            db.rollback()
        raise
    db.commit()


def data_span(db: Connection) -> Days | None:
    """From the first day with a record to the last."""
    first, last = db.execute("select min(day), max(day) from raw.days").fetchall()[0]
    return Days(first, last) if first else None


def scalar(db: Connection, query: str, *parameters: object) -> Any:
    """The first value that a query returns, or None."""
    rows = db.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def arrays(db: Connection, query: str, parameters: object = ()) -> dict[str, Any]:
    """A query's columns as NumPy arrays."""
    return db.execute(query, parameters).fetchnumpy()


def arrow(db: Connection, query: str, parameters: object = ()) -> Any:
    """A query's result as an Arrow table."""
    return db.sql(query, params=parameters).to_arrow_table()


def append(db: Connection, table: str, new_rows: pa.Table) -> None:
    """Add rows to one of the warehouse's tables, matching columns by name."""
    db.execute(f"insert into {table} by name select * from new_rows")
