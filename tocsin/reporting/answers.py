"""The answer to a question: the curve of its records against a baseline, who, where, and the latest."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from detectors.series.count_filter.forecast import CountFilter
from tocsin.alerting.records import in_order
from tocsin.delays.arrivals import NAMED, TOTAL
from tocsin.delays.filling import Filling
from tocsin.names import ALL, Key
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reporting import history, rated
from tocsin.reporting.breakdown import Breakdown, breakdown
from tocsin.reporting.density import points_of
from tocsin.reporting.estimates import Rows, published_filling, total_sentence, with_nowcast
from tocsin.reporting.evidence import MOST_RECORDS
from tocsin.reporting.health import Trouble, troubles
from tocsin.reporting.maps import Map
from tocsin.reporting.whereabouts import records_map
from tocsin.scoring.forecasts import Unlearned, forecast
from tocsin.scoring.selection import Selection
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.table_feed import TableFeed
from tocsin.settings import Settings
from tocsin.settings.watching import Definition
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrays
from tocsin.watching.columns import shares_lacking
from tocsin.watching.conditions import Condition
from tocsin.watching.counting import checked
from tocsin.watching.patterns import among_days
from tocsin.watching.questions import Question
from tocsin.watching.watchlist import Watchlist

TABLES = ("files", "calendar", "feed_day", *rated.TABLES)
_ASKED = ("asked", ALL)
_SURELY_ENOUGH = 100 * MOST_RECORDS
MOST_DOWNLOADED = 1_000_000
_LEARNING = {"day": 400, "week": 1100, "month": 1800}  # days before the first that is shown
_TOTALS = """
    select day, total::double as total, status = 'missing' as is_missing,
           day in (select day from data_issues where blocking) as is_blocked
    from feed_day where day between ? and ? order by day
"""

_ByDay = dict[str, Any]
"""The columns of `_TOTALS`, and the question's `count`."""


@dataclass(frozen=True)
class Answer:
    """Of all the records of the days that were asked about, those of blocked days too."""

    rows: Rows
    """One for each period. Their counts add up to the total."""
    estimate: str
    """What the total is likely to end as, if it is still filling up."""
    gaps: list[Trouble]
    """The days that were blocked or missing."""
    who: Breakdown
    rates: rated.Rates | None
    map: Map
    records: list[dict[str, Any]]
    """The latest, newest first."""


def answer(project: Project, question: Question, days: Days) -> Answer:
    """From the published files."""
    settings = project.settings
    where = question.where()
    read = Days(days.first - timedelta(_LEARNING[settings.period]), days.last)
    with reading(project, *TABLES, days=read) as db:
        asked = checked(db, project, Definition(where=where or "true"))
        selection = Selection(condition=asked.sql, with_blocked=True)
        who, counts = breakdown(db, project, selection, days)
        before = Days(read.first, days.first - timedelta(days=1))
        earlier = selection.count_by("day", db, Watchlist(), before)
        counts |= {row["day"]: row["count"] for row in earlier}
        by_day = arrays(db, _TOTALS, read)
        by_day["day"] = by_day["day"].astype("datetime64[D]")
        by_day["count"] = np.array([counts.get(day, 0) for day in by_day["day"].tolist()], float)
        records = _latest(db, selection, {day: n for day, n in counts.items() if day >= days.first})
        empty = by_day["day"][by_day["count"] == 0].tolist()
        blind = [day for day, share in shares_lacking(db, asked, empty).items() if share == 1]
        is_blind = np.isin(by_day["day"], np.array(blind, "datetime64[D]"))
        by_day["count"][is_blind | (by_day["is_missing"] & (by_day["count"] == 0))] = np.nan
        feed = TableFeed(db, project, days.last)
        whole = _whole_periods(
            feed, by_day, read.first, published_filling(project), _mix(asked, who)
        )
        rows = _rows(whole, by_day, days, settings)
        has_counts = any(row["observed"] is not None for row in rows)
        rates = rated.rates_of(db, project, who, where, days) if has_counts else None
        return Answer(
            rows=rows,
            estimate=total_sentence(rows, who.total, settings.records_called),
            gaps=[
                one
                for one in troubles(db, settings, days, 0)
                if one.blocking or one.check == "volume"
            ],
            who=who,
            rates=rates,
            map=records_map(
                db,
                project,
                days,
                who,
                lambda: points_of(db, selection, days),
                rates,
                question.regions,
            ),
            records=records,
        )


