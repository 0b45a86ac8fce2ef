"""The Parquet copies that readers use, so that they never wait for a run or hold one up."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path
from uuid import uuid4

import duckdb
import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.periods import Days, Quarter
from tocsin.project import Project
from tocsin.storage.files import remove, replacing
from tocsin.storage.warehouse import Connection, configuration, data_span

# Each table that users can export, with the order of its rows.
TABLES = {
    "files": "file",
    "refused": "file",
    "quarantine": "file, line",
    "removals": "day, file, line",
    "records": "day, time, file, line",
    "calendar": "day",
    "feed_day": "day",
    "substance_day": "day, substance",
    "region_feature_day": "day, region, feature",
    "series_period": "day, substance, region",
    "substance_hour": "day, hour, substance",
    "silent_regions": "day, region",
    "feed_changes": "day, kind, name",
    "coverage": "day, scope, name",
    "nowcast": "day",
    "completeness": "day, substance, region",
    "revisions": "all",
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
    "alert_course": "day, alert_id",
    "seasons": "day, substance",
    "alerts": "first_day, substance, region, alert_id",
}
# Readers want one series of these at a time, which sorting keeps within one group of rows.
_SORTED = {"substance_hour": "order by substance, day"}
# A new day rewrites its file, so the largest tables have smaller ones. The baselines are read over
# long spans, which more files would slow.
_BY_QUARTER = ("records", "region_feature_day", "series_period", "scores")
GROUP_ROWS = 61_440


def pieces(project: Project, table: str, days: Days) -> dict[Path, Days]:
    """The files of a table that these days touch, each with all the days that it is for."""
    found: dict[str, Days] = {}
    for year in range(days.first.year, days.last.year + 1):
        if table in _BY_QUARTER:
            quarters = (Quarter(year, number) for number in (1, 2, 3, 4))
            found |= {str(quarter): quarter.days for quarter in quarters}
        else:
            found[str(year)] = Days(date(year, 1, 1), date(year, 12, 31))
    return {
        project.published / table / f"{name}.parquet": covered
        for name, covered in found.items()
        if covered.first <= days.last and covered.last >= days.first
    }


def publish(db: Connection, project: Project, table: str, days: Days) -> None:
    """Rewrite the table's files that these days touch."""
    drop_other_pieces(db, project, table)
    for path, covered in pieces(project, table, days).items():
        query = f"select * from {table} where day between '{covered.first}' and '{covered.last}'"
        _write(db, f"{query} {_SORTED.get(table, '')}", path)


def drop_other_pieces(db: Connection, project: Project, table: str) -> None:
    """Delete the files of days that the data no longer reaches, or that were cut otherwise."""
    span = data_span(db)
    wanted = pieces(project, table, span) if span else {}
    for path in (project.published / table).glob("*.parquet"):
        if path not in wanted:
            remove(path)


def publish_whole(db: Connection, project: Project, table: str, query: str) -> None:
    """Rewrite a table that is not kept by day."""
    _write(db, query, project.published / table / "all.parquet")


def _write(db: Connection, query: str, path: Path) -> None:
    with replacing(path) as temporary:
        db.sql(query).write_parquet(str(temporary), row_group_size=GROUP_ROWS)


def is_published(project: Project, table: str) -> bool:
    """Whether a run has got as far as this table."""
    return any((project.published / table).glob("*.parquet"))


def require_columns(rows: pa.Table, names: Iterable[str]) -> None:
    """Stop with the remedy if published rows lack one of this release's columns."""
    if not set(names) <= set(rows.column_names):
        raise TocsinError("The tables are those of an earlier release. Run: tocsin run DIR")


def table_names(project: Project) -> list[str]:
    """Tocsin's tables, and then those of the project's own dbt models and seeds."""
    own = {path.stem for path in project.extensions.dbt_files()}
    return [*TABLES, *sorted(name for name in own - set(TABLES) if is_published(project, name))]


def drop_removed_models(project: Project) -> None:
    """Delete what was published of a model whose file is gone."""
    for path in project.published.glob("*/all.parquet"):
        if path.parent.name not in table_names(project):
            remove(path)


def expose_published(db: Connection, project: Project) -> None:
    """Make each published table a view in the warehouse's schema `published`, for dbt's sources."""
    db.execute("create schema if not exists published")
    for table in TABLES:
        if is_published(project, table):
            files = f"{as_pattern(project.published / table)}/*.parquet".replace("'", "''")
            db.execute(
                f"create or replace view published.{table} as "
                f"from read_parquet('{files}', hive_partitioning = false, union_by_name = true)"
            )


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
            if table not in TABLES and table not in (names := table_names(project)):
                raise TocsinError(f"There is no table {table!r}. Choose from {', '.join(names)}.")
            files = sorted((project.published / table).glob("*.parquet"))
            files = [file for file in files if days and _covers(file, days)] or files
            if not (paths := list(_pinned(files, opened))):
                raise TocsinError(f"There is no {table} table yet. Run: tocsin run {project.root}")
            try:
                # By name, since a run that changes a table's columns rewrites its files one by one.
                rows = db.read_parquet(paths, hive_partitioning=False, union_by_name=True)
            except (duckdb.InvalidInputException, duckdb.IOException):
                raise TocsinError(
                    f"The {table} table is damaged. Run: tocsin run {project.root}"
                ) from None
            rows.create_view(table)
        yield db


def _covers(file: Path, days: Days) -> bool:
    year = file.stem[:4]
    return not year.isdigit() or days.first.year <= int(year) <= days.last.year


def _pinned(files: list[Path], opened: ExitStack) -> Iterator[str]:
    """DuckDB opens a file more than once in a query, so a run must not swap it in between.

    On Linux the open file stays readable under a name of its own. On Windows the run waits.
    """
    for file in files:
        with suppress(FileNotFoundError):  # a year that a correction has just emptied
            handle = Path(f"/proc/self/fd/{opened.enter_context(file.open('rb')).fileno()}")
            yield str(handle) if handle.exists() else as_pattern(file)


def as_pattern(path: Path) -> str:
    """A pattern that matches just this path, since DuckDB takes every path as one."""
    return "".join(f"[{character}]" if character in "[*?" else character for character in str(path))
