with features as (
    select day, region, unnest(features) as feature, count
    from {{ ref('stg_records') }}
    where {{ in_days_to_build('day') }}
),

substances as (
    select day, region, unnest(substances) as substance, count
    from {{ ref('stg_records') }}
    where {{ in_days_to_build('day') }}
)

select day, region, feature, sum(count)::bigint as count
from features
group by all

union all

select day, region, 'substance=' || substance, sum(count)::bigint
from substances
group by day, region, substance
