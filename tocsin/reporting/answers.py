"""The answer to a question: the curve of its records against a baseline, who, where, and the latest."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from markupsafe import Markup

from detectors.series.count_filter.forecast import CountFilter
from tocsin.alerting.records import in_order
from tocsin.delays.arrivals import NAMED, TOTAL
from tocsin.delays.filling import Filling
from tocsin.names import ALL, Key
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.breakdown import Breakdown, breakdown
from tocsin.reporting.density import points_of
from tocsin.reporting.estimates import Rows, published_filling, total_sentence, with_nowcast
from tocsin.reporting.evidence import MOST_RECORDS
from tocsin.reporting.whereabouts import records_map
from tocsin.scoring.forecasts import Unlearned, forecast
from tocsin.scoring.selection import Selection
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.table_feed import TableFeed
from tocsin.settings.watching import Definition
from tocsin.storage.published import reading
from tocsin.storage.warehouse import arrays
from tocsin.watching.columns import shares_lacking
from tocsin.watching.conditions import Condition
from tocsin.watching.counting import checked
from tocsin.watching.watchlist import Watchlist

TABLES = ("records", "files", "calendar", "feed_day", "data_issues", "region_positions")
_ASKED = ("asked", ALL)
_SURELY_ENOUGH = 100 * MOST_RECORDS
MOST_DOWNLOADED = 1_000_000
_LEARNING = {"day": 400, "week": 1100, "month": 1800}  # days before the first that is shown
_TOTALS = """
    select day, total::double as total from feed_day
    where day between ? and ? and day not in (select day from data_issues where blocking) order by day
"""


@dataclass(frozen=True)
class Answer:
    """Of the days that were asked about, without any that a quality check stopped."""

    rows: Rows
    estimate: str
    """What the total is likely to end as, if it is still filling up."""
    who: Breakdown
    map: Markup
    records: list[dict[str, Any]]
    """The latest, newest first."""


def answer(project: Project, where: str, days: Days) -> Answer:
    """`where` is a condition, as in a definition."""
    read = Days(days.first - timedelta(_LEARNING[project.settings.period]), days.last)
    with reading(project, *TABLES, days=read) as db:
        asked = checked(db, project, Definition(where=where or "true"))
        selection = Selection(condition=asked.sql)
        who, counts = breakdown(db, selection, days)
        before = Days(read.first, days.first - timedelta(days=1))
        earlier = selection.count_by("day", db, Watchlist(), before)
        counts |= {row["day"]: row["count"] for row in earlier}
        by_day = arrays(db, _TOTALS, read)
        by_day["day"] = by_day["day"].astype("datetime64[D]")
        by_day["count"] = np.array([counts.get(day, 0) for day in by_day["day"].tolist()], float)
        latest = Days(max(_reaching(by_day), days.first), days.last)
        records = selection.read(db, Watchlist(), latest)
        lacking = shares_lacking(db, asked)
        by_day["count"][[lacking.get(day) == 1 for day in by_day["day"].tolist()]] = np.nan
        feed = TableFeed(db, project, days.last)
        rows = _curve(feed, by_day, read.first, published_filling(project), _mix(asked, who))
        rows = [row for row in rows if row["day"] >= str(days.first)]
        return Answer(
            rows=rows,
            estimate=total_sentence(rows, who.total, project.settings.records_called),
            who=who,
            map=records_map(db, project, days, who, lambda: points_of(db, selection, days)),
            records=in_order(records)[-MOST_RECORDS:].to_pylist(maps_as_pydicts="strict")[::-1],
        )


def records_of(project: Project, where: str, days: Days) -> pa.Table | None:
    """All of them, or None if they are too many to hand out at once."""
    with reading(project, "records", "files", "data_issues", days=days) as db:
        selection = Selection(condition=checked(db, project, Definition(where=where or "true")).sql)
        (rows,) = selection.read(db, Watchlist(), days, "count(*) as rows")["rows"].to_pylist()
        return in_order(selection.read(db, Watchlist(), days)) if rows <= MOST_DOWNLOADED else None


def _reaching(by_day: dict[str, Any]) -> date:
    """A day from which on there are enough records to list, and not far more.

    A row may count as many, so it takes a record on each of so many days, or a far larger count.
    """
    counts = by_day["count"][::-1]
    is_enough = ((counts > 0).cumsum() >= MOST_RECORDS) | (counts.cumsum() >= _SURELY_ENOUGH)
    days = by_day["day"][::-1][is_enough]
    return days[0].item() if len(days) else date.min


def _mix(asked: Condition, who: Breakdown) -> dict[Key, float]:
    """Find the series whose delays a question's records have, each with its number of them."""
    if "substances" in asked.reads:
        mix = {(name, ALL): count for name, count in who.counts.get("substance", {}).items()}
        return {key: count for key, count in mix.items() if count} or {NAMED: 1}
    regions = who.counts["region"] if "region" in asked.reads and who.total else Counter()
    return {(ALL, name): count for name, count in regions.items() if count} or {TOTAL: 1}


def _curve(
    feed: TableFeed,
    by_day: dict[str, Any],
    learned_from: date,
    filling: Filling,
    mix: dict[Key, float],
) -> Rows:
    """The pipeline's baseline, as it would be with less history, and for a feed that never changed."""
    counts = feed.by_step(by_day["day"], np.array([by_day["total"], by_day["count"]]))
    series = SeriesSet.of(replace(feed.calendar, values=counts), feed.days, [TOTAL, _ASKED])
    series = series.between(
        int(series.first_days.searchsorted(np.datetime64(learned_from))), series.steps
    )
    if not series.steps:
        return []
    series = series.with_filling(filling.blended(_ASKED, mix))
    count_filter = CountFilter(series.panel)
    unusual = feed.settings.calendar.unusual_periods
    unlearned = Unlearned(verdicts=(), periods=unusual, watchlist=Watchlist())
    baseline = forecast(count_filter, count_filter.start(len(series)), series, unlearned)
    rows = history.chart_rows(
        series.days.tolist(),
        observed=series.panel.values[1],
        expected=baseline.expected[1],
        variance=baseline.variance[1],
    )
    return with_nowcast(rows, filling, mix, feed.settings.cycle)
