"""Recognising records that come again under another key, because their export has changed its shape.

A row with no id is known by all its cells, so it changes when a column is added or left out. Where
sites share ids, a record is known by its site too, so it changes when the site is renamed.
"""

from tocsin.ingest.removals import FEW_ROWS
from tocsin.storage.warehouse import Connection, scalar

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
                record_id is null, list_contains($of_other_columns::integer[], file), $are_shared
            ))
        )
    )
    select *, row_number() over (partition by looks, file = $file order by row) as nth,
           count_if(file = $file) over (partition by looks) as new,
           count_if(file < $file) over (partition by looks) as old
    from rows where key not in (select key from raw.rows where replaced_in = $file)
"""
_OF_OTHER_COLUMNS = """
    select coalesce(list(file), []) from raw.files
    where not (list_has_all(column_names, $1) and list_has_all($1, column_names))
"""
_ALIKE = """
    select count(distinct looks) filter (new = old), count_if(file = $file and new = old),
           least(count_if(file = $file), count_if(file < $file))
    from unmatched
"""
_REPLACE = """
    insert into raw.changed select distinct day from raw.rows where rowid in ({rows});
    update raw.rows set status = 'duplicate', replaced_in = {file} where rowid in ({rows})
"""


def replace_reshaped(db: Connection, file: int, columns: list[str], *, are_shared: bool) -> None:
    """Mark the earlier rows that a loaded file repeats in every cell that is used.

    That takes nearly all of the rows, one for one, or else a record's id together with its time of day.
    `are_shared` says that the feed's sites share ids.
    """
    query = "select min(day), max(day), count(*) - count(record_id) from raw.rows where file = ?"
    ((first, last, without_id),) = db.execute(query, [file]).fetchall()
    others = scalar(db, _OF_OTHER_COLUMNS, columns) if without_id else []
    if not (others or are_shared):
        return
    span = {"file": file, "first": first, "last": last}
    db.execute(_UNMATCHED, span | {"of_other_columns": others, "are_shared": are_shared})
    ((kinds, alike, fewer),) = db.execute(_ALIKE, {"file": file}).fetchall()
    is_sent_again = kinds > FEW_ROWS and alike >= _NEARLY_ALL * fewer
    rows = f"""
        select row from unmatched where file < {file} and nth <= new and ({is_sent_again} or is_telling)
    """
    db.execute(_REPLACE.format(rows=rows, file=file))
