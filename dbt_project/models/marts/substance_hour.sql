with timed as (
    select day, hour(time) as hour, substances, count
    from {{ counted_records() }}
    where time is not null and {{ in_days_to_build('day') }}
)

select day, hour, {{ own_series('substance') }} as substance, count
from (
    select day, hour, substance, sum(count)::bigint as count
    from (select day, hour, unnest(substances) as substance, count from timed)
    where substance <> 'all'
    group by all
)

union all

select day, hour, 'all', sum(count)::bigint
from timed
group by day, hour
