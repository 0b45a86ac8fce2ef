with periods as (
    select day, period_end from {{ source('raw', 'days') }}
    where {{ in_days_to_build('period_end') }}
),

records as (
    select period_end as day, substances, region, count
    from {{ counted_records() }}
    inner join periods using (day)
),

cells as (
    select day, substance, region, sum(count) as count
    from (select day, unnest(substances) as substance, region, count from records)
    where substance <> 'all'
    group by all

    union all

    select day, 'all', region, sum(count)
    from records
    group by day, region
)

{% set shares = has_denominators() %}

select
    day,
    substance,
    region,
    count::bigint as count,
    {{ 'denominator' if shares else 'null' }}::bigint as denominator
from (
    select day, substance, region, count
    from cells
    where region <> 'all'

    union all

    select day, substance, 'all', sum(count)
    from cells
    group by day, substance
)
{% if shares %}
left join ({{ denominators('periods') }}) using (day, substance, region)
{% endif %}
