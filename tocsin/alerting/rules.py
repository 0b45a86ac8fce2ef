"""Fixed rules, such as 3 overdoses in one county in 24 hours. Their alerts merge with no other."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from tocsin.alerting.alert_history import AlertHistory, Course, Signal
from tocsin.alerting.alerts import SEVERITIES
from tocsin.alerting.course import FADING, NEW, STEADY
from tocsin.alerting.merging import new_id, note_course
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import RULE, Score
from tocsin.settings.watching import Definition
from tocsin.storage.warehouse import Connection, arrays

_USUAL_DAYS = 91  # from which comes the count that is expected
_DAY = timedelta(days=1)
_RECORDS = """
    select day, coalesce(time, day::timestamp) as moment, {region} as region, sum(count)::double as count
    from records
    where day between ? and ? and day not in (select day from data_issues where blocking)
        and count > 0 and {condition}
    group by all order by moment
"""


def find_rules(db: Connection, feed: Feed, days: Days) -> Iterator[Score]:
    """One for each rule, region and day on which a record brought the count to the rule's."""
    for name, condition in feed.watchlist.rules.items():
        rule = feed.settings.definitions[name]
        reach = timedelta(days=_USUAL_DAYS + math.ceil((rule.within_hours or 0) / 24))
        region = f"'{ALL}'" if rule.anywhere else "region"
        query = _RECORDS.format(region=region, condition=condition.sql)
        table = pd.DataFrame(arrays(db, query, [days.first - reach, days.last]))
        for place, records in table.groupby("region"):
            for found in _met(rule, records, days, feed.record_days):
                regions = () if place == ALL else (feed.watchlist.region_series(str(place)),)
                yield replace(found, substance=name, regions=regions)


def _met(rule: Definition, records: pd.DataFrame, days: Days, known: Days) -> Iterator[Score]:
    """Of one region's records, which are in order of time. One without a time counts at midnight."""
    moments = records["moment"].to_numpy("datetime64[s]")
    dates = records["day"].to_numpy("datetime64[D]")
    before = np.append(0, records["count"].cumsum())
    window = np.timedelta64(max(round(3600 * (rule.within_hours or 0)), 1), "s")
    firsts = moments.searchsorted(moments - window, "right")
    is_met = (before[1:] - before[firsts] >= rule.at_least) & (dates >= np.datetime64(days.first))
    met_on, at = np.unique(dates[is_met], return_index=True)

    def count(span: Days) -> float:
        first, stop = dates.searchsorted(np.array([span.first, span.last + _DAY], dates.dtype))
        return float(before[stop] - before[first])

    for day, since in zip(met_on.tolist(), dates[firsts[is_met][at]].tolist(), strict=True):
        span = Days(since, day)
        usual = Days(max(since - timedelta(_USUAL_DAYS), known.first), since - _DAY)
        yield Score(
            day=day,
            since=since,
            description=f"at least {rule.at_least} within {rule.within_hours:g} hours",
            observed=count(span),
            expected=count(usual) / max(usual.size, 1) * span.size,
            score=0.0,
            p_value=1.0,
            detector=RULE,
        )


def raise_rules(
    found: list[Score], earlier: list[AlertHistory], days: Days, merge_days: int, others: set[str]
) -> list[AlertHistory]:
    """The `earlier` alerts and the new ones. A rule that is met again, by new records, is a new alert.

    `others` are the ids of the other alerts of these days.
    """
    by_day = defaultdict(list)
    for score in sorted(found, key=Score.sort_key):
        by_day[score.day].append(score)
    alerts = list(earlier)
    still_open = {alert.latest.scope: alert for alert in earlier}
    for day in days.each():
        goes_on = {
            one.scope
            for one in by_day[day]
            if one.scope in still_open and one.since <= still_open[one.scope].latest.day
        }
        is_met = {one.scope for one in by_day[day]}
        for scope, alert in list(still_open.items()):
            is_quiet = (day - alert.latest.day).days > merge_days
            if scope not in goes_on and (is_quiet or scope in is_met):
                note_course(
                    still_open.pop(scope),
                    day,
                    status="closed",
                    trend=FADING if is_quiet else STEADY,
                )
        for score in by_day[day]:
            signal = Signal(score, recurrence_days=0.0, leads=True, severity=SEVERITIES[-1])
            if score.scope in goes_on:
                still_open[score.scope].signals.append(signal)
                continue
            alert = AlertHistory(signals=[signal], course=[Course(day, "open", NEW, part_of=None)])
            alert.alert_id = new_id(alert, taken=others | {one.alert_id for one in alerts})
            alerts.append(still_open.setdefault(score.scope, alert))
    return alerts
