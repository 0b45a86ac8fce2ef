"""Recognising records that come again under another key, because their export has changed its shape.

A row with no id is known by all its cells, so it changes when a column is added, left out, emptied or
written in another form. Where sites share ids, a record is known by its site too, so it changes when the
site is renamed.
"""

import re
from collections import Counter

from tocsin.ingest.identity import other_columns
from tocsin.ingest.removals import FEW_ROWS
from tocsin.ingest.shared_ids import are_shared
from tocsin.reading.cells import column_key
from tocsin.reading.table import Rows
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, scalar

_ROWS_SEEN = 100
_NEARLY_ALL = 0.75  # two sites' files have under half of their rows alike, one for one

# The rows that one file adds, and those of its days that it has not replaced, by what they look like.
_UNMATCHED = """
    create or replace temp table unmatched as
    with rows as (
        select rowid as row, file, key, record_id is not null and time is not null as is_telling,
               hash(record_id, day, time, substances, features, text, stated,
                    if(record_id is null, region, null)) as looks
        from raw.rows
        where status in ('counted', 'excluded') and day between $first and $last and (
            file = $file or (file < $file and if(
                record_id is null, list_contains($others::integer[], file), $are_shared
            ))
        )
    )
    select *, row_number() over (partition by looks, file = $file order by row) as nth,
           count_if(file = $file) over (partition by looks) as new,
           count_if(file < $file) over (partition by looks) as old
    from rows where key not in (select key from raw.rows where replaced_in = $file)
"""
_OF_OTHER_SHAPES = "select coalesce(list(file), []) from raw.files where shape <> ?"
_ALIKE = """
    select count(distinct looks) filter (new = old), count_if(file = $file and new = old),
           least(count_if(file = $file), count_if(file < $file))
    from unmatched
"""
_REPLACE = """
    insert into raw.changed select distinct day from raw.rows where rowid in ({rows});
    update raw.rows set status = 'duplicate', replaced_in = {file} where rowid in ({rows})
"""


def shape_of(rows: Rows, mapping: Records) -> str:
    """Describe the columns that no setting maps by their names and usual forms, such as `dob 9-9-9`."""

    def form(cell: str) -> str:
        return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))

    shapes = []
    for at in other_columns(rows.names, mapping):
        forms = Counter(map(form, rows.cells[at][:_ROWS_SEEN].to_pylist()))
        shapes.append(
            f"{column_key(rows.names[at])} {max(forms, key=forms.__getitem__, default='')}"
        )
    return "\n".join(shapes)


def replace_reshaped(db: Connection, file: int, shape: str) -> None:
    """Mark the earlier rows that a loaded file repeats in every cell that is used.

    That takes nearly all of the rows, one for one, or else a record's id together with its time of day.
    """
    query = "select min(day), max(day), count(*) - count(record_id) from raw.rows where file = ?"
    ((first, last, without_id),) = db.execute(query, [file]).fetchall()
    others = scalar(db, _OF_OTHER_SHAPES, shape) if without_id else []
    has_shared_ids = are_shared(db)
    if not (others or has_shared_ids):
        return
    span = {"file": file, "first": first, "last": last}
    db.execute(_UNMATCHED, span | {"others": others, "are_shared": has_shared_ids})
    ((kinds, alike, fewer),) = db.execute(_ALIKE, {"file": file}).fetchall()
    is_sent_again = kinds > FEW_ROWS and alike >= _NEARLY_ALL * fewer
    rows = f"""
        select row from unmatched where file < {file} and nth <= new and ({is_sent_again} or is_telling)
    """
    db.execute(_REPLACE.format(rows=rows, file=file))
