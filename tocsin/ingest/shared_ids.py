"""Noticing that each site numbers its own records, so that an id names a record only within its site."""

from tocsin.names import UNKNOWN
from tocsin.storage.warehouse import Connection, scalar
from tocsin.watching import values

_FEWEST_SHARED = 4  # ids
_SITE = f"coalesce(site, if(region <> '{UNKNOWN}', hash({values.key_sql('region')}), null))"


def id_key_sql(db: Connection) -> str:
    """Write the SQL for the key that the versions of a record with an id share."""
    return f"hash(record_id, {_SITE})" if _are_shared(db) else "hash(record_id)"


def has_misread_ids(db: Connection) -> bool:
    """Say whether rows were loaded before the feed showed that its sites share ids."""
    return bool(scalar(db, "select 1 from raw.state where key = 'ids are misread'"))


def finds_shared_ids(
    db: Connection, file: int, here: str, redated: str, days_of_a_case: int
) -> bool:
    """Look in the sheet `here` for a site most of whose ids another site has used on other days.

    `redated` is a query for the keys that the sheet has given more than one day. A correction seldom
    changes both the day and the site of a record.
    """
    if _are_shared(db) or not scalar(db, f"select 1 from ({redated}) limit 1"):
        return False
    query = f"""
        with uses as (
            select key, day, {_SITE} as place, {here} as is_new from raw.rows
            where record_id is not null and reason is null and key in ({redated})
                and ({here} or replaced_in = {file})
        ),
        shared as (
            select new.place, count(distinct key) as ids
            from (from uses where is_new) as new inner join uses as other using (key)
            where new.place <> other.place and abs(new.day - other.day) between 1 and {days_of_a_case}
            group by new.place having ids >= {_FEWEST_SHARED}
        ),
        sent as (select {_SITE} as place, count(distinct key) as ids from raw.rows where {here} group by 1)
        select 1 from shared inner join sent using (place) where 2 * shared.ids > sent.ids limit 1
    """
    if is_found := bool(scalar(db, query)):
        db.execute("insert into raw.shared_ids values (?)", [file])
        db.execute("insert into raw.state values ('ids are misread', '')")
    return is_found


def _are_shared(db: Connection) -> bool:
    return bool(scalar(db, "select 1 from raw.shared_ids limit 1"))
