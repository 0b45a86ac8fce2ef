"""Taking out of the counts the rows that their source no longer has.

A delivery first sets `dropped_in` on such rows. They are then removed, or held until someone decides.
"""

from datetime import date, timedelta

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.ingest.exports import FEW_ROWS, Export
from tocsin.ingest.landing import Landed, Lines, landed_files
from tocsin.ingest.marks import ACCEPT, delivery_named
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.storage.warehouse import Connection, open_warehouse, scalar

_STANDS = "status in ('counted', 'excluded')"
_DROP_LINES = """
    update raw.rows set dropped_in = $file
    from (select file, unnest(range(first, last + 1)) as line from runs join raw.files using (digest)) as gone
    where (rows.file, rows.line) = (gone.file, gone.line)
        and status <> 'duplicate' and coalesce(day >= $oldest, true)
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
    select rowid as row, file, dropped_in is null as is_there,
           coalesce(dropped_in not in (select file from raw.files where decision is not null), false)
               and not is_there as is_lost
    from raw.rows
    where {_STANDS} and (file = $file or file in (select file from raw.files where source = $source))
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


def drop_lines(
    db: Connection, file: int, lines: Lines, window_days: int | None, landed_on: date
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
    db.execute(_DROP_LINES, {"file": file, "oldest": oldest})
    db.unregister("runs")
    db.execute(_CLEAR_QUARANTINE.format(file=file))


def compare_source(db: Connection, file: int, source: str) -> Export:
    """Judge what a database has lost. If that is half of its rows, it may be being reloaded.

    Once it has filled up again, this extract also drops the rows whose removal has been held.
    """
    parameters = {"file": file, "source": source}
    ((lost, there, new),) = db.execute(_SOURCE_SIZES, parameters).fetchall()
    is_plausible = not lost or lost - new <= FEW_ROWS or lost < there
    if lost and is_plausible:
        db.execute(_TAKE_OVER, parameters)
    return Export(begins=None, lacking=lost or 0, is_plausible=is_plausible)


def remove_dropped(
    db: Connection,
    file: int,
    landed_on: date,
    notify: Notify,
    *,
    decision: str | None,
    is_plausible: bool,
) -> None:
    """Remove the rows that a file drops, if that is plausible or a user has accepted it."""
    dropped = f"dropped_in = {file} and {_STANDS}"
    db.execute(f"insert into raw.changed select distinct day from raw.rows where {dropped}")
    if decision == ACCEPT or (is_plausible and not decision):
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
            f"Decide with: tocsin removals DIR {digest[:12]} --accept, or --undo"
        )
        for name, digest in db.sql(_HELD).fetchall()
    }
