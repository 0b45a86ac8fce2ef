"""Setting aside the rows that cannot be counted, with their reasons and the cells that may be shown."""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from tocsin.ingest.conventions import stray_days
from tocsin.ingest.landing import Landed
from tocsin.reading.cells import column_key
from tocsin.reading.strays import STRAY_REASON
from tocsin.reading.table import Rows
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, append

_DATE = r"^\s*\d{1,4}[-./](\d\d?|\pL{3})[-./]\d{1,4}\b"
_SOUND_ROWS_SEEN = 200


def quarantine_rows(
    db: Connection, name: str, rows: Rows, reasons: pa.Array, kept: Collection[str]
) -> None:
    """List the rows that have a reason. Only the cells of `kept` columns are quoted.

    In a row whose cells have slipped any cell may hold a name, so none is quoted.
    """
    bad = reasons.is_valid()
    if size := bad.true_count:
        cells = [
            column.filter(bad) if column_key(header) in kept else pa.repeat("", size)
            for header, column in zip(rows.names, rows.cells, strict=True)
        ]
        quoted = pc.binary_join_element_wise(*cells, " | ")
        columns = {
            "file": [_place(name, rows.sheet)] * size,
            "line": rows.lines.filter(bad),
            "reason": reasons.filter(bad),
            "row": pc.if_else(_have_slipped(rows, bad), "", quoted),
        }
        append(db, "quarantine", pa.table(columns))


def _have_slipped(rows: Rows, bad: pa.Array) -> pa.Array:
    """Find the bad rows that have too many or too few cells, or a date in a column that holds none."""
    slipped = rows.problems.filter(bad).is_valid()
    sound = pc.indices_nonzero(pc.invert(bad))[:_SOUND_ROWS_SEEN]
    for column in rows.cells if len(sound) else ():
        usual = column.take(sound)
        if (
            pc.not_equal(usual, "").true_count
            and not pc.match_substring_regex(usual, _DATE).true_count
        ):
            slipped = pc.or_(slipped, pc.match_substring_regex(column.filter(bad), _DATE))
    return slipped


def quarantine_strays(db: Connection, landed: Landed, part: int, mapping: Records) -> None:
    """Set aside a sheet's rows that lie years from all the feed's others: their year is mistyped."""
    here = f"file = {landed.sequence} and part = {part}"
    if not (is_stray := stray_days(db, here, mapping)):
        return
    strays = f"{here} and status = 'counted' and {is_stray}"
    found = db.sql(f"select sheet, line, day from raw.rows where {strays}").fetchall()
    listed = [
        {"file": _place(landed.name, sheet), "line": line, "reason": STRAY_REASON, "row": str(day)}
        for sheet, line, day in found
    ]
    append(db, "quarantine", pa.Table.from_pylist(listed))
    db.execute(
        f"update raw.rows set status = 'quarantined', reason = ?, day = null where {strays}",
        [STRAY_REASON],
    )


def _place(name: str, sheet: str) -> str:
    return f"{name} [{sheet}]" if sheet else name
