"""Noticing that each site numbers its own records, so that an id names a record only within its site."""

from tocsin.names import UNKNOWN
from tocsin.storage.warehouse import Connection, scalar
from tocsin.watching import values

_FEWEST_SHARED = 4  # ids
_SITE = f"coalesce(site, if(region <> '{UNKNOWN}', hash({values.key_sql('region')}), null))"


def id_key_sql(db: Connection) -> str:
    """Write the SQL for the key that the versions of a record with an id share."""
    return f"hash(record_id, {_SITE})" if are_shared(db) else "hash(record_id)"


def has_misread_ids(db: Connection) -> bool:
    """Say whether rows were loaded before the feed showed that its sites share ids."""
    return bool(scalar(db, "select 1 from raw.state where key = 'ids are misread'"))


def finds_shared_ids(db: Connection, file: int, here: str, days_of_a_case: int) -> bool:
    """Look in the sheet `here` for a site most of whose ids another site has used for other records.

    A correction seldom changes both the site of a record and its day, its time or its features.
    """
    has_places = (
        f"select 1 from raw.rows where {here} and (site is not null or region <> '{UNKNOWN}')"
    )
    if are_shared(db) or not scalar(db, f"{has_places} limit 1"):
        return False
    query = f"""
        with versions as (
            select key, day, hash(time, features) as details, site, region, {here} as is_new
            from raw.rows
            where record_id is not null and reason is null and ({here} or replaced_in = {file})
        ),
        uses as (
            select *, {_SITE} as place from versions semi join (
                select key from versions group by key
                having min(day) < max(day) or min(site) < max(site)
            ) using (key)
        ),
        shared as (
            select new.place, count(distinct key) as ids
            from (from uses where is_new) as new inner join uses as other using (key)
            where new.place <> other.place and abs(new.day - other.day) <= {days_of_a_case}
                and (new.day <> other.day or (new.site <> other.site and new.details <> other.details))
            group by new.place having ids >= {_FEWEST_SHARED}
        ),
        sent as (select {_SITE} as place, count(distinct key) as ids from raw.rows
                 where {here} and exists (from shared) group by 1)
        select 1 from shared inner join sent using (place) where 2 * shared.ids > sent.ids limit 1
    """
    if is_found := bool(scalar(db, query)):
        db.execute("insert into raw.shared_ids values (?)", [file])
        db.execute("insert into raw.state values ('ids are misread', '')")
    return is_found


def are_shared(db: Connection) -> bool:
    """Say whether the feed has shown that its sites share ids."""
    return bool(scalar(db, "select 1 from raw.shared_ids limit 1"))
