{#
    The one rule for telling a source that has stopped reporting from one that is quiet.

    `steps` has a row for each source and step, with these columns:
      source, day
      cycle       the steps in a week: 7 for days, and otherwise 1
      has_rows    whether anything came
      total       the records that came
      is_holiday
      due         the share of a whole step's records that should be in by now

    It adds `usual`: the lower of the last eight cycles' mean and of this weekday's median, so that
    closed days pass. It adds `empty_steps`, the length of the run of empty steps so far, and
    `surprise`, -log of that run's probability under a negative binomial of size 10.
#}
{% macro with_surprise(steps) %}
    with compared as (
        select
            *,
            count_if(has_rows) over (partition by source order by day) as run,
            if(is_holiday, 0, 1) * least(
                coalesce(avg(total) over (
                    partition by source order by day rows between 8 * cycle preceding and 1 preceding
                ), 0),
                coalesce(median(total) over (
                    partition by source, dayofweek(day) % cycle order by day
                    rows between 8 preceding and 1 preceding
                ), 0)
            ) as usual
        from {{ steps }}
    )

    select
        *,
        count_if(not has_rows) over this_run as empty_steps,
        sum(if(has_rows, 0, 10 * ln(1 + due * usual / 10))) over this_run as surprise
    from compared
    window this_run as (partition by source, run order by day)
{% endmacro %}
