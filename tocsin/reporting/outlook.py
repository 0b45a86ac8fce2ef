"""The forward look of the quarterly report."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from detectors.series.outlook import quarter_ahead
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.reporting.small_counts import is_small
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection

_MOST_SUBSTANCES = 8
_QUARTER_DAYS = 91.3
_QUARTER_WEEKS = 13
_QUARTER_MONTHS = 3
_LABEL_SLACK_DAYS = 4  # quarters differ in length, and a label must not slip into the next month


@dataclass(frozen=True)
class Rising:
    """A substance that is rising, with the records forecast for the next quarter."""

    substance: str
    days: Days
    """The last three months whose counts are complete."""
    total: float
    before: float
    is_over_year: bool
    """Whether `before` is of the same days a year before, and not of the three months before."""
    forecast: dict[str, int]
    """With its `low` and `high`. It is empty if it would give away a small count that it rests on."""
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
    left_out = [UNKNOWN, ALL] if len(table) > 1 else [UNKNOWN]
    table = table.drop(left_out, errors="ignore")
    end = table.columns[-1].date()
    counts = table.to_numpy()
    if settings.period == "day":
        counts = _weekly(counts)
    quarter_steps = _QUARTER_MONTHS if settings.period == "month" else _QUARTER_WEEKS
    if counts.shape[1] < 2 * quarter_steps or not len(counts):
        return None
    outlook = quarter_ahead(np.ascontiguousarray(counts), quarter_steps)
    suppress_below = settings.privacy.suppress_below
    first = end - timedelta(weeks=_QUARTER_WEEKS, days=-1)
    if settings.period == "month":
        first = table.columns[-1 - _QUARTER_MONTHS].date() + timedelta(days=1)
    rising = []
    for i in np.flatnonzero(outlook.rising & (outlook.totals[:, -1] >= suppress_below)):
        totals = np.round(outlook.totals[i]).tolist()
        forecast = {
            "forecast": round(outlook.forecast[i]),
            "low": round(outlook.low[i]),
            "high": round(outlook.high[i]),
        }
        rows = _past_rows(totals, end, suppress_below)
        before = round(outlook.before[i])
        if any(is_small(total, suppress_below) for total in (*totals, before)):
            forecast = {}
        else:
            rows.append({"quarter": _quarter_label(end, 1), **forecast})
        rising.append(
            Rising(
                substance=table.index[i],
                days=Days(first, end),
                is_over_year=bool(outlook.is_over_year[i]),
                total=totals[-1],
                before=before,
                rows=rows,
                forecast=forecast,
            )
        )

    def growth(found: Rising) -> float:
        before = suppress_below if is_small(found.before, suppress_below) else found.before
        return (found.total + 1) / (before + 1)

    rising.sort(key=growth, reverse=True)
    return rising[:_MOST_SUBSTANCES]


def _weekly(daily: np.ndarray) -> np.ndarray:
    """Totals of whole weeks up to the last day. A missing day counts as its week's mean."""
    weeks, spare_days = divmod(daily.shape[1], 7)
    by_week = daily[:, spare_days:].reshape(len(daily), weeks, 7)
    return 7 * np.ma.masked_invalid(by_week).mean(axis=2).filled(np.nan)


def _past_rows(totals: list[float], end: date, suppress_below: int) -> list[dict[str, Any]]:
    return [
        {
            "quarter": _quarter_label(end, quarters_on),
            "observed": None if np.isnan(total) or is_small(total, suppress_below) else total,
        }
        for quarters_on, total in enumerate(totals, 1 - len(totals))
    ]


def _quarter_label(end: date, quarters_on: int) -> str:
    return f"{end + timedelta(_QUARTER_DAYS * quarters_on - _LABEL_SLACK_DAYS):%b %Y}"
