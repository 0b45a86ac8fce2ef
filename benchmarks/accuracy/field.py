"""Real events in four real feeds: which are named in time, and at how many alerts a month."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy.pipeline import guessed_settings, project_of
from detectors.series.panel import DAYS_IN
from tocsin.alerting.alerts import read_alerts
from tocsin.alerting.overlap import describe
from tocsin.evaluation.history import History
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.names import ALL
from tocsin.reading.guessing.choices import Choices

_FEEDS = {
    "allegheny": ("allegheny_deaths.csv", Choices()),
    "caers": ("caers.zip", Choices(exclude=("PRI_Product Role=Concomitant",))),
    "nyc": ("nyc_emergency.csv", Choices()),
    "nndss": ("nndss_weekly.csv", Choices(week_system="mmwr")),
}
_PEERS = ("ears-c2", "farrington", "essence")


class Named(NamedTuple):
    """What an alert's row says, as it last stood."""

    first_day: date
    substance: str
    description: str
    region: str


def measure(folder: Path) -> pd.DataFrame:
    """The day on which each event was named, if that was in time; and each feed's alerts a month.

    Each feed has the settings that `tocsin init` writes, with the holidays of the United States. Each
    peer takes the place of the default detectors, with the same calibration, budget and merging.
    """
    events = pd.read_csv(folder / "events.csv", keep_default_na=False)
    tables = []
    for feed, (file, choices) in _FEEDS.items():
        settings = guessed_settings(folder / file, choices) | {"calendar": {"country": "US"}}
        with project_of(settings, folder / file) as project:
            history, _ = load_history(project)
            rows = read_alerts(project)
        alerts = {
            "default": [Named(a.first_day, a.substance, a.description, a.region) for a in rows]
        }
        alerts |= {peer: replayed(history, {peer: {}}) for peer in _PEERS}
        months = history.series.steps * DAYS_IN[history.settings.period] / DAYS_IN["month"]
        tables.append(judge(events[events["feed"] == feed], alerts, months))
    return pd.concat(tables)


def replayed(history: History, detectors: dict[str, dict[str, object]]) -> list[Named]:
    """The alerts that these detectors would have raised."""
    settings = history.settings.model_copy(update={"detectors": detectors})
    # A series of one record can give no signal, and most typed names have just one.
    can_signal = np.nansum(history.series.panel.values, axis=1) > 1
    series = history.series.take(np.flatnonzero(can_signal))
    alerts = []
    for alert in alerts_of(replace(history, settings=settings, series=series)):
        about = alert.about
        region = ";".join(about.regions) or ALL
        description = describe(about, alert)
        alerts.append(Named(alert.first_day, about.substance, description, region))
    return alerts


def judge(events: pd.DataFrame, alerts: dict[str, list[Named]], months: float) -> pd.DataFrame:
    """For one feed, with a column for each method."""
    rows = [
        {"feed": event["feed"], "event": event["event"], "named_by": event["named_by"]}
        | {method: _named_on(event, raised) for method, raised in alerts.items()}
        for event in events.to_dict("records")
    ]
    rates = {method: f"{len(raised) / months:.2f}" for method, raised in alerts.items()}
    rows.append({"feed": rows[0]["feed"], "event": "alerts a month", "named_by": ""} | rates)
    return pd.DataFrame(rows)


def _named_on(event: dict[str, str], alerts: Iterable[Named]) -> str:
    substance = re.compile(event["substance"], re.IGNORECASE)
    region = re.compile(event["region"], re.IGNORECASE)
    days = [
        str(alert.first_day)
        for alert in alerts
        if (substance.search(alert.substance) or substance.search(alert.description))
        and region.search(alert.region)
    ]
    in_time = [day for day in days if event["not_before"] <= day <= event["named_by"]]
    return min(in_time, default="-")
