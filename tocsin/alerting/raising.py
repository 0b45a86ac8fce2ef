"""Raising and storing the alerts of some days. It goes on from the stored signals of earlier days."""

from dataclasses import asdict
from datetime import date
from typing import Any

import pyarrow as pa

from tocsin.activity import doing
from tocsin.alerting.alert_days import alert_day
from tocsin.alerting.alert_history import AlertHistory, Course, Signal
from tocsin.alerting.branches import Branches
from tocsin.alerting.calibration import Calibration, days_needed
from tocsin.alerting.looks import with_looks
from tocsin.alerting.merging import Merger
from tocsin.alerting.peaks import NullPeaks, null_peaks
from tocsin.alerting.rules import find_rules, raise_rules
from tocsin.alerting.signals import signals_within
from tocsin.errors import log
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.always import find_always
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import (
    RULE,
    first_days,
    read_scores,
    read_strongest,
    scores_in,
)
from tocsin.scoring.seasons import find_seasons
from tocsin.scoring.table_feed import TableFeed
from tocsin.storage.warehouse import Connection, append, arrow
from tocsin.watching.counting import unmet

_NOT_IN_SIGNALS = ("eligible", "tests", "level")
_OF_THE_SIGNAL = ["recurrence_days", "caveat", "leads", "severity"]
_STILL_NEEDED = """
    from (
        from alert_course where day < $first
        qualify row_number() over (partition by alert_id order by day desc) = 1
    )
    where status = 'open' or alert_id in (select alert_id from signals where day >= $since and day < $first)
"""
_SIGNALS = """
    select * exclude (alert_id, turn) replace (coalesce(recurrence_days, 0) as recurrence_days)
    from signals where alert_id = ? and day < ? order by turn
"""


def write_alerts(db: Connection, project: Project, days: Days) -> None:
    """Store these days' signals, and each alert as it stood on each of its days."""
    settings = project.settings
    feed = TableFeed(db, project, days.last)
    calibrating = Days(days.first - days_needed(settings), days.last)
    known = read_strongest(db, calibrating, by_substance=bool(settings.alerts.weights))
    calibration = Calibration(known, _nulls(db, feed, days), settings, first_days(db, days.last))
    new = with_looks(feed, [*read_scores(db, days), *find_always(feed, days.first)])
    merger = Merger(feed)
    signals = list(signals_within(settings.alerts.false_alerts_per_month, new, calibration))
    weeks = (merger.usual.whole_weeks(signal.score.span) for signal in signals)
    since = min((span.first for span in weeks), default=days.first)
    earlier = _earlier_alerts(db, merger.counts.branches, days.first, since)
    of_rules = [alert for alert in earlier if alert.founder.detector == RULE]
    alerts = merger.merge(signals, [one for one in earlier if one not in of_rules], days)
    others = {alert.alert_id for alert in alerts}
    met = list(find_rules(db, feed, days))
    alerts += raise_rules(
        met, [one for one in of_rules if one.is_open], days, settings.merge_days, others
    )
    _store(db, merger, alerts, days.first)
    _add(db, "seasons", list(find_seasons(feed, days.first)))
    if days.first == feed.record_days.first:  # as after any change of the definitions
        for name, condition in {**feed.watchlist.definitions, **feed.watchlist.rules}.items():
            for doubt in [*condition.doubts, *unmet(db, condition)]:
                log.warning(f"definitions.{name}: {doubt}")


def _nulls(db: Connection, feed: Feed, days: Days) -> list[NullPeaks]:
    _add(db, "null_peaks", [asdict(peaks) for peaks in null_peaks(feed, days.first)])
    stored = arrow(db, "from null_peaks where day <= ? order by all", [days.last])
    return [NullPeaks(**row) for row in stored.to_pylist()]


def _earlier_alerts(
    db: Connection, branches: Branches, first: date, since: date
) -> list[AlertHistory]:
    """Read the alerts as they stood before the day `first`: those open, and those with a signal `since`."""
    alerts = []
    for course in arrow(db, _STILL_NEEDED, {"first": first, "since": since}).to_pylist():
        alert_id = course.pop("alert_id")
        rows = arrow(db, _SIGNALS, [alert_id, first])
        stored = zip(
            map(branches.marked, scores_in(rows.drop_columns(_OF_THE_SIGNAL))),
            rows.select(_OF_THE_SIGNAL).to_pylist(),
            strict=True,
        )
        signals = [Signal(score=score, **fields) for score, fields in stored]
        alerts.append(AlertHistory(alert_id=alert_id, signals=signals, course=[Course(**course)]))
    return sorted(alerts, key=lambda alert: alert.alert_id)


def _store(db: Connection, merger: Merger, alerts: list[AlertHistory], first: date) -> None:
    signals = []
    states = []
    features = []
    courses = []
    for number, alert in enumerate(alerts, 1):
        doing(f"Working out the alerts' figures: {number:,} of {len(alerts):,}")
        named = {"alert_id": alert.alert_id}
        new = {turn: s for turn, s in enumerate(alert.signals) if s.score.day >= first}
        signals += [_signal_row(signal) | named | {"turn": turn} for turn, signal in new.items()]
        courses += [row._asdict() | named for row in alert.course if row.day >= first]
        for day in sorted({signal.score.day for signal in new.values()}):
            then = alert.as_of(day)
            state, shares = alert_day(db, merger.counts_of(then), then)
            states.append(state)
            features += [share | {"day": day} | named for share in shares]
    _add(db, "signals", signals)
    _add(db, "alert_days", states)
    _add(db, "alert_features", features)
    _add(db, "alert_course", courses)


def _signal_row(signal: Signal) -> dict[str, Any]:
    found = signal.score.row()
    row = {name: value for name, value in found.items() if name not in _NOT_IN_SIGNALS}
    row |= {name: getattr(signal, name) for name in _OF_THE_SIGNAL}
    return row | {"recurrence_days": signal.recurrence_days or None}


def _add(db: Connection, table: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        append(db, table, pa.Table.from_pylist(rows))
