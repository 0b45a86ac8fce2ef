"""What a feed shows as a whole of how its dates and ids are meant, so that no row's file decides that.

Each file is read by what the feed has shown so far. If a later file changes the answer for an earlier
one, all files are read again.
"""

from datetime import date

import numpy as np
import pyarrow as pa

from tocsin.ingest.shared_ids import has_misread_ids
from tocsin.reading.dates import DateOrderError, DateReader, DateSurvey, Instants
from tocsin.reading.strays import kept_range
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, append, arrays, scalar

_DATE_ORDER_FIX = 'Set date_order = "day-first" or "month-first" under [records] in tocsin.toml.'
_INSTANTS = "select name, sum(midnights), sum(others) from raw.instants where file <> ? group by 1"
# Exports repeat one another, so a day has as many rows as its fullest file gives it.
_DAY_SIZES = "select day, max(size) as size from raw.day_sizes group by day order by day"
_NOTE_DAYS = """
    delete from raw.day_sizes where {here};

    insert into raw.day_sizes
    select file, part, day, count(*), false from raw.rows
    where {here} and status = 'counted' group by all
"""


def date_reader(db: Connection, dates: DateSurvey, mapping: Records, today: date) -> DateReader:
    """Settle a file's order of day and month. If it cannot, an order that all earlier files had does."""
    try:
        return dates.reader(setting=mapping.date_order, fix=_DATE_ORDER_FIX, today=today)
    except DateOrderError:
        orders = db.sql("select distinct date_order from raw.files where date_order <> ''")
        if len(shown := orders.fetchall()) != 1:
            raise
        return dates.reader(setting=shown[0][0], fix=_DATE_ORDER_FIX, today=today)


def names_days(db: Connection, dates: DateSurvey) -> bool:
    """Say whether the feed's dates name days, so that a month alone is no date."""
    return dates.names_days() or bool(scalar(db, "select bool_or(names_days) from raw.files"))


def midnight_dates(db: Connection, file: int, instants: dict[str, Instants]) -> frozenset[str]:
    """Note a file's times by column, and name the columns in which midnight in UTC is a date."""
    instants = {name: counted for name, counted in instants.items() if any(counted)}
    if not instants:
        return frozenset()
    elsewhere = _feed_instants(db, without=file)
    rows = [
        {
            "file": file,
            "name": name,
            "are_dates": counted.plus(elsewhere.get(name, Instants())).are_dates,
        }
        | counted._asdict()
        for name, counted in instants.items()
    ]
    db.execute("delete from raw.instants where file = ?", [file])
    append(db, "raw.instants", pa.Table.from_pylist(rows))
    return frozenset(str(row["name"]) for row in rows if row["are_dates"])


def stray_days(db: Connection, here: str, mapping: Records) -> str | None:
    """Note the days of the sheet `here`. If some lie years from the feed's, give SQL for those."""
    db.execute(_NOTE_DAYS.format(here=here))
    is_stray = _is_stray(db, mapping)
    marked = scalar(db, f"update raw.day_sizes set is_stray = true where {here} and {is_stray}")
    return is_stray if marked else None


def has_misread_files(db: Connection, mapping: Records) -> bool:
    """Say whether a file was read otherwise than the whole feed now shows that it should be."""
    if has_misread_ids(db):
        return True
    feed = _feed_instants(db, without=0)
    as_read = db.sql("select distinct name, are_dates from raw.instants where midnights > 0")
    if any(feed[name].are_dates != were_dates for name, were_dates in as_read.fetchall()):
        return True
    query = f"select 1 from raw.day_sizes where is_stray <> ({_is_stray(db, mapping)}) limit 1"
    return bool(scalar(db, query))


def _feed_instants(db: Connection, without: int) -> dict[str, Instants]:
    rows = db.execute(_INSTANTS, [without]).fetchall()
    return {name: Instants(midnights, others) for name, midnights, others in rows}


def _is_stray(db: Connection, mapping: Records) -> str:
    days, sizes = arrays(db, _DAY_SIZES).values()
    if not len(days):
        return "false"
    days = np.asarray(days, "datetime64[D]")
    first, last = kept_range(days, sizes, keep_early=mapping.earliest is not None)
    return f"day not between '{first}' and '{last}'"
