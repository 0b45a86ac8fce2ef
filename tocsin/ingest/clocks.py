"""Dating each row's arrival: the day on which what it says became known."""

from datetime import date, timedelta

from tocsin.delays.limits import LONGEST_DELAY
from tocsin.ingest.duplicates import replaces_any
from tocsin.storage.warehouse import Connection, scalar

# A row that is sent again keeps its first date. One whose count, substances or region have changed
# is known from this delivery on, and the old version held until then.
# The versions are compared by their hashes, since a join that carries lists and texts is many times slower.
_SUCCESSIONS = """
    create or replace temp table successions as
    with versions as not materialized (
        select rowid as row, *, hash(stated, substances, region, named_by_rule) as counts,
               hash(features, text, denominator) as reads
        from raw.rows
    )
    select new.row as new_row, old.row as old_row, old.known as was_known,
           not old.named_by_rule as was_counted,
           old.counts = new.counts as counts_alike, old.reads = new.reads as reads_alike,
           if(new.reported > old.reported, new.known, $landed_on) as revised_on
    from (from versions where file < $file and replaced_in = $file and $any) as old
    inner join (from versions where file = $file and status in ('counted', 'excluded')) as new
        using (key, copy, day)
"""
_REDATE = """
    update raw.rows set known = if(counts_alike, was_known, revised_on) from successions
    where rows.rowid = new_row and known is distinct from if(counts_alike, was_known, revised_on);

    update raw.rows set outdated = revised_on from successions
    where rows.rowid = old_row and was_counted and not counts_alike;
"""
_NEWS = """
    insert into raw.news
    select distinct file, day from raw.rows
    where file = $file and status in ('counted', 'excluded')
        and (day >= $oldest or reported >= $latest_report)
        and rowid not in (select new_row from successions where counts_alike and reads_alike)
"""


def oldest_news(db: Connection, file: int, landed_on: date) -> date:
    """Find the day before which a file's rows are an archive: they are old, or precede all others."""
    query = "select min(day) from raw.rows where file < ? and status = 'counted'"
    return max(landed_on - timedelta(days=LONGEST_DELAY), scalar(db, query, file) or date.min)


def known_sql(db: Connection, file: int, landed_on: date) -> str:
    """Write the SQL for a new row's `known`. It is null for history that has no report date."""
    first_landing = scalar(db, "select min(landed_on) from raw.files") or landed_on
    oldest = oldest_news(db, file, landed_on) if first_landing < landed_on else date.max
    return f"""case when reported is not null then least(reported, date '{landed_on}')
                    when day >= date '{oldest}' then date '{landed_on}' end"""


def date_versions(db: Connection, file: int, landed_on: date) -> None:
    """Compare a loaded file's rows with those that they replace, and note the days that it changes."""
    # Told that there are none, DuckDB does not put all of a large file's rows in a hash table.
    replaces = replaces_any(db, file)
    db.execute(_SUCCESSIONS, {"file": file, "landed_on": landed_on, "any": replaces})
    if replaces:
        db.execute(_REDATE)
    # An old record is news too, if no earlier file had a later report.
    latest_report = max(
        scalar(db, "select max(known) from raw.rows where file < ?", file) or landed_on,
        landed_on - timedelta(days=LONGEST_DELAY),
    )
    oldest = oldest_news(db, file, landed_on)
    db.execute(_NEWS, {"file": file, "oldest": oldest, "latest_report": latest_report})
    db.execute("drop table successions")
