"""Real events in six real feeds: which are named in time, and at how many alerts a month."""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy.pipeline import guessed_settings, project_of
from detectors.series.panel import DAYS_IN
from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.overlap import describe
from tocsin.evaluation.history import History
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.names import ALL
from tocsin.project import Project
from tocsin.reading.guessing.choices import Choices
from tocsin.storage.published import reading

_US = {"calendar": {"country": "US"}}
_FEEDS = {
    "allegheny": ("field/allegheny_deaths.csv", Choices(), _US),
    "caers": ("field/caers.zip", Choices(exclude=("PRI_Product Role=Concomitant",)), _US),
    "nyc": ("field/nyc_emergency.csv", Choices(), _US),
    "nndss": ("field/nndss_weekly.csv", Choices(week_system="mmwr"), _US),
    "germany": ("slow/germany_weekly.csv", Choices(week_system="iso"), {}),
    "singapore": ("slow/singapore_weekly.csv", Choices(week_system="mmwr"), {}),
}
_PEERS = ("ears-c2", "farrington", "essence")
_ROWS = f"""
    select alert_id, day, min(day) over (partition by alert_id), substance, description,
           coalesce(nullif(array_to_string(regions, ';'), ''), '{ALL}')
    from alert_days
"""


class Named(NamedTuple):
    """What an alert's row said on one day."""

    alert_id: str
    day: date
    first_day: date
    substance: str
    description: str
    region: str


def measure(folder: Path) -> pd.DataFrame:
    """The day on which each event was named, if that was in time; and each feed's alerts a month.

    An event is named on the first day on which the row of an alert said so. That alert must not be
    older than the event.

    Each feed has the settings that `tocsin init` writes, and the American ones their holidays. Each
    peer takes the place of the default detectors, with the same calibration, budget and merging. The
    folder `slow` lies beside `folder`.
    """
    tables = []
    for feed, (file, _, _) in _FEEDS.items():
        events = pd.read_csv((folder.parent / file).with_name("events.csv"), keep_default_na=False)
        with project_of_feed(folder.parent, feed) as project:
            history, _ = load_history(project)
            alerts = {"default": published_rows(project)}
        alerts |= {peer: replayed(history, {peer: {}}) for peer in _PEERS}
        months = history.series.steps * DAYS_IN[history.settings.period] / DAYS_IN["month"]
        tables.append(judge(events[events["feed"] == feed], alerts, months))
    return pd.concat(tables)


def project_of_feed(data: Path, feed: str) -> AbstractContextManager[Project]:
    """Run a temporary project on one of the feeds."""
    file, choices, more = _FEEDS[feed]
    return project_of(guessed_settings(data / file, choices) | more, data / file)


def published_rows(project: Project) -> list[Named]:
    """Give the rows of a project's alerts."""
    with reading(project, "alert_days") as db:
        return [Named(*row) for row in db.execute(_ROWS).fetchall()]


def replayed(history: History, detectors: dict[str, dict[str, object]]) -> list[Named]:
    """Give the rows of the alerts that these detectors would have raised."""
    settings = history.settings.model_copy(update={"detectors": detectors})
    # A series of one record can give no signal, and most typed names have just one.
    can_signal = np.nansum(history.series.panel.values, axis=1) > 1
    series = history.series.take(np.flatnonzero(can_signal))
    alerts = alerts_of(replace(history, settings=settings, series=series))
    return [row for alert in alerts for row in rows_of(alert)]


def rows_of(alert: AlertHistory) -> Iterator[Named]:
    """Give what an alert's row said on each day on which it had a signal."""
    for day in {signal.score.day for signal in alert.signals}:
        then = alert.as_of(day)
        about = then.about
        region = ";".join(about.regions) or ALL
        yield Named(
            alert.alert_id, day, alert.first_day, about.substance, describe(about, then), region
        )


def judge(events: pd.DataFrame, alerts: dict[str, list[Named]], months: float) -> pd.DataFrame:
    """For one feed, with a column for each method."""
    rows = [
        {"feed": event["feed"], "event": event["event"], "named_by": event["named_by"]}
        | {method: _named_on(event, raised) for method, raised in alerts.items()}
        for event in events.to_dict("records")
    ]
    rates = {
        method: f"{len({row.alert_id for row in raised}) / months:.2f}"
        for method, raised in alerts.items()
    }
    rows.append({"feed": rows[0]["feed"], "event": "alerts a month", "named_by": ""} | rates)
    return pd.DataFrame(rows)


def _named_on(event: dict[str, str], alerts: Iterable[Named]) -> str:
    substance = re.compile(event["substance"], re.IGNORECASE)
    region = re.compile(event["region"], re.IGNORECASE)
    days = [
        str(alert.day)
        for alert in alerts
        if (substance.search(alert.substance) or substance.search(alert.description))
        and region.search(alert.region)
        and str(alert.first_day) >= event["not_before"]
    ]
    in_time = [day for day in days if day <= event["named_by"]]
    return min(in_time, default="-")
