"""A series' counts and baseline, as the rows of a chart."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from scipy import stats

from detectors.series.panel import DAYS_IN
from tocsin.alerting.alerts import Alert
from tocsin.ingest.text import ALL
from tocsin.periods import Days
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection

TABLES = ("baselines", "alert_days")
_STEPS_BEFORE, _STEPS_AFTER = 56, 14


def series_rows(
    db: Connection, substance: str, regions: list[str], days: Days, signals: set[date]
) -> list[dict[str, Any]]:
    """Observed and expected, with the range that holds 95% of ordinary counts."""
    frame = db.execute(
        """select day, sum(observed)::double as observed, sum(expected) as expected,
                  sum(variance) as variance
           from baselines where substance = ? and list_contains(?, region) and day between ? and ?
           group by day order by day""",
        [substance, regions or [ALL], *days],
    ).df()
    mean = np.maximum(frame["expected"], 1e-9)
    excess = np.maximum(frame.pop("variance") / mean - 1, 1e-6)
    frame["low"], frame["high"] = stats.nbinom.ppf(
        [[0.025], [0.975]], mean / excess, 1 / (1 + excess)
    )
    frame["signal"] = frame["day"].dt.date.isin(signals)
    frame["day"] = frame["day"].dt.strftime("%Y-%m-%d")
    return list(frame.round(3).astype(object).where(frame.notna(), None).to_dict("records"))


def alert_rows(db: Connection, settings: Settings, alert: Alert) -> list[dict[str, Any]]:
    """The weeks around an alert, with its signal days marked."""
    step = timedelta(days=DAYS_IN[settings.period])
    days = Days(alert.since - _STEPS_BEFORE * step, alert.last_day + _STEPS_AFTER * step)
    found = db.execute("select day from alert_days where alert_id = ?", [alert.alert_id]).fetchall()
    return series_rows(db, alert.substance, alert.regions, days, {day for (day,) in found})
