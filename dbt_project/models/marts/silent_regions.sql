with periods as (
    select
        period_end as day,
        if(period_end = min(period_start), 7, 1) as cycle,
        period_end = min(period_start) and count(holiday) > 0 as is_holiday,
        bool_and(status <> 'missing') as is_reported,
        avg(coalesce(completeness, 1)) filter (day = period_end or not build.whole_periods) as share
    from {{ source('raw', 'days') }}
    inner join {{ ref('feed_day') }} using (day)
    left join {{ source('derived', 'nowcast') }} using (day)
    cross join {{ source('raw', 'build') }} as build
    where period_end <= build.last_day
    group by period_end
),

totals as (
    select day, region, count from {{ ref('series_period') }}
    where substance = 'all' and region not in ('all', 'unknown')
),

-- A run of empty steps is judged by the eight cycles before it, which are eight months at most.
regions as (
    select
        region,
        coalesce(max(day) filter (day < first_day and count > 0), any_value(first_day)) - 8 * 31
            as read_from
    from totals
    cross join {{ source('raw', 'build') }}
    group by region
),

steps as (
    select
        regions.region as source,
        periods.day,
        cycle,
        coalesce(count, 0) > 0 as has_rows,
        coalesce(count, 0) as total,
        is_holiday,
        if(is_reported, share, 0) as due,
        is_reported
    from regions
    inner join periods on periods.day >= regions.read_from
    left join totals on totals.region = regions.region and totals.day = periods.day
)

-- Stricter than for the whole feed: chance gives this once in 60 years among 50 daily regions.
select day, source as region, empty_steps::bigint as empty_periods
from ({{ with_surprise('steps') }})
where surprise > 14 and is_reported and {{ in_days_to_build('day') }}
