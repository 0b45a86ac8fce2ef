-- Read once: DuckDB would copy all of a model that is named twice, before it picks the days.
with records as (
    select day, region, features, substances, count
    from {{ counted_records() }}
    where {{ in_days_to_build('day') }}
),

features as (
    select day, region, unnest(features) as feature, count from records
),

substances as (
    select day, region, unnest(substances) as substance, count from records
)

select day, region, feature, sum(count)::bigint as count
from features
group by all

union all

select day, region, 'substance=' || substance, sum(count)::bigint
from substances
group by day, region, substance
