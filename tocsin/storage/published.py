"""The Parquet copies that readers use, so that they never wait for a run or hold one up."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.files import replacing
from tocsin.storage.warehouse import OFFLINE, Connection

# Each table that users can export, with the order of its rows.
TABLES = {
    "files": "file",
    "quarantine": "file, line",
    "records": "day, time, file, line",
    "calendar": "day",
    "feed_day": "day",
    "substance_day": "day, substance",
    "region_feature_day": "day, region, feature",
    "series_period": "day, substance, region",
    "substance_hour": "day, hour, substance",
    "data_issues": 'day, "check"',
    "baselines": "day, substance, region",
    "scores": "day, detector, substance, region",
    "series_findings": "all",
    "patterns": "all",
    "clusters": "all",
    "null_peaks": "all",
    "signals": "all",
    "alert_days": "day, alert_id",
    "alerts": "first_day, substance, region, alert_id",
}


def publish(db: Connection, project: Project, table: str, days: Days) -> None:
    """Rewrite the table's files for the years that these days touch."""
    first, last = db.execute("select min(day), max(day) from raw.days").fetchall()[0]
    for year in range(days.first.year, days.last.year + 1):
        query = f"select * from {table} where day between '{year}-01-01' and '{year}-12-31'"
        _write(db, query, project.published / table / f"{year}.parquet")
    for path in (project.published / table).glob("*.parquet"):
        if not first.year <= int(path.stem) <= last.year:
            path.unlink()


def publish_whole(db: Connection, project: Project, table: str, query: str) -> None:
    """Rewrite a table that is not kept by day."""
    _write(db, query, project.published / table / "all.parquet")


def _write(db: Connection, query: str, path: Path) -> None:
    with replacing(path) as temporary:
        db.sql(query).write_parquet(str(temporary))


@contextmanager
def reading(project: Project, *tables: str) -> Iterator[Connection]:
    """A private connection in which these published tables are views."""
    with duckdb.connect(config=OFFLINE) as db:
        db.execute("set enable_progress_bar = false")
        for table in tables:
            if table not in TABLES:
                raise TocsinError(f"There is no table {table!r}. Choose from {', '.join(TABLES)}.")
            files = sorted((project.published / table).glob("*.parquet"))
            if not files:
                raise TocsinError(f"There is no {table} table yet. Run: tocsin run {project.root}")
            # DuckDB takes a path as a pattern.
            paths = ["".join(f"[{c}]" if c in "[*?" else c for c in str(file)) for file in files]
            db.read_parquet(paths, hive_partitioning=False).create_view(table)
        yield db
