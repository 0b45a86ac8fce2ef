"""Asking the user about rows with no id that may be either an earlier record or another person's."""

from tocsin.ingest.identity import other_columns
from tocsin.reading.table import Notify
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, scalar

_MOST_NAMED = 5  # columns in a message
_LOOKALIKES = """
    with looks as (
        select file, key, status, replaced_in, dropped_in,
               hash(day, time, substances, region, features, text, stated) as looks
        from raw.rows
        where record_id is null and not is_named and day between $first and $last
    ),
    added as (
        from looks where file = $file and status = 'counted'
            and key not in (select key from looks where file < $file and status <> 'removed')
    )
    select count(*) from added semi join (
        from looks where file < $file and status = 'counted' and dropped_in is null
    ) as old using (looks)
"""


def ask_of_lookalikes(
    db: Connection, file: int, names: list[str], mapping: Records, notify: Notify
) -> None:
    """Nothing in a row with no id and no name says whether it corrects another, so the user has to."""
    others = [repr(names[at]) for at in other_columns(names, mapping)]
    if not others or mapping.overlap != "replace" or mapping.is_wide:
        return
    if alike := _count_lookalikes(db, file):
        columns = ", ".join(others[:_MOST_NAMED]) + (", ..." if others[_MOST_NAMED:] else "")
        notify(
            f"rows differ from earlier ones only in columns that are not used ({alike:,}, in "
            f"{columns}), and count as other records. Are they the same ones, corrected or numbered "
            "afresh? If so, list the columns that change as ignore under [records]. If not, list "
            "those that tell records apart as identity."
        )


def ask_of_repeats(db: Connection, file: int, mapping: Records, notify: Notify) -> None:
    """In a file that does not send its days again, a row may be just like an earlier one by chance."""
    is_default = "overlap" not in mapping.model_fields_set and not mapping.count_columns
    if is_default and (repeats := _count_bare_repeats(db, file)):
        notify(
            f"rows are just like earlier ones ({repeats:,}), and count once. Are they other records? "
            'If files never overlap, set overlap = "add" under [records], and otherwise "replace".'
        )


def _count_lookalikes(db: Connection, file: int) -> int:
    """Count a file's rows that differ from an earlier one only in cells that no setting maps."""
    query = "select min(day), max(day) from raw.rows where file = ? and record_id is null"
    ((first, last),) = db.execute(query, [file]).fetchall()
    if not first:
        return 0
    return int(
        db.execute(_LOOKALIKES, {"file": file, "first": first, "last": last}).fetchall()[0][0]
    )


def _count_bare_repeats(db: Connection, file: int) -> int:
    """Count the earlier rows that a file replaces, and that have no id, name or time of day."""
    query = """select count(*) from raw.rows
               where file < $1 and replaced_in = $1 and record_id is null and not is_named and time is null"""
    return int(scalar(db, query, file))
