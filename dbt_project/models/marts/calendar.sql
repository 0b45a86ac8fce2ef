with days as (
    select * from {{ source('raw', 'days') }}
    where {{ in_days_to_build('day') }}
)

select
    day,
    dayname(day) as weekday,
    ['winter', 'spring', 'summer', 'autumn'][
        (month(day) // 3 + 2 * build.southern::int) % 4 + 1
    ] as season,
    holiday,
    period_start,
    period_end,
    covariates
from days
cross join {{ source('raw', 'build') }} as build
