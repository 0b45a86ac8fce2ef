"""Making one record of a case's several rows."""

from tocsin.names import UNKNOWN
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection

_PARTS = """
    create or replace temp table parts as
    select *, min(line) over this_case as lead_line
    from (
        select line, key, nth_case, rows.day, substances, region, features, text, cells
        from raw.rows inner join (select line, nth_case from twins where has_id) using (line)
        where {here} and status = 'counted'
    )
    window this_case as (partition by key, nth_case)
    qualify count(*) over this_case > 1
"""
# A case has all its rows' substances, and all their values of a feature that is a list. Of any
# other feature or column it has the first value that is known.
_MERGED = f"""
    create or replace temp table merged as
    with substance_values as (
        select lead_line, min(substance) as substance
        from (select lead_line, unnest(substances) as substance from parts)
        where substance <> '{UNKNOWN}' group by lead_line, lower(substance)
    ),
    all_substances as (
        select lead_line, list(substance order by lower(substance)) as substances
        from substance_values group by lead_line
    ),
    feature_values as (
        select lead_line, min(feature) as feature, min(line) as line,
               split_part(min(feature), '=', 1) as name, min(feature) = name || '={UNKNOWN}' as is_unknown
        from (select lead_line, line, unnest(features) as feature from parts)
        group by lead_line, lower(feature)
    ),
    kept_values as (
        from feature_values
        qualify row_number() over (partition by lead_line, name order by is_unknown, line) = 1
            or (list_contains($lists::varchar[], name) and not is_unknown)
    ),
    all_features as (
        select lead_line,
               list(feature order by list_position($names::varchar[], name), lower(feature)) as features
        from kept_values group by lead_line
    ),
    all_cells as (
        select lead_line, map(list(name order by name), list(cell order by name)) as cells
        from (
            select lead_line, name, first(cell order by line) as cell
            from (
                select lead_line, line, unnest(map_keys(cells)) as name, unnest(map_values(cells)) as cell
                from parts
            )
            group by all
        )
        group by lead_line
    ),
    texts as (
        select lead_line, string_agg(text, chr(10) order by line) as text
        from (select lead_line, text, min(line) as line from parts where text <> '' group by all)
        group by lead_line
    )
    select lead_line, day, region,
           coalesce(substances, if(is_pending, [], ['{UNKNOWN}'])) as substances,
           coalesce(features, []) as features, coalesce(text, '') as text,
           coalesce(cells, map {{}}) as cells
    from (
        select lead_line, min(day) as day, first(region order by region = '{UNKNOWN}', line) as region,
               bool_or(len(substances) = 0) as is_pending
        from parts group by lead_line
    )
    left join all_substances using (lead_line)
    left join all_features using (lead_line)
    left join all_cells using (lead_line)
    left join texts using (lead_line)
"""
_APPLY = """
    update raw.rows set
        day = merged.day, time = if(rows.day = merged.day, time, null), region = merged.region,
        substances = merged.substances, features = merged.features, text = merged.text,
        cells = merged.cells
    from merged where {here} and line = lead_line;

    update raw.rows set status = 'duplicate'
    where {here} and line in (select line from parts where line <> lead_line);
"""


def merge_cases(db: Connection, here: str, mapping: Records) -> None:
    """Of the sheet `here`, whose `twins` are known. A case's first row becomes its record."""
    lists = [name for name, feature in mapping.features.items() if feature.separator]
    db.execute(_PARTS.format(here=here))
    db.execute(_MERGED, {"names": list(mapping.features), "lists": lists})
    db.execute(_APPLY.format(here=here))
