"""Where each region's records lie, summed by month."""

from tocsin.names import ALL, UNKNOWN
from tocsin.project import Project
from tocsin.storage.published import publish_whole
from tocsin.storage.warehouse import Connection

# Whole numbers, so that the sums do not depend on their order.
_SUMS = f"""
    create or replace table region_positions as
    select date_trunc('month', day)::date as month, region, count(latitude) as located,
           sum(round(latitude * 1e5)::bigint)::bigint as latitudes,
           sum(round(longitude * 1e5)::bigint)::bigint as longitudes
    from raw.rows where status = 'counted' and region not in ('{ALL}', '{UNKNOWN}') group by all
"""


def sum_positions(db: Connection, project: Project) -> None:
    """Store and publish what places the regions, so that nothing else has to read every record."""
    db.execute(_SUMS)
    publish_whole(db, project, "region_positions", "from region_positions")
