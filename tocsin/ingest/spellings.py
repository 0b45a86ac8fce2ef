"""One spelling for each substance, region and feature, however the files spell them.

The spelling shown is the earliest by the records' own dates, so that neither later data nor the
order of delivery changes it.
"""

from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.storage.warehouse import Connection, scalar
from tocsin.watching.values import feature_key_sql, key_sql

_VALUES = {"substance": "unnest(substances)", "region": "region", "feature": "unnest(features)"}


def note_spellings(db: Connection, file: int) -> None:
    """Record the spellings of a file that was just loaded, and respell rows that differ."""
    for kind, value in _VALUES.items():
        db.execute(f"""
            create or replace temp table seen as
            select '{kind}' as kind, spelling, min(day) as first_day
            from (select {value} as spelling, day from raw.rows where file = {file} and reason is null)
            group by all;

            insert into raw.spellings from seen;
        """)
        distinct = "select count(distinct lower(spelling)) from raw.spellings where kind = ?"
        if (count := scalar(db, distinct, kind)) > limits.CATEGORIES[kind]:
            raise TocsinError(
                f"with it there would be {count:,} different {kind}s, past the limit of "
                f"{limits.CATEGORIES[kind]:,}. Check that the {kind} column holds categories."
            )
        _respell(db, kind)


def _respell(db: Connection, kind: str) -> None:
    key = feature_key_sql("spelling") if kind == "feature" else key_sql("spelling")
    variants = db.execute(
        f"""
        select distinct spelling, first(spelling) over (
            partition by key
            order by first_day, spelling = upper(spelling), spelling = lower(spelling), spelling
        ) as shown
        from (select *, {key} as key from raw.spellings where kind = ?)
        where key in (select {key} from seen)
        qualify spelling <> shown
        """,
        [kind],
    ).fetchall()
    if not variants:
        return
    if kind == "region":
        affected = "list_contains($old, region)"
        change = "region = map($old, $new)[region]"
    else:
        affected = f"list_has_any({kind}s, $old)"
        names = f"list_transform({kind}s, lambda x: coalesce(map($old, $new)[x], x))"
        # Two spellings in one record count once.
        change = f"{kind}s = list_filter({names}, lambda name, i: list_position({names}, name) = i)"
    old = [spelling for spelling, _ in variants]
    new = [shown for _, shown in variants]
    db.execute(
        f"insert into raw.changed select distinct day from raw.rows where {affected}", {"old": old}
    )
    db.execute(f"update raw.rows set {change} where {affected}", {"old": old, "new": new})
