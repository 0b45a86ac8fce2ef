"""Taking out of the counts the rows that their source no longer has.

A delivery first sets `dropped_in` on such rows. They are then removed, or held until someone decides.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.ingest.landing import SHOWN_DIGEST, Landed, Lines, landed_files
from tocsin.ingest.marks import ACCEPT, delivery_named
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.storage.warehouse import Connection, open_warehouse, scalar

FEW_ROWS = 10
"""The loss of so many rows is plausible in a feed of any size."""

_STANDS = "status in ('counted', 'excluded')"
IS_UNDECIDED = f"""
    {_STANDS} and coalesce(dropped_in, 0) not in (select file from raw.files where decision is not null)
"""
"""The SQL for a row that stands, and whose removal no user has accepted or undone."""

_GONE = """
    create or replace temp table gone as
    select rows.rowid as row, file, key, copy, day, status from raw.rows inner join (
        select file, shift + unnest(range(first, last + 1)) as line from runs
        inner join (select file, digest, 0 as shift from raw.files union all from raw.merged_reads)
            using (digest)
    ) as named using (file, line)
    where coalesce(day >= $oldest, true)
"""
_DROP_LINES = """
    update raw.rows set dropped_in = $file where rowid in (select row from gone where status <> 'duplicate')
"""
# A file may have delivered the record again after the database did.
_DROP_LATER_VERSIONS = f"""
    update raw.rows set dropped_in = $file from gone
    where gone.status = 'duplicate' and rows.{_STANDS} and (rows.key, rows.copy) = (gone.key, gone.copy)
        and rows.file > gone.file and abs(rows.day - gone.day) <= $days
        and rows.file in (select file from raw.files where source is null)
"""
# A row that could not be read, and is gone, need not be corrected any more.
_CLEAR_QUARANTINE = """
    create or replace temp table cleared as
    select name, line, day from raw.rows inner join raw.files using (file)
    where dropped_in = {file} and status = 'quarantined';

    delete from quarantine where (file, line) in (select (name, line) from cleared);
    insert into raw.changed select distinct day from cleared;
    update raw.rows set status = 'removed' where dropped_in = {file} and status = 'quarantined'
"""
# The rows of a database that stand, and whether each is gone from it with nothing decided.
_OF_SOURCE = f"""
    select rowid as row, file, dropped_in is null as is_there, not is_there and {IS_UNDECIDED} as is_lost
    from raw.rows
    where {_STANDS} and coalesce(dropped_in, file) in (
        select file from raw.files where source = $source union select $file
    )
"""
_SOURCE_SIZES = (
    f"select count_if(is_lost), count_if(is_there), count_if(file = $file) from ({_OF_SOURCE})"
)
_TAKE_OVER = f"""
    update raw.rows set dropped_in = $file
    where rowid in (select row from ({_OF_SOURCE}) where is_lost) and dropped_in <> $file
"""
_REMOVE = """
    insert into raw.news select distinct {file}, day from raw.rows where {dropped};

    update raw.rows set status = 'removed', outdated = if(status = 'counted', date '{landed_on}', null)
    where {dropped}
"""
_HELD = "select distinct dropped_by, digest from removals where state = 'held' order by all"


@dataclass(frozen=True)
class Loss:
    """The number of earlier rows that a delivery drops, and whether its source could have deleted them."""

    rows: int = 0
    is_plausible: bool = True


def drop_lines(
    db: Connection,
    file: int,
    lines: Lines,
    window_days: int | None,
    landed_on: date,
    days_of_a_case: int,
) -> None:
    """Set `dropped_in` on the rows that an extract of a database names as gone, within its window."""
    runs = pa.Table.from_pylist(
        [
            {"digest": digest, "first": first, "last": last}
            for digest, spans in lines.items()
            for first, last in spans
        ]
    )
    oldest = landed_on - timedelta(window_days - 1) if window_days else date.min
    db.register("runs", runs)
    db.execute(_GONE, {"oldest": oldest})
    db.unregister("runs")
    db.execute(_DROP_LINES, {"file": file})
    if scalar(db, "select 1 from gone where status = 'duplicate' limit 1"):
        db.execute(_DROP_LATER_VERSIONS, {"file": file, "days": days_of_a_case})
    db.execute(_CLEAR_QUARANTINE.format(file=file))


def compare_source(db: Connection, file: int, source: str, *, is_merged: bool) -> Loss:
    """Judge what a database has lost. If that is half of its rows, it may be being reloaded.

    Once it has filled up again, this extract also drops the rows whose removal has been held. Merged reads
    were judged one by one.
    """
    parameters = {"file": file, "source": source}
    ((lost, there, new),) = db.execute(_SOURCE_SIZES, parameters).fetchall()
    is_plausible = is_merged or not lost or lost - new <= FEW_ROWS or lost < there
    if lost and is_plausible:
        db.execute(_TAKE_OVER, parameters)
    return Loss(lost or 0, is_plausible)


def remove_dropped(
    db: Connection, file: int, loss: Loss, landed_on: date, decision: str | None, notify: Notify
) -> None:
    """Remove the rows that a file drops, if that is plausible or a user has accepted it."""
    if not loss.rows:
        return
    dropped = f"dropped_in = {file} and {_STANDS}"
    db.execute(f"insert into raw.changed select distinct day from raw.rows where {dropped}")
    if decision == ACCEPT or (loss.is_plausible and not decision):
        query = f"select count(*) from raw.rows where {dropped} and status = 'counted'"
        if removed := scalar(db, query):
            notify(
                f"records that the source no longer has were removed ({removed:,}). "
                "To see them: tocsin export DIR removals"
            )
        db.execute(_REMOVE.format(file=file, dropped=dropped, landed_on=landed_on))


def dropping_delivery(project: Project, file: str) -> Landed:
    """Find the delivery with this name or digest among those that drop earlier records."""
    with open_warehouse(project) as db:
        digests = {
            digest for (digest,) in db.sql("select distinct digest from removals").fetchall()
        }
    landed = landed_files(project)
    named = [one for one in landed if one.digest in digests and one.name == file]
    found = delivery_named(project, file, named or landed)
    if found.digest not in digests:
        raise TocsinError(f"{file} lacks no earlier record. See: tocsin export DIR removals")
    return found


def held_removals(db: Connection) -> dict[str, str]:
    """Give a message for each delivery whose removals wait for a decision, by its digest."""
    return {
        digest: (
            f"{name} lacks too many earlier records to remove them unasked, so they still count. "
            f"Decide with: tocsin removals DIR {digest[:SHOWN_DIGEST]} --accept, or --undo"
        )
        for name, digest in db.sql(_HELD).fetchall()
    }
