"""The Parquet copies that readers use, so that they never wait for a run or hold one up."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import duckdb

from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.files import replacing
from tocsin.storage.warehouse import Connection, configuration, data_span

# Each table that users can export, with the order of its rows.
TABLES = {
    "files": "file",
    "refused": "file",
    "quarantine": "file, line",
    "records": "day, time, file, line",
    "calendar": "day",
    "feed_day": "day",
    "substance_day": "day, substance",
    "region_feature_day": "day, region, feature",
    "series_period": "day, substance, region",
    "substance_hour": "day, hour, substance",
    "silent_regions": "day, region",
    "nowcast": "day",
    "data_issues": 'day, "check"',
    "baselines": "day, substance, region",
    "scores": "day, detector, substance, region",
    "series_findings": "all",
    "patterns": "all",
    "clusters": "all",
    "region_positions": "month, region",
    "null_peaks": "all",
    "signals": "all",
    "alert_days": "day, alert_id",
    "alert_features": "day, alert_id, feature",
    "alerts": "first_day, substance, region, alert_id",
}
# Readers want one series of these at a time, which sorting keeps within one group of rows.
_SORTED = {"substance_hour": "order by substance, day"}
GROUP_ROWS = 61_440


def year_path(project: Project, table: str, year: int) -> Path:
    """Where one year of a table that is kept by day is published."""
    return project.published / table / f"{year}.parquet"


def publish(db: Connection, project: Project, table: str, days: Days) -> None:
    """Rewrite the table's files for the years that these days touch."""
    for year in range(days.first.year, days.last.year + 1):
        query = f"select * from {table} where day between '{year}-01-01' and '{year}-12-31'"
        _write(db, f"{query} {_SORTED.get(table, '')}", year_path(project, table, year))
    drop_other_years(db, project, table)


def drop_other_years(db: Connection, project: Project, table: str) -> None:
    """Delete the files of years that the data no longer reaches."""
    span = data_span(db)
    for path in (project.published / table).glob("*.parquet"):
        if not (span and _covers(path, span)):
            path.unlink()


def publish_whole(db: Connection, project: Project, table: str, query: str) -> None:
    """Rewrite a table that is not kept by day."""
    _write(db, query, project.published / table / "all.parquet")


def _write(db: Connection, query: str, path: Path) -> None:
    with replacing(path) as temporary:
        db.sql(query).write_parquet(str(temporary), row_group_size=GROUP_ROWS)


def is_published(project: Project, table: str) -> bool:
    """Whether a run has got as far as this table."""
    return any((project.published / table).glob("*.parquet"))


@contextmanager
def reading(project: Project, *tables: str, days: Days | None = None) -> Iterator[Connection]:
    """A private connection in which these published tables are views.

    With `days`, the years outside them may be left out, which saves time.
    """
    spill = Path(tempfile.gettempdir()) / f"tocsin-{uuid4().hex}"
    config = configuration(project) | {"temp_directory": str(spill)}
    with ExitStack() as opened, duckdb.connect(config=config) as db:
        db.execute("set enable_progress_bar = false; set parquet_metadata_cache = true")
        for table in tables:
            if table not in TABLES:
                raise TocsinError(f"There is no table {table!r}. Choose from {', '.join(TABLES)}.")
            files = sorted((project.published / table).glob("*.parquet"))
            files = [file for file in files if days and _covers(file, days)] or files
            if not (paths := list(_pinned(files, opened))):
                raise TocsinError(f"There is no {table} table yet. Run: tocsin run {project.root}")
            # By name, since years that an earlier release wrote may lack a column.
            db.read_parquet(paths, hive_partitioning=False, union_by_name=True).create_view(table)
        yield db


def _covers(file: Path, days: Days) -> bool:
    return not file.stem.isdigit() or days.first.year <= int(file.stem) <= days.last.year


def _pinned(files: list[Path], opened: ExitStack) -> Iterator[str]:
    """DuckDB opens a file more than once in a query, so a run must not swap it in between."""
    for file in files:
        with suppress(FileNotFoundError):  # a year that a correction has just emptied
            handle = Path(f"/proc/self/fd/{opened.enter_context(file.open('rb')).fileno()}")
            yield str(handle) if handle.exists() else as_pattern(file)


def as_pattern(path: Path) -> str:
    """A pattern that matches just this path, since DuckDB takes every path as one."""
    return "".join(f"[{character}]" if character in "[*?" else character for character in str(path))
