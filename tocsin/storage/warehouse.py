"""The DuckDB file, opened by one writer at a time."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from tocsin.errors import log
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage import waiting
from tocsin.storage.checksums import note_audited, request_audit
from tocsin.storage.files import remove
from tocsin.storage.locks import writing
from tocsin.storage.releases import note_release

Connection = duckdb.DuckDBPyConnection

SCHEMA = resources.files(__package__).joinpath("schema.sql").read_text(encoding="utf-8")
# Each table takes whole blocks, so with the default 256 kB a small project's would be mostly empty.
_SMALL_BLOCKS = {"default_block_size": 65_536}
# DuckDB's words on Linux and macOS, and on Windows.
_HELD = re.compile(r"Could not set lock|already open in|used by another process")
_HOLDER = re.compile(r"(?:is held in|already open in)\s+(.*?\(PID \d+\))", re.DOTALL)
_FULL_BYTES = 32 * 1024**2


def fingerprint(*parts: object) -> str:
    """A short hash that changes when any part does."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def configuration(project: Project) -> dict[str, Any]:
    """DuckDB's settings: no downloads, and work beyond its share of memory spills to disk."""
    memory = f"{project.settings.compute.memory_gib}GiB"
    return {"autoinstall_known_extensions": False, "memory_limit": memory}


@contextmanager
def open_warehouse(project: Project) -> Iterator[Connection]:
    """Wait for the writers' lock, and connect. A damaged or outdated warehouse is started afresh."""
    with writing(project):
        try:
            with _open(project) as db:
                yield db
        except duckdb.Error:
            request_audit(project)
            raise


def discard(project: Project) -> None:
    """Delete the warehouse, which the landed files can rebuild. Hold the writers' lock."""
    for path in (_version_mark(project), project.warehouse, project.warehouse_log):
        remove(path)
    note_audited(project)


def is_damage(project: Project, error: duckdb.Error) -> bool:
    """Whether an error is the warehouse's own, and not that of the disk or the memory."""
    is_writable = os.access(project.warehouse, os.R_OK | os.W_OK)
    is_resource = isinstance(error, duckdb.OutOfMemoryException | duckdb.InterruptException)
    return is_writable and not is_resource and not lack_of_room(project)


def lack_of_room(project: Project) -> str:
    """A sentence, if the project's disk is nearly full."""
    free = shutil.disk_usage(project.root).free
    if free >= _FULL_BYTES:
        return ""
    return f"The disk has {free // 1024**2} MiB free. Make room, and run again."


def _version_mark(project: Project) -> Path:
    return project.warehouse.with_suffix(".version")


def _open(project: Project) -> Connection:
    # Keys use DuckDB's hash function, which may change with its version.
    current = fingerprint(SCHEMA, version("tocsin"), duckdb.__version__).encode()
    mark = _version_mark(project)
    if project.warehouse.exists() and mark.exists() and mark.read_bytes() == current:
        try:
            return _connect(project)
        except duckdb.Error as error:
            if not is_damage(project, error):
                raise
            log.warning("the warehouse is damaged, and is rebuilt from the landed files.")
    note_release(project)
    discard(project)
    shutil.rmtree(project.checkpoints, ignore_errors=True)
    with _connect(project) as db:
        db.execute(SCHEMA)
    mark.write_bytes(current)
    return _connect(project)


def _connect(project: Project) -> Connection:
    """Someone's SQL client may have the file open, or a killed run's dbt may still be finishing."""

    def attempt() -> Connection:
        try:
            return duckdb.connect(project.warehouse, config=configuration(project) | _SMALL_BLOCKS)
        except duckdb.IOException as error:
            message = str(error).replace(str(project.warehouse), "")
            if not _HELD.search(message):
                raise
            holder = match[1] if (match := _HOLDER.search(message)) else "another program"
            request_audit(project)  # it may write before it lets go
            raise waiting.HeldError(f"{project.warehouse} is held by {holder}") from None

    fix = f"Close it, and run again. The tables in {project.published} can be read at any time."
    db = waiting.patiently(attempt, waiting.PROGRAM_SECONDS, fix)
    return db.execute("set enable_progress_bar = false; set parquet_metadata_cache = true")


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
