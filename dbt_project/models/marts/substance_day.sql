with counts as (
    select day, substance, sum(count) as count
    from (
        select day, unnest(substances) as substance, count
        from {{ counted_records() }}
        where {{ in_days_to_build('day') }}
    )
    group by all
),

first_seen as (
    select substance, min(day) as first_day
    from (
        select day, substance from counts
        {% if is_incremental() %}
        union all
        select day, substance from {{ this }}
        where day < {{ build_day('first_day') }}
        {% endif %}
    )
    group by substance
),

reported_days as (
    select day from {{ ref('feed_day') }}
    where status <> 'missing' and {{ in_days_to_build('day') }}
)

select
    reported_days.day,
    first_seen.substance,
    coalesce(counts.count, 0)::bigint as count
from reported_days
inner join first_seen on reported_days.day >= first_seen.first_day
left join counts on counts.day = reported_days.day and counts.substance = first_seen.substance
