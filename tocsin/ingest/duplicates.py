"""Marking the rows that a later row of the same record replaces."""

from tocsin.ingest.landing import Landed
from tocsin.ingest.merging import merge_cases
from tocsin.ingest.shared_ids import finds_shared_ids
from tocsin.reading.table import Notify
from tocsin.settings.records import DEFAULT_ID_DAYS, Records
from tocsin.storage.warehouse import Connection, scalar

_MAX_MISTYPED_YEARS = 2  # in one file
_MANY_MOVED = 10
_ID_DAYS_FIX = (
    "set id_days under [records] to the most days by which a correction can move a record"
)

_SHARED_KEYS = """
    create or replace temp table shared_keys as
    select key from raw.rows where {here} group by key having count(*) > 1
"""
# The rows that share their key with another of their sheet. `nth_case` tells apart the cases that
# have one id. Rows with no id have their day in their key, so they are all of one.
_TWINS = """
    create or replace temp table twins as
    with spaced as (
        select line, cell, key, day, revised, record_id is not null or revised is not null as has_id,
               coalesce(day - lag(day) over (partition by key order by day, line) > {days}, false)
                   as is_new_case
        from raw.rows
        where {here} and reason is null and key in (from shared_keys)
    ),
    numbered as (
        select *, count_if(is_new_case) over (partition by key order by day, line) as nth_case
        from spaced
    )
    select *, row_number() over (partition by key, nth_case order by revised, line, cell) as nth,
           count(*) over (partition by key, nth_case) as n
    from numbered
"""
# Within a file the last row of an id, or the latest revision, stands.
# Other rows are records of their own, even if alike.
_MARK_TWINS = """
    update raw.rows set
        copy = if(has_id, 1, nth),
        repeated = nth > 1 and (has_id or time is not null) and rows.revised is null,
        status = if(has_id and nth < n, 'duplicate', rows.status)
    from twins
    where {here} and (rows.line, rows.cell) = (twins.line, twins.cell) and not (has_id and {merged})
"""
# DuckDB cannot tell how few the new rows are, and would put all the old ones in a hash table.
_NEW_KEYS = "create or replace temp table new_keys as select key, copy, day from ({new})"
_SENT_AGAIN = """
    create or replace temp table replaced as
    select old.file, old.part, old.line, old.cell, old.day
    from ({standing}) as old semi join new_keys using (key, copy, day)
"""
_RETURNED = """
    create or replace temp table returned as
    select file, part, line, cell, key, day, substances, region, features, text
    from ({standing}) as old semi join new_keys using (key)
"""
_MOVED = """
    create or replace temp table moved as
    select old.file, old.part, old.line, old.cell, key, old.day, min(abs(new.day - old.day)) as days,
           bool_or((old.substances, old.region, old.features, old.text)
                   = (new.substances, new.region, new.features, new.text)) as alike
    from returned as old inner join ({new}) as new using (key)
    group by all
"""
# A database says which of its rows are gone. Any other is a record of its own, however alike.
_STILL_IN_A_DATABASE = """
    record_id is null and dropped_in is null
    and file in (select file from raw.files where source is not null)
"""
_REPLACE = """
    update raw.rows set status = 'duplicate', replaced_in = {file} from replaced
    where (rows.file, rows.part, rows.line, rows.cell)
        = (replaced.file, replaced.part, replaced.line, replaced.cell);

    insert into raw.changed select distinct day from replaced;
"""


def mark_duplicates(
    db: Connection, landed: Landed, part: int, mapping: Records, notify: Notify
) -> None:
    """Mark the duplicates in a sheet that was just loaded, and the earlier rows that it replaces."""
    file = landed.sequence
    here = f"file = {file} and part = {part}"
    reused = 0
    if has_versions := scalar(db, _SHARED_KEYS.format(here=here)):
        db.execute(_TWINS.format(here=here, days=mapping.days_of_a_case))
        db.execute(_MARK_TWINS.format(here=here, merged=mapping.merge_rows))
        if mapping.merge_rows:
            merge_cases(db, here, mapping)
        reused = scalar(db, "select count(*) from twins where is_new_case")
    doubts: list[str] = []
    earlier = f"(file < {file} or (file = {file} and part < {part}))"
    if scalar(db, f"select 1 from raw.rows where {earlier} limit 1"):
        sides = {
            "standing": f"from raw.rows where {earlier} and status in ('counted', 'excluded')",
            "new": f"from raw.rows where {here} and reason is null",
        }
        if landed.source and mapping.overlap == "replace":
            sides["standing"] += f" and not ({_STILL_IN_A_DATABASE})"
        if scalar(db, f"{_NEW_KEYS}; {_SENT_AGAIN}".format_map(sides)):
            db.execute(_REPLACE.format(file=file))
            # On its own day, a record can have come from another site only if a column names sites.
            has_versions = has_versions or scalar(
                db, f"select count(site) from raw.rows where {here}"
            )
        if mapping.id and scalar(db, _RETURNED.format_map(sides)):
            db.execute(_MOVED.format_map(sides))
            has_versions = True
            reused += _replace_moved(db, file, mapping, doubts.append)
    if reused and mapping.id_days is None:
        doubts.append(
            f"ids return more than {DEFAULT_ID_DAYS} days after they were used ({reused:,}), and "
            f"count as other cases. To settle it, {_ID_DAYS_FIX}."
        )
    if mapping.id and has_versions and finds_shared_ids(db, file, here, mapping.days_of_a_case):
        doubts = ["its sites share ids, so each site is taken to number its own records."]
    for doubt in doubts:
        notify(doubt)
    db.execute(f"insert into raw.changed select distinct day from raw.rows where {here}")


def _replace_moved(db: Connection, file: int, mapping: Records, notify: Notify) -> int:
    """Replace the records whose date was corrected. Returns the number of ids that were reused."""
    is_near = f"days <= {mapping.days_of_a_case}"
    query = f"""select count(*) filter ({is_near}), count(*) filter (not {is_near}),
                       bool_and(alike) filter (not {is_near}) from moved"""
    ((near, far, alike),) = db.sql(query).fetchall()
    # Ids that start again come back in numbers, or with other contents. A mistyped year does not.
    mistyped = mapping.id_days is None and 0 < far <= _MAX_MISTYPED_YEARS and alike
    db.execute(f"create or replace temp table replaced as from moved where {is_near} or {mistyped}")
    db.execute(_REPLACE.format(file=file))
    if mistyped or (mapping.id_days is None and near >= _MANY_MOVED):
        notify(
            f"earlier records are moved to another date under their ids ({near + far * mistyped:,}). "
            "Are they other cases? If each site numbers its own, add a column named site to the "
            f"files. If ids start again, {_ID_DAYS_FIX}."
        )
    return 0 if mistyped else far


def replaces_any(db: Connection, file: int) -> bool:
    """Say whether a loaded file has replaced a row of an earlier one."""
    query = "select 1 from raw.rows where file < $1 and replaced_in = $1 limit 1"
    return bool(scalar(db, query, file))
