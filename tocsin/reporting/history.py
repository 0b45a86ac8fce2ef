"""A series' counts and baseline, as the rows of a chart."""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np
from scipy import stats

from tocsin.alerting.alerts import Alert
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.reporting.sentences import is_small
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection

TABLES = ("baselines", "alert_days")
_STEPS_BEFORE = 56
_STEPS_AFTER = 14
_BAND_QUANTILES = [[0.025], [0.975]]

Rows = list[dict[str, Any]]


def as_rows(**columns: np.ndarray) -> Rows:
    """Rounded, and with None for NaN, which JSON cannot hold."""
    return [
        {
            name: None if math.isnan(value) else value
            for name, value in zip(columns, row, strict=True)
        }
        for row in np.column_stack(list(columns.values())).round(3).tolist()
    ]


def series_rows(
    db: Connection, substances: list[str], regions: list[str], days: Days, signals: set[date]
) -> Rows:
    """Observed and expected, with the range that holds 95% of ordinary counts."""
    regions = regions or [ALL]
    found = db.execute(
        f"""select day, sum(observed)::bigint, sum(expected), sum(variance) from baselines
            where substance in ({", ".join("?" * len(substances))})
                and region in ({", ".join("?" * len(regions))}) and day between ? and ?
            group by day order by day""",
        [*substances, *regions, *days],
    ).fetchall()
    expected, variance = np.array([row[2:] for row in found], float).reshape(-1, 2).T
    mean = np.maximum(expected, 1e-9)
    excess = np.maximum(variance / mean - 1, 1e-6)
    low, high = stats.nbinom.ppf(_BAND_QUANTILES, mean / excess, 1 / (1 + excess))
    bands = as_rows(expected=expected, low=low, high=high)
    return [
        {"day": str(day), "observed": observed, "signal": day in signals} | band
        for (day, observed, *_), band in zip(found, bands, strict=True)
    ]


def around(settings: Settings, alert: Alert) -> Days:
    """The days that an alert's chart shows."""
    step = timedelta(days=settings.period_days)
    return Days(alert.since - _STEPS_BEFORE * step, alert.last_day + _STEPS_AFTER * step)


def alert_rows(db: Connection, alert: Alert, days: Days, suppress_below: int = 0) -> Rows:
    """An alert's substance and regions, with its signal days marked and small counts left out."""
    found = db.execute("select day from alert_days where alert_id = ?", [alert.alert_id]).fetchall()
    signal_days = {day for (day,) in found}
    rows = series_rows(db, alert.spellings or [alert.substance], alert.regions, days, signal_days)
    return [
        row | {"observed": None} if is_small(row["observed"], suppress_below) else row
        for row in rows
    ]