def records_of(project: Project, where: str, days: Days) -> pa.Table | None:
    """All of them, or None if they are too many to hand out at once."""
    with reading(project, "records", "files", days=days) as db:
        asked = checked(db, project, Definition(where=where or "true"))
        selection = Selection(condition=asked.sql, with_blocked=True)
        (rows,) = selection.read(db, Watchlist(), days, "count(*) as rows")["rows"].to_pylist()
        return in_order(selection.read(db, Watchlist(), days)) if rows <= MOST_DOWNLOADED else None


def _latest(db: Connection, selection: Selection, counts: dict[date, int]) -> list[dict[str, Any]]:
    """Read the last records, from just the last of the days that have any.

    A row may count as many, so it takes a record on each of so many days, or a far larger count.
    """
    days = sorted(counts, reverse=True)[:MOST_RECORDS]
    if not days:
        return []
    days = days[: np.searchsorted(np.cumsum([counts[day] for day in days]), _SURELY_ENOUGH) + 1]
    on_those = replace(selection, condition=f"{among_days(days)} and ({selection.condition})")
    records = in_order(on_those.read(db, Watchlist(), Days(days[-1], days[0])))
    return list(records[-MOST_RECORDS:].to_pylist(maps_as_pydicts="strict")[::-1])


def _mix(asked: Condition, who: Breakdown) -> dict[Key, float]:
    """Find the series whose delays a question's records have, each with its number of them."""
    if "substances" in asked.reads:
        mix = {(name, ALL): count for name, count in who.counts.get("substance", {}).items()}
        return {key: count for key, count in mix.items() if count} or {NAMED: 1}
    regions = who.counts["region"] if "region" in asked.reads and who.total else Counter()
    return {(ALL, name): count for name, count in regions.items() if count} or {TOTAL: 1}


def _rows(whole: Rows, by_day: _ByDay, days: Days, settings: Settings) -> Rows:
    """Give each period the count of its days that were asked about. A part of one has no baseline."""
    is_asked = by_day["day"] >= np.datetime64(days.first)
    firsts, lasts = period_bounds(by_day["day"][is_asked], settings)
    counts = by_day["count"][is_asked]
    blocked = by_day["is_blocked"][is_asked]
    scored = {row["day"]: row for row in whole}
    unscored = dict.fromkeys(("expected", "variance", "low", "high")) | {"signal": False}
    rows = []
    starts = np.unique(lasts, return_index=True)[1]
    for start, stop in pairwise([*starts, len(lasts)]):
        first, last = firsts[start].item(), lasts[start].item()
        is_part = not settings.records.whole_periods and (first < days.first or last > days.last)
        row = unscored if is_part else scored.get(str(last), unscored)
        own = counts[start:stop]
        # Of a period whose total is missing, just one day is marked so.
        is_unknown = np.isnan(own).any() if settings.records.whole_periods else np.isnan(own).all()
        observed = float(np.nansum(own)) or (None if is_unknown else 0.0)
        marks = {"is_part": is_part, "is_blocked": blocked[start:stop].any()}
        rows.append(
            row
            | {"day": str(min(last, days.last)), "observed": observed}
            | {mark: True for mark, holds in marks.items() if holds}
        )
    return rows


def _whole_periods(
    feed: TableFeed, by_day: _ByDay, learned_from: date, filling: Filling, mix: dict[Key, float]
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
