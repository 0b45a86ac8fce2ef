{% set watched = watching() %}
{% set shares = has_denominators() %}

with periods as (
    select day, period_end from {{ source('raw', 'days') }}
    where {{ in_days_to_build('period_end') }}
),

records as (
    select
        period_end,
        substances,
        region,
        count
        {% if watched.columns_read %}, raw.conditions_met({{ watched.columns_read }}) as met{% endif %}
    from {{ counted_records() }}
    inner join periods using (day)
),

{% if 'substance' in watched.hierarchies %}
-- A record counts once in a branch, however many of its substances lie under that.
mixes as (
    select substances, list_distinct(flatten(list(raw.substance_branches(substance)))) as branches
    from (select substances, unnest(substances) as substance from (select distinct substances from records))
    group by substances
),
{% endif %}

named as (
    select period_end as day, substance, region, sum(count) as count
    from (select period_end, unnest(substances) as substance, region, count from records)
    where substance <> 'all'
    group by all
),

cells as (
    select day, {{ own_series('substance') }} as substance, region, count, false as is_group
    from named

    union all

    select period_end, 'all', region, sum(count), false
    from records
    group by period_end, region

    {% if 'substance' in watched.hierarchies %}
    union all

    select period_end, branch, region, sum(count), true
    from (select period_end, unnest(branches) as branch, region, count from records inner join mixes using (substances))
    group by period_end, branch, region
    {% endif %}

    {% if watched.columns_read %}
    union all

    select period_end, name, region, sum(count), true
    from (select period_end, unnest(met) as name, region, count from records)
    group by period_end, name, region
    {% endif %}
),

{% if 'region' in watched.hierarchies %}
branches as (
    select region, unnest(raw.region_branches(region)) as branch
    from (select distinct region from cells)
),
{% endif %}

series as (
    select day, substance, {{ own_series('region') }} as region, count, is_group
    from cells
    where region <> 'all'

    {% if 'region' in watched.hierarchies %}
    union all

    select day, substance, branch, sum(count), true
    from cells
    inner join branches using (region)
    group by day, substance, branch
    {% endif %}

    union all

    select day, substance, 'all', sum(count), is_group
    from cells
    group by day, substance, is_group
)

select
    day,
    substance,
    region,
    count::bigint as count,
    {{ 'denominator' if shares else 'null' }}::bigint as denominator,
    is_group
from series
{% if shares %}
left join ({{ denominators('periods', 'region' in watched.hierarchies) }}) using (day, substance, region)
{% endif %}
