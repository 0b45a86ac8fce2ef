"""The forward look of the quarterly report."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from detectors.series.outlook import quarter_ahead
from tocsin.names import ALL, UNKNOWN
from tocsin.reporting.sentences import is_small
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection

_SHOWN, _QUARTER_DAYS = 8, 91.3


@dataclass(frozen=True)
class Rising:
    """A substance that is rising, with the records forecast for the next quarter."""

    substance: str
    total: float
    before: float
    forecast: float
    low: float
    high: float
    rows: list[dict[str, Any]]


def rising_substances(db: Connection, settings: Settings, last: date) -> list[Rising] | None:
    """The steepest first, from whole periods up to `last`. None with under two quarters of them."""
    frame = db.execute(
        """select day, substance, observed::double as observed from baselines
           where region = 'all' and day <= ?
               and day < coalesce((select min(day) from nowcast), 'infinity')""",
        [last],
    ).df()
    if frame.empty:
        return None
    # Before its first record a substance has no rows, and counts as 0 on days that were reported.
    table = frame.pivot(index="substance", columns="day", values="observed")
    table = table.fillna(0) + 0 * table.loc[ALL]
    table = table.drop([UNKNOWN, *([ALL] if len(table) > 1 else [])], errors="ignore")
    counts, end = table.to_numpy(), table.columns[-1].date()
    if settings.period == "day":
        weeks = counts[:, counts.shape[1] % 7 :].reshape(len(counts), counts.shape[1] // 7, 7)
        counts = 7 * np.ma.masked_invalid(weeks).mean(axis=2).filled(np.nan)
    quarter = 3 if settings.period == "month" else 13
    if counts.shape[1] < 2 * quarter or not len(counts):
        return None
    ahead, least = (
        quarter_ahead(np.ascontiguousarray(counts), quarter),
        settings.privacy.suppress_below,
    )
    found = []
    for i in np.flatnonzero(ahead.rising & (ahead.totals[:, -1] >= least)):
        totals = np.round(ahead.totals[i]).tolist()
        days = [
            f"{end + timedelta(_QUARTER_DAYS * k - 4):%b %Y}" for k in range(1 - len(totals), 2)
        ]
        rows: list[dict[str, Any]] = [
            {
                "quarter": day,
                "observed": None if np.isnan(total) or is_small(total, least) else total,
            }
            for day, total in zip(days, totals, strict=False)
        ]
        forecast, low, high = (round(m[i]) for m in (ahead.forecast, ahead.low, ahead.high))
        rows.append({"quarter": days[-1], "forecast": forecast, "low": low, "high": high})
        figures = totals[-1], round(ahead.before[i]), forecast, low, high
        found.append(Rising(table.index[i], *figures, rows))
    return sorted(found, key=lambda r: -(r.total + 1) / (r.before + 1))[:_SHOWN]
