"""The table of daily figures that the suites judge."""

from datetime import date

import pandas as pd

from quality.suites import FEWEST_USUAL, SETTLING_DAYS, STEADY_PERIODS
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.sentences import listed
from tocsin.storage.warehouse import Connection

MOST_NAMES = 8

_NEW = f"""
    with first_seen as (
        select min(day) as day, 1 as kind, substance as name
        from substance_day where day <= $last group by substance
        union all
        select min(day), 2, region from region_feature_day where day <= $last group by region
    )
    select day, list(name order by kind, name) from first_seen
    where name <> 'unknown' and day >= $first
        and day >= (select min(day) + {SETTLING_DAYS} from feed_day)
    group by day
"""

# Of the totals, and each substance and region, over the last so many periods in which it had records.
_STEADY_WITHIN_PERIODS = 7 * STEADY_PERIODS  # weekly rows in a daily project still fit
_FEWEST_RISES = 4
_VARIATION = f"""
    with steps as (
        select day, substance, region, count, count - lag(count) over series as change,
               day - lag(day) over series as gap
        from series_period
        where day between $first - $days and $last and count > 0 and 'all' in (substance, region)
            and not is_group
        window series as (partition by substance, region order by day)
    ),
    stretches as (
        select day, count, (substance, region) = ('all', 'all') as is_total,
               count(change) over recent = {STEADY_PERIODS} and sum(gap) over recent <= $days as is_whole,
               count_if(change > 0) over recent as rises,
               count_if(change < 0) over recent as falls,
               max(gap) over recent < 2 * min(gap) over recent as is_regular
        from steps
        window recent as (partition by substance, region order by day rows {STEADY_PERIODS - 1} preceding)
    )
    select day,
           coalesce(max(count) filter (is_total and is_regular and rises = 0), 0) as constant_count,
           count_if(rises >= {_FEWEST_RISES})::bigint as never_falling
    from stretches where is_whole and falls = 0 and day >= $first group by day
"""

_PROFILE = f"""
    with by_region as (
        select day, sum(count) as n from region_feature_day
        where day between $first and $last and feature like 'substance=%' group by day
    ),
    by_substance as (
        select day, sum(count) as n from substance_day
        where day between $first and $last group by day
    ),
    by_record as (
        select day, count(*) as n_rows, sum(count) as n, sum(count * len(substances)) as mentions
        from records where day between $first and $last group by day
    ),
    -- A row that cannot be read counts once, however many exports repeat it.
    unreadable as (
        select day, sum(copies) as n from (
            select day, key, max(copies) as copies from (
                select day, key, file, count(*) as copies from raw.rows
                where day between $first and $last and status = 'quarantined' group by all
            ) group by all
        ) group by day
    ),
    unbalanced_files as (
        select first_day, last_day from files
        where rows_read <> counted + duplicate + excluded + quarantined + removed
    ),
    feed as (
        select *, sum(unknown) over earlier / greatest(sum(counted) over earlier, 1) as usual_unknown
        from feed_day where day <= $last
        window earlier as (order by day rows between 56 preceding and 1 preceding)
    )
    select
        feed.day,
        without_substance_column,
        without_some_column,
        if(counted >= 10, unknown / counted - coalesce(usual_unknown, 1), 0) as rise_in_unknown,
        out_of_range,
        coalesce(unreadable.n / (counted + unreadable.n), 0) as quarantined_share,
        if(repeated >= 3, repeated / rows_read, 0) as repeated_share,
        status,
        usual * coalesce(completeness, 1) as due,
        if(due >= {FEWEST_USUAL} and status = 'reported', total / due, 1) as share_of_usual,
        if($prepared, counted + duplicate + excluded + quarantined + removed - rows_read, 0) as doubled,
        abs(rows_read + doubled - counted - duplicate - excluded - quarantined - removed)
            + abs(counted - coalesce(n_rows, 0)) + abs(total - coalesce(by_record.n, 0))
            + abs(coalesce(mentions, 0) - coalesce(by_substance.n, 0))
            + abs(coalesce(mentions, 0) - coalesce(by_region.n, 0))
            + (select count(*) from unbalanced_files where feed.day between first_day and last_day)
            as unaccounted
    from feed left join nowcast using (day) left join unreadable using (day)
    left join by_record using (day) left join by_substance using (day) left join by_region using (day)
    where feed.day >= $first order by feed.day
"""


def daily_profile(db: Connection, project: Project, days: Days) -> pd.DataFrame:
    """One row for each day."""
    prepared = {"prepared": project.extensions.prepared() is not None}
    profile = db.execute(_PROFILE, days._asdict() | prepared).df()
    new = dict(db.execute(_NEW, days._asdict()).fetchall())
    names = [listed(new.get(day.date(), []), MOST_NAMES) for day in profile["day"]]
    within = {"days": _STEADY_WITHIN_PERIODS * project.settings.period_days}
    variation = db.execute(_VARIATION, days._asdict() | within).df().set_index("day")
    variation = variation.reindex(profile["day"], fill_value=0).reset_index(drop=True)
    return profile.assign(new_categories=names).join(variation)


def feed_age(db: Connection, today: date) -> pd.DataFrame:
    """Make one row: the newest day with a record, and how many days ago it was."""
    return db.execute("select max(day) as day, ? - max(day) as age from raw.days", [today]).df()
