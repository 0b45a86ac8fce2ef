"""What is summed from the loaded rows: each file's accounts, each day's digests, the regions' places."""

from datetime import date

from tocsin.ingest.marks import UNDO
from tocsin.names import ALL, UNKNOWN
from tocsin.project import Project
from tocsin.storage.audit import is_as_published
from tocsin.storage.published import is_published, publish_whole
from tocsin.storage.warehouse import Connection, scalar, transaction

STATUSES = ("counted", "duplicate", "excluded", "quarantined", "removed")
_PUBLISHED = ("quarantine", "files", "removals", "region_positions")

_FILES = f"""
    insert into files by name
    select file, name, digest, rows_read,
           {", ".join(f"coalesce({status}, 0)::bigint as {status}" for status in STATUSES)},
           first_day, last_day, column_names
    from raw.files left join (
        select file, min(day) as first_day, max(day) as last_day,
               {", ".join(f"count_if(status = '{status}') as {status}" for status in STATUSES)}
        from raw.rows group by file
    ) using (file)
"""
_REMOVALS = f"""
    insert into removals by name
    select day, record_id, count, own.name as file, line, later.name as dropped_by, later.digest,
           case when status = 'removed' then 'removed' when later.decision = '{UNDO}' then 'kept'
                else 'held' end as state
    from raw.rows inner join raw.files as own using (file)
    inner join raw.files as later on later.file = dropped_in
    where status in ('counted', 'removed') and reason is null and not named_by_rule
"""
# A day that has rows has a digest of its records, even if none of them counts.
_DIGESTS = """
    with changed as not materialized (from raw.rows where {days}),
    delivered as (
        select day, sum(hash(file, part, line, cell, status, out_of_range, repeated)) as deliveries
        from changed group by day
    ),
    counted as (
        select day,
               sum(hash(record_id, count, denominator, reported, substances, region, latitude,
                        longitude, features, text, time)) as records,
               sum(hash(name, line)) filter (record_id is null) as lines,
               sum(hash(record_id, substances, region, features, text, time, cells)) as cells
        from changed inner join raw.files using (file) where status = 'counted' group by day
    )
    select day, coalesce(records, 0), deliveries, lines, cells, records is not null
    from delivered left join counted using (day)
"""
# Whole numbers, so that the sums do not depend on their order. The aliases are looked up in a map:
# DuckDB 2.0.1 misjudges the range of a sum over an outer join with an empty table.
_POSITIONS = f"""
    insert into region_positions
    with as_written as (
        select date_trunc('month', day)::date as month, region, count(latitude) as located,
               sum(round(latitude * 1e5)::bigint) as latitudes,
               sum(round(longitude * 1e5)::bigint) as longitudes
        from raw.rows where day >= $month and status = 'counted' group by all
    ),
    aliases as (select map(list(alias), list(name)) as names from raw.aliases where kind = 'region')
    select month, coalesce(names[region], region) as name, sum(located), sum(latitudes), sum(longitudes)
    from as_written, aliases where name not in ('{ALL}', '{UNKNOWN}') group by all
"""


def summarize(db: Connection, project: Project) -> None:
    """Bring the sums up to date with the days in `raw.changed`, and publish them."""
    same_files = scalar(db, "select count(*) = (select count(*) from raw.files) from files")
    changed = scalar(db, "select count(*) from raw.changed")
    if same_files and not changed and all(is_published(project, table) for table in _PUBLISHED):
        return
    first = scalar(db, "select min(day) from raw.changed") or date.max
    month = first.replace(day=1)
    with transaction(db):
        db.execute(f"delete from files; {_FILES}")
        db.execute(f"delete from removals; {_REMOVALS}")
        db.execute("delete from raw.digests where day in (from raw.changed)")
        digests = _DIGESTS.format(days="day >= $first and day in (from raw.changed)")
        db.execute(f"insert into raw.digests {digests}", {"first": first})
        db.execute("delete from region_positions where month >= ?", [month])
        db.execute(_POSITIONS, {"month": month})
        db.execute("delete from raw.changed")
        for table in _PUBLISHED:
            publish_whole(db, project, table, f"from {table}")


def has_all_rows(db: Connection, project: Project) -> bool:
    """Whether the loaded rows, and the sums of them, are still what loading made them."""
    unchanged = "day not in (from raw.changed where day is not null)"
    pairs = [
        (
            _DIGESTS.format(days=f"day is not null and {unchanged}"),
            f"from raw.digests where {unchanged}",
        ),
        (
            "select file, count(*) from raw.rows group by file",
            "select file, rows_read from raw.files where rows_read > 0",
        ),
    ]
    if any(set(db.sql(ours).fetchall()) != set(db.sql(noted).fetchall()) for ours, noted in pairs):
        return False
    is_loading = scalar(db, "select count(*) from raw.changed")
    return bool(is_loading) or all(is_as_published(db, project, table) for table in _PUBLISHED)


def rows_by_status(db: Connection) -> dict[str, int]:
    """Count the rows of all files. `removed` is left out where there are none."""
    sums = ", ".join(f"coalesce(sum({status}), 0)" for status in STATUSES)
    rows = dict(zip(STATUSES, db.sql(f"select {sums} from files").fetchall()[0], strict=True))
    return {status: size for status, size in rows.items() if size or status != "removed"}
