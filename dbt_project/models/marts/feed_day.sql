{# A repeated row changes its day's accounts and none of its counts, so this range may begin earlier. #}
{{ config(meta={'first_day': 'first_account_day'}) }}

with delivered as (
    select
        day,
        count(*) as rows_read,
        count_if(status = 'counted') as counted,
        count_if(status = 'duplicate') as duplicate,
        count_if(status = 'excluded') as excluded,
        count_if(status = 'quarantined') as quarantined,
        count_if(status = 'removed') as removed,
        count_if(repeated) as repeated,
        count_if(status = 'counted' and out_of_range) as out_of_range,
        count_if(status = 'counted' and (region = 'unknown' or substances = ['unknown'])) as unknown,
        count_if(status = 'counted' and lacks_substance) as without_substance_column,
        count_if(status = 'counted' and len(absent_columns) > 0) as without_some_column,
        sum(count) filter (status = 'counted') as total
    from {{ source('raw', 'rows') }}
    left join {{ source('raw', 'files') }} using (file)
    where {{ in_days_to_build('day', 'first_account_day') }}
    group by day
),

{% if var('prepared', false) %}
kept as (
    select
        day,
        count(*) as counted,
        count_if(region = 'unknown' or substances = ['unknown']) as unknown,
        sum(count) as total
    from {{ counted_records() }}
    where {{ in_days_to_build('day', 'first_account_day') }}
    group by day
),

-- Line by line, so that rows which are dropped hide none that are doubled.
dropped as (
    select day, count(*) as records
    from (
        select day, file, line from {{ source('raw', 'rows') }}
        where status = 'counted' and {{ in_days_to_build('day', 'first_account_day') }}
        except all
        select day, file, line from {{ counted_records() }}
        where {{ in_days_to_build('day', 'first_account_day') }}
    )
    group by day
),

-- A row that the project's model drops is excluded. One that it adds unbalances the day, and blocks it.
tallies as (
    select delivered.* replace (
        kept.counted as counted,
        excluded + coalesce(dropped.records, 0) as excluded,
        kept.unknown as unknown,
        kept.total as total
    )
    from delivered
    left join kept using (day)
    left join dropped using (day)
),
{% else %}
tallies as (select * from delivered),
{% endif %}

history as (
    select day, rows_read, total from tallies
    {% if is_incremental() %}
    union all
    select day, rows_read, total from {{ this }}
    where day < {{ build_day('first_account_day') }}
    {% endif %}
),

steps as (
    select
        day,
        period_end,
        coalesce(rows_read, 0) > 0 as has_rows,
        coalesce(total, 0) as total,
        holiday is not null as is_holiday,
        coalesce(completeness, 1) as completeness
    from {{ source('raw', 'days') }}
    left join history using (day)
    where day <= {{ build_day('last_day') }}
),

-- Usual is the lower of the last eight weeks' mean and of this weekday's median, so that closed days pass.
compared as (
    select
        *,
        count_if(has_rows) over (order by day) as run,
        if(is_holiday, 0, 1) * least(
            coalesce(avg(total) over (order by day rows between 56 preceding and 1 preceding), 0),
            coalesce(median(total) over (
                partition by dayofweek(day) order by day rows between 8 preceding and 1 preceding
            ), 0)
        ) as usual
    from steps
),

-- Surprise is -log of the probability of the run of empty days, under a negative binomial of size 10.
-- A day that is still filling up is expected to have only its share.
judged as (
    select
        day,
        period_end,
        has_rows,
        usual,
        completeness,
        sum(if(has_rows, 0, 10 * ln(1 + usual * completeness / 10)))
            over (partition by run order by day) as surprise
    from compared
)

select
    day,
    case
        when has_rows then 'reported'
        when build.whole_periods then if(day = period_end and completeness > 0.5, 'missing', 'quiet')
        when surprise > 10 then 'missing'
        else 'quiet'
    end as status,
    usual,
    coalesce(columns(tallies.* exclude (day)), 0)::bigint
from judged
left join tallies using (day)
cross join {{ source('raw', 'build') }} as build
where {{ in_days_to_build('day', 'first_account_day') }}
