{# Looked up as a model is built, so that a project with none pays for no join. #}
{% macro has_denominators() %}
    {% set query = 'select 1 from ' ~ source('raw', 'rows') ~ ' where denominator is not null limit 1' %}
    {{ return(execute and run_query(query) | length > 0) }}
{% endmacro %}

{#
    What each series' count is a share of, for each period.

    A stratum is a day, a region and a set of features. Its substances may all repeat one figure (all
    visits), or each have their own (tests). So the stratum's figure is the largest, and a substance has
    its own where it has a row, and the stratum's where it has none. A series has none if it counts
    records whose row has none, or they would seem to be a rise.
#}
{% macro denominators(periods, has_branches) %}
with mentions as (
    select period_end, day, region, features, unnest(substances) as substance, count, denominator
    from {{ counted_records() }}
    inner join {{ periods }} using (day)
),

strata as (
    select
        period_end,
        region,
        substance,
        sum(denominator) as own,
        bool_or(count > 0 and coalesce(denominator, 0) = 0) as lacks_one,
        max(own) over stratum as largest,
        row_number() over stratum = 1 as is_first
    from mentions
    group by period_end, day, region, features, substance
    window stratum as (partition by day, region, features)
),

placed as (
    select * exclude (region) replace ({{ own_series('substance') }} as substance), unnest(list_distinct(
        [{{ own_series('region') }}, 'all'] {% if has_branches %} || raw.region_branches(region) {% endif %}
    )) as region
    from strata
),

places as (
    select period_end, region, if(bool_or(lacks_one), null, sum(largest) filter (is_first)) as denominator
    from placed
    group by all
)

select period_end as day, 'all' as substance, region, denominator from places

union all

select period_end, substance, region, any_value(denominator) - coalesce(sum(largest - own), 0)
from placed
inner join places using (period_end, region)
where substance <> 'all'
group by period_end, substance, region
{% endmacro %}
