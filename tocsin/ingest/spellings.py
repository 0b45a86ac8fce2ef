"""One spelling for each substance, region and feature, however the files spell them.

The spelling shown is the earliest by the records' own dates, so that neither later data nor the
order of delivery changes it.
"""

from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.storage.warehouse import Connection, scalar
from tocsin.watching.values import feature_key_sql, key_sql

_VALUES = {"substance": "unnest(substances)", "region": "region", "feature": "unnest(features)"}
_SEEN = "create or replace temp table seen as " + " union all ".join(
    f"""select '{kind}' as kind, spelling, min(day) as first_day
        from (select {value} as spelling, day from raw.rows where file = $file and reason is null)
        group by all"""
    for kind, value in _VALUES.items()
)
# Most files bring no new spelling, and no earlier day for a known one.
_NEW = """
    create or replace temp table new_spellings as
    from seen anti join raw.spellings as known
    on (seen.kind, seen.spelling) = (known.kind, known.spelling) and known.first_day <= seen.first_day
"""
_RANK = f"""
    insert into raw.spellings select *, spelling from new_spellings;

    create or replace temp table ranked as
    select kind, spelling, first_day, first(spelling) over (
        partition by kind, if(kind = 'feature', {feature_key_sql("spelling")}, {key_sql("spelling")})
        order by first_day, spelling = upper(spelling), spelling = lower(spelling), spelling
    ) as shown
    from (select kind, spelling, min(first_day) as first_day from raw.spellings group by all);

    delete from raw.spellings;
    insert into raw.spellings from ranked
"""
_SIZES = "select kind, count(distinct lower(spelling)) from raw.spellings group by kind"
_VARIANTS = """
    select kind, list(spelling), list(shown) from raw.spellings
    where spelling <> shown and (kind, shown) in (
        select (kind, shown) from raw.spellings semi join seen using (kind, spelling)
    )
    group by kind
"""


def note_spellings(db: Connection, file: int) -> None:
    """Record the spellings of a file that was just loaded, and respell rows that differ."""
    db.execute(_SEEN, {"file": file})
    if scalar(db, _NEW):
        db.execute(_RANK)
        _check_limits(dict(db.sql(_SIZES).fetchall()))
    for kind, old, new in db.sql(_VARIANTS).fetchall():
        _respell(db, kind, old, new)


def _check_limits(sizes: dict[str, int]) -> None:
    for kind in _VALUES:
        if sizes.get(kind, 0) > limits.CATEGORIES[kind]:
            raise TocsinError(
                f"with it there would be {sizes[kind]:,} different {kind}s, past the limit of "
                f"{limits.CATEGORIES[kind]:,}. Check that the {kind} column holds categories."
            )


def _respell(db: Connection, kind: str, old: list[str], new: list[str]) -> None:
    if kind == "region":
        affected = "list_contains($old, region)"
        change = "region = map($old, $new)[region]"
    else:
        affected = f"list_has_any({kind}s, $old)"
        names = f"list_transform({kind}s, lambda x: coalesce(map($old, $new)[x], x))"
        # Two spellings in one record count once.
        change = f"{kind}s = list_filter({names}, lambda name, i: list_position({names}, name) = i)"
    db.execute(
        f"insert into raw.changed select distinct day from raw.rows where {affected}", {"old": old}
    )
    db.execute(f"update raw.rows set {change} where {affected}", {"old": old, "new": new})
