{# A repeated row changes its day's accounts and none of its counts, so this range may begin earlier. #}
{{ config(meta={'first_day': 'first_account_day'}) }}

with tallies as (
    select
        day,
        count(*) as rows_read,
        count_if(status = 'counted') as counted,
        count_if(status = 'duplicate') as duplicate,
        count_if(status = 'excluded') as excluded,
        count_if(status = 'quarantined') as quarantined,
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

history as (
    select day, rows_read, total from tallies
    {% if is_incremental() %}
    union all
    select day, rows_read, total from {{ this }}
    where day < (select first_account_day from {{ source('raw', 'build') }})
    {% endif %}
),

steps as (
    select
        'feed' as source,
        day,
        period_end,
        7 as cycle,
        coalesce(rows_read, 0) > 0 as has_rows,
        coalesce(total, 0) as total,
        holiday is not null as is_holiday,
        1 as due
    from {{ source('raw', 'days') }}
    left join history using (day)
    where day <= (select last_day from {{ source('raw', 'build') }})
),

judged as (
    select day, period_end, has_rows, usual, surprise from ({{ with_surprise('steps') }})
)

select
    day,
    case
        when has_rows then 'reported'
        when build.whole_periods then if(day = period_end, 'missing', 'quiet')
        when surprise > 10 then 'missing'
        else 'quiet'
    end as status,
    usual,
    coalesce(columns(tallies.* exclude (day)), 0)::bigint
from judged
left join tallies using (day)
cross join {{ source('raw', 'build') }} as build
where {{ in_days_to_build('day', 'first_account_day') }}
