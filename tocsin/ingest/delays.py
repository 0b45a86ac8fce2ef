"""Which recent days are still filling up, by the feed's own reporting delay."""

from datetime import date, timedelta

import pyarrow as pa

from detectors.series.nowcast import LEARNING_DAYS, completeness
from tocsin.periods import Days
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, arrays, scalar

# A record cannot have been reported after its file was landed, nor before it happened.
_BY_REPORT = """
    select day, greatest(least(reported, landed_on), day) as known, count
    from raw.rows inner join raw.files using (file)
    where day >= $since and status = 'counted' and reported is not null
"""
# A record is known from the first file that has it. A later one may correct its count.
_BY_ARRIVAL = """
    select day, landed_on as known, count - lag(count, 1, 0) over versions as count
    from raw.rows inner join raw.files using (file)
    where day >= $since and reason is null
    window versions as (partition by day, key, copy order by file, part, line)
    qualify bool_or(status = 'counted') over (partition by day, key, copy)
"""


def nowcast(db: Connection, mapping: Records, span: Days) -> pa.Table | None:
    """The days that are provisional as of the latest arrival, with the share of each that is in."""
    origin = span.last - timedelta(days=LEARNING_DAYS)
    if mapping.reported:
        source = _BY_REPORT
        since = origin
    else:
        source = _BY_ARRIVAL
        # Days before the first landing came as a backlog, and say nothing about delay.
        first_landing: date = scalar(db, "select min(landed_on) from raw.files")
        since = max(origin, first_landing)
    arrivals = arrays(
        db,
        f"""select day - $origin as day, known - $origin as known, sum(count)::double as count
            from ({source}) group by all order by all""",
        {"origin": origin, "since": since},
    )
    if not arrivals["count"].any():
        return None
    today = int(arrivals["known"][arrivals["count"] != 0].max())
    shares = completeness(arrivals["day"], arrivals["known"], arrivals["count"], today)
    rows = []
    for lag, (share, variance) in enumerate(shares.tolist()):
        day = origin + timedelta(days=today - lag)
        if span.first <= day <= span.last:
            rows.append({"day": day, "completeness": share, "uncertainty": variance})
    return pa.Table.from_pylist(rows) if rows else None
