"""The table of daily figures that the suites judge."""

from datetime import date

import pandas as pd

from detectors.series.panel import DAYS_IN
from tocsin.periods import Days
from tocsin.reporting.sentences import listed
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection

_SETTLING_DAYS = 28  # at the start of a feed every category is new
# After this long, a silent region is taken to have left the feed.
_NAMED_DAYS = 56
_FEWEST_NAMED_PERIODS = 3
_MOST_NAMES = 8

_SILENT = """
    select day, list(region order by region) from silent_regions
    where day between ? and ? and empty_periods <= ? group by day
"""

_PROFILE = f"""
    with first_seen as (
        select min(day) as day from substance_day where day <= $last group by substance
        union all
        select min(day) from region_feature_day where day <= $last group by region
    ),
    by_region as (
        select day, sum(count) as n from region_feature_day
        where day between $first and $last and feature like 'substance=%' group by day
    ),
    by_substance as (
        select day, sum(count) as n from substance_day
        where day between $first and $last group by day
    ),
    by_record as (
        select day, count(*) as n_rows, sum(count) as n, sum(count * len(substances)) as mentions
        from raw.rows where day between $first and $last and status = 'counted' group by day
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
        where rows_read <> counted + duplicate + excluded + quarantined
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
        (select count(*) from first_seen where first_seen.day = feed.day and feed.day >=
            (select min(day) + {_SETTLING_DAYS} from feed_day)) as new_categories,
        status,
        if(usual >= 20 and status = 'reported', total / usual / coalesce(completeness, 1), 1)
            as share_of_usual,
        abs(rows_read - counted - duplicate - excluded - quarantined)
            + abs(counted - coalesce(n_rows, 0)) + abs(total - coalesce(by_record.n, 0))
            + abs(coalesce(mentions, 0) - coalesce(by_substance.n, 0))
            + abs(coalesce(mentions, 0) - coalesce(by_region.n, 0))
            + (select count(*) from unbalanced_files where feed.day between first_day and last_day)
            as unaccounted
    from feed left join nowcast using (day) left join unreadable using (day)
    left join by_record using (day) left join by_substance using (day) left join by_region using (day)
    where feed.day >= $first order by feed.day
"""


def daily_profile(db: Connection, settings: Settings, days: Days) -> pd.DataFrame:
    """One row for each day."""
    profile = db.execute(_PROFILE, {"first": days.first, "last": days.last}).df()
    periods = max(_NAMED_DAYS / DAYS_IN[settings.period], _FEWEST_NAMED_PERIODS)
    silent = dict(db.execute(_SILENT, [*days, periods]).fetchall())
    names = [listed(silent.get(day.date(), []), _MOST_NAMES) for day in profile["day"]]
    return profile.assign(silent=names)


def feed_age(db: Connection, today: date) -> pd.DataFrame:
    """One row: the newest day with a record, and how many days ago it was."""
    return db.execute("select max(day) as day, ? - max(day) as age from raw.days", [today]).df()
