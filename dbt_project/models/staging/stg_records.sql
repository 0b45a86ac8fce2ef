select
    day,
    time,
    record_id,
    reported,
    count,
    substances,
    region,
    latitude,
    longitude,
    features,
    text,
    file,
    line
from {{ source('raw', 'rows') }}
where status = 'counted'
