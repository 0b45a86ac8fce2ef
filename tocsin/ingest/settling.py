"""Keeping the rows' counts in step with the running totals and corrections that they state."""

import numpy as np
import pyarrow as pa

from detectors.arrays import Ints
from tocsin.reading.aliases import Aliases, renamed
from tocsin.reading.corrections import settle
from tocsin.reading.table import Notify
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, arrow, scalar

# A total from before `earliest` is not counted, but the next one rises from it.
_STANDING = """
    select * from raw.rows
    where status = 'counted' or ($running and status = 'excluded' and not named_by_rule)
"""
_AFFECTED = f"""
    create or replace temp table affected as
    select substances, region, features, row_number() over () - 1 as series
    from (
        select distinct substances, region, features from ({_STANDING})
        where $running or count <> stated
    )
"""
_ROWS = f"""
    select file, part, line, cell, day, coalesce(time, day) as time, series, stated, count
    from ({_STANDING}) inner join affected using (substances, region, features)
    order by file, part, line, cell
"""
_UPDATE = """
    update raw.rows set count = recounted.count from recounted
    where (rows.file, rows.part, rows.line, rows.cell)
        = (recounted.file, recounted.part, recounted.line, recounted.cell);

    insert into raw.changed select distinct day from recounted;
"""


def settle_counts(
    db: Connection, file: int, mapping: Records, aliases: Aliases, notify: Notify
) -> None:
    """After a file was loaded, work out again each series whose counts are not as stated."""
    running = {"running": bool(mapping.running_totals or mapping.sums_of)}
    db.execute(_AFFECTED, running)
    rows = arrow(db, _ROWS, running)
    series = rows["series"].to_numpy()
    if running["running"] and aliases:  # a total runs on under its region's new name
        series = _by_alias(db, aliases)[series]
    settled = settle(
        series,
        rows["time"].to_numpy(),
        rows["stated"].to_numpy(),
        running_totals=mapping.running_totals,
        sums_of=mapping.sums_of,
    )
    recounted = rows.drop_columns("count").append_column("count", pa.array(settled.counts))
    recounted = recounted.filter(settled.counts != rows["count"].to_numpy())
    db.register("recounted", recounted)
    db.execute(_UPDATE)
    db.unregister("recounted")
    query = "select count(*) from raw.rows where file = ? and status = 'counted' and stated < 0"
    if negatives := scalar(db, query, file):
        notify(f"negative counts are corrections, and take back earlier counts ({negatives:,}).")
        if settled.unplaced:
            notify(f"corrections take back {settled.unplaced:,} more than was ever counted.")
    if restarts := np.count_nonzero(settled.restarted & (rows["file"].to_numpy() == file)):
        notify(f"running totals fall by over half, and are taken to start again ({restarts:,}).")


def _by_alias(db: Connection, aliases: Aliases) -> Ints:
    """A new number for each series in `affected`, which those with one name share."""
    numbers: dict[tuple[object, ...], int] = {}
    renumbered = []
    for substances, region, features, _ in db.sql("from affected order by series").fetchall():
        names = frozenset(renamed(aliases, "substance", substance) for substance in substances)
        key = (names, renamed(aliases, "region", region), *features)
        renumbered.append(numbers.setdefault(key, len(numbers)))
    return np.array(renumbered, np.int64)
