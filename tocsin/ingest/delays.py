"""Storing which days are still filling up, as of the latest arrival."""

from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from tocsin.delays.arrivals import NAMED, TOTAL, read_arrivals
from tocsin.delays.filling import LEAST_SHARE
from tocsin.delays.limits import COMPLETE, LONGEST_DELAY
from tocsin.delays.pace import write_pace
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.settings import Settings
from tocsin.storage.published import publish_whole
from tocsin.storage.warehouse import Connection, append, fingerprint, scalar, transaction
from tocsin.watching.watchlist import Watchlist

if TYPE_CHECKING:
    from tocsin.delays.learning import FeedDelays

_TABLES = ("nowcast", "completeness", "revisions")
# Delays are learnt from the days that hold so many records, within these bounds.
_LEARNED_RECORDS = 50_000
_FEWEST_LEARNED_DAYS = 180
_MOST_LEARNED_DAYS = 1095
_AS_COUNTED = """
    select rows.* replace (
        list_distinct([coalesce(names['substance ' || s], s) for s in substances]) as substances,
        coalesce(names['region ' || region], region) as region
    )
    from raw.rows, (select map(list(kind || ' ' || alias), list(name)) as names from raw.aliases)
"""
_REVISIONS = """
    insert into revisions by name
    select day, unnest([known, outdated]) as known, substances, region, {met} as met,
           unnest([count, -count]) as count
    from ({rows}) where outdated is not null
"""
_ARRIVALS = """(
    select day, known, substances, region, {met} as met, count
    from ({rows}) where status = 'counted' and day >= '{since}'
    union all by name from revisions where day >= '{since}'
)"""
_FIRST_LEARNED = f"""
    select max(day) from (
        select day, sum(sum(count)) over (order by day desc) as later
        from raw.rows where status = 'counted' and day >= ? group by day
    )
    where later >= {_LEARNED_RECORDS}
"""
_LONGEST = "select max(known - day) from raw.rows where status = 'counted' and known >= ?"
_STATE = "select value from raw.state where key = ?"
_CONTENTS = " + ".join(f"(select coalesce(sum(hash(t)), 0) from {name} as t)" for name in _TABLES)


def store_delays(db: Connection, project: Project, span: Days | None) -> Days | None:
    """Bring `nowcast`, `completeness`, `revisions` and the feed's pace up to date.

    Returns the days of the records, with the rest of the last period if that is known to be over.
    """
    if scalar(db, _STATE, "delays") != _version(db, project):
        with transaction(db):
            for table in _TABLES:
                db.execute(f"delete from {table}")
            last = _learn(db, project, span) if span else None
            db.execute("delete from raw.state where key in ('delays', 'last day')")
            state = [["delays", _version(db, project)], ["last day", str(last)]]
            db.executemany("insert into raw.state values (?, ?)", state)
    for table in _TABLES:
        publish_whole(db, project, table, f"from {table}")
    return span and Days(span.first, date.fromisoformat(scalar(db, _STATE, "last day")))


def _version(db: Connection, project: Project) -> str:
    """Fingerprint what the tables are made from, and the tables, which someone may have changed."""
    settings = project.settings.model_dump_json(include={"period", "week_starts"})
    state = db.sql("from raw.state where key in ('mapping', 'aliases') order by all").fetchall()
    files = scalar(db, "select sum(hash(digest, file)) from raw.files")
    watchlist = Watchlist.of(project)
    watched = watchlist.met_sql(), watchlist.substances, watchlist.regions
    has_pace = (project.state / "pace").exists()
    return fingerprint(settings, state, files, watched, has_pace, scalar(db, f"select {_CONTENTS}"))


def _learn(db: Connection, project: Project, span: Days) -> date:
    """Fill the tables, and return the last day of the data."""
    watchlist = Watchlist.of(project)
    has_aliases = scalar(db, "select 1 from raw.aliases limit 1")
    parts = {"rows": _AS_COUNTED if has_aliases else "from raw.rows", "met": watchlist.met_sql()}
    db.execute(_REVISIONS.format_map(parts))
    source = _ARRIVALS.format(since=_first_learned(db, span), **parts)
    write_pace(db, project, source, span.last)
    is_late = f"select 1 from {source} where known > day limit 1"
    if not (project.settings.records.whole_periods or scalar(db, is_late)):
        return span.last
    if not (arrivals := read_arrivals(db, source, project.settings, watchlist)):
        return span.last
    from tocsin.delays.learning import FeedDelays  # numba is slow to import

    as_of = max(arrivals.reports[-1], arrivals.triangles[TOTAL].day.max())
    delays = FeedDelays(arrivals, project.settings, watchlist, np.array([as_of]))
    span = Days(span.first, max(span.last, delays.last_day(0)))
    if days := _provisional_days(delays, project.settings, span):
        append(db, "nowcast", days)
    if len((filling := delays.filling(0)).days):
        append(db, "completeness", filling.rows())
    return span.last


def _provisional_days(delays: "FeedDelays", settings: Settings, span: Days) -> pa.Table:
    """Make the rows of `nowcast`: the total, on the days that it or the named substances lack records."""
    (total,) = delays.by_day(TOTAL)
    (named,) = delays.by_day(NAMED if NAMED in delays.arrivals.triangles else TOTAL)
    numbers = np.arange(len(total.share))
    days = np.datetime64(delays.arrivals.origin) + numbers
    numbers = numbers[delays.periods.is_dated[numbers]]
    days = (
        period_bounds(days[numbers], settings)[1]
        if settings.records.whole_periods
        else days[numbers]
    )
    is_complete = np.minimum(total.share, named.share)[numbers] >= COMPLETE
    is_settled = np.logical_or.accumulate(is_complete[::-1])[::-1]
    wanted = ~is_settled & (days >= np.datetime64(span.first)) & (days <= np.datetime64(span.last))
    share, doubt = (values[numbers[wanted]] for values in total)
    columns = {
        "day": days[wanted],
        "completeness": np.maximum(share.round(3), LEAST_SHARE),
        "uncertainty": (doubt * (1 - share) ** 2).round(5),
    }
    return pa.table(columns)


def _first_learned(db: Connection, span: Days) -> date:
    """Find the first day that still weighs in what is learnt of the delays."""
    oldest = span.last - timedelta(days=_MOST_LEARNED_DAYS)
    newest = span.last - timedelta(days=_FEWEST_LEARNED_DAYS)
    first = min(scalar(db, _FIRST_LEARNED, oldest) or oldest, newest)
    return first - timedelta(days=min(max(scalar(db, _LONGEST, first) or 0, 0), LONGEST_DELAY))
