"""Consecutive signals become one alert."""

import hashlib
from datetime import date

import pyarrow as pa

from detectors.series.panel import DAYS_IN
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.settings import Settings
from tocsin.storage.published import publish_whole
from tocsin.storage.warehouse import Connection

_ALERTS = """
    select alert_id, min(day) as first_day, max(day) as last_day, substance, region,
           arg_max(observed, day) as observed, round(arg_max(expected, day), 2) as expected,
           since, min(p_value) as p_value, max(recurrence_days) as recurrence_days,
           count(*) as signal_days,
           array_to_string(list_sort(list_distinct(flatten(list(split(detectors, ' '))))), ' ')
               as detectors
    from alert_days group by all
"""


def alert_id(first_day: date, substance: str, region: str) -> str:
    """The same for every run that finds this alert."""
    digest = hashlib.sha256(f"{substance}\x1f{region}".lower().encode()).hexdigest()
    return f"{first_day:%Y%m%d}-{digest[:8]}"


def write_alert_days(db: Connection, settings: Settings, days: Days) -> None:
    """Give each of these days' signals its alert, with the totals as of that day."""
    signals = db.execute(
        """select day, substance, region, min(since), min(p_value), max(recurrence_days),
                  string_agg(detector, ' ' order by detector)
           from signals where day <= ? group by all order by day""",
        [days.last],
    ).fetchall()
    gap = settings.alerts.gap_days + DAYS_IN[settings.period] + 1
    latest: dict[tuple[str, str], tuple[str, date, date]] = {}
    rows = []
    for day, substance, region, since, *evidence in signals:
        name, onset, last = latest.get((substance, region), ("", since, date.min))
        if (day - last).days >= gap:
            name, onset = alert_id(day, substance, region), since
        latest[substance, region] = name, onset, day
        if day >= days.first:
            rows.append((day, name, substance, region, onset, *evidence))
    if rows:
        names = [
            "day",
            "alert_id",
            "substance",
            "region",
            "since",
            "p_value",
            "recurrence_days",
            "detectors",
        ]
        db.register("found", pa.table(list(map(list, zip(*rows, strict=True))), names=names))
        db.execute("""
            insert into alert_days by name
            select found.*, sum(observed) as observed,
                   sum(expected order by b.day) filter (observed is not null) as expected
            from found inner join baselines as b
                on (b.substance, b.region) = (found.substance, found.region)
                and b.day between found.since and found.day
            group by all
        """)


def publish_alerts(db: Connection, project: Project) -> None:
    """Publish the list of alerts, one row each."""
    publish_whole(db, project, "alerts", _ALERTS)
