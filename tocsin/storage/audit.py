"""Checking a warehouse that someone else has written to, against its schema and the published files."""

from datetime import date

import duckdb

from tocsin.errors import log
from tocsin.project import Project
from tocsin.storage import ledger
from tocsin.storage.published import as_pattern
from tocsin.storage.stages import STAGES
from tocsin.storage.warehouse import SCHEMA, Connection, scalar

_COLUMNS = "select table_schema, table_name, column_name, data_type from information_schema.columns"
_DIGESTS = "select day, sum(hash(stored)) from {} as stored where day < $stale group by day"
_FIRST_DIFFERENCE = """
    with ours as ({ours}), published as ({published})
    select min(day) from ((from ours except from published) union all (from published except from ours))
"""


def has_sound_tables(db: Connection) -> bool:
    """Whether each of the schema's tables has its columns. It raises if one cannot be read."""
    with duckdb.connect() as blank:
        wanted = set(blank.execute(SCHEMA).execute(_COLUMNS).fetchall())
    tables = {column[:2] for column in wanted}
    if wanted != {column for column in db.sql(_COLUMNS).fetchall() if column[:2] in tables}:
        return False
    for schema, table in tables:
        db.sql(f"select sum(hash(stored)) from {schema}.{table} as stored").fetchall()
    return True


def is_as_published(db: Connection, project: Project, table: str) -> bool:
    """Of a table that is published whole. One that is not published yet passes."""
    path = project.published / table / "all.parquet"
    if not path.exists():
        return True
    query = "select sum(hash(stored)) from {} as stored"
    published = scalar(db, query.format(_parquet("?")), as_pattern(path))
    return bool(published == scalar(db, query.format(table)))


def forget_changed_days(db: Connection, project: Project) -> None:
    """Make each stage stale from the first day on which a table differs from its published copy."""
    for stage in STAGES:
        if not scalar(db, "select count(*) from raw.ledger where stage = ?", stage):
            continue
        stale = ledger.first_stale(db, project, stage) or date.max
        for table in ledger.in_warehouse(stage):
            if day := _first_difference(db, project, table, stale):
                log.warning(f"the table {table} was changed from {day} on, and is built again.")
                db.execute("delete from raw.ledger where stage = ? and day >= ?", [stage, day])


def _first_difference(db: Connection, project: Project, table: str, stale: date) -> date | None:
    files = list(map(as_pattern, (project.published / table).glob("*.parquet")))
    if not files:
        return None  # which makes all its days stale
    query = _FIRST_DIFFERENCE.format(
        ours=_DIGESTS.format(table), published=_DIGESTS.format(_parquet("$files"))
    )
    ((day,),) = db.execute(query, {"files": files, "stale": stale}).fetchall()
    return day


def _parquet(parameter: str) -> str:
    return f"read_parquet({parameter}, hive_partitioning = false)"
