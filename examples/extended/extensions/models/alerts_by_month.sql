select date_trunc('month', first_day)::date as month, count(*) as alerts
from {{ source('tocsin', 'alerts') }}
where status <> 'withdrawn'
group by month
