"""A curve in steps that can be read. Days of 0 and 1, or thousands of days, show no shape."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from tocsin.reporting.charts import MARKS, series_chart
from tocsin.reporting.estimates import Rows, final_sum
from tocsin.reporting.history import chart_rows
from tocsin.settings import Settings

_SPANS = {
    "day": {1: "a day", 7: "a week", 28: "in four weeks"},
    "week": {1: "a week", 4: "in four weeks"},
    "month": {1: "a month", 3: "a quarter"},
}
_FEWEST_POINTS = 8
_MOST_POINTS = 270
_LONG_DAYS = 270  # beyond this, the time axis names years


class Curve(NamedTuple):
    """A chart's rows and its specification."""

    rows: Rows
    spec: dict[str, Any]


def readable(rows: Rows, settings: Settings, least: int = 2, *, has_signals: bool = True) -> Curve:
    """In the shortest steps whose usual count, where there is any, is at `least` so many."""
    chosen = rows, next(iter(_SPANS[settings.period].values()))
    for length, span in list(_SPANS[settings.period].items())[1:]:
        counts = [row["observed"] for row in chosen[0] if row["observed"]]
        is_clear = not counts or np.median(counts) >= least
        if (is_clear and len(chosen[0]) <= _MOST_POINTS) or len(rows) < length * _FEWEST_POINTS:
            break
        chosen = _summed(rows, length, has_signals), span
    is_long = len(rows) * settings.period_days > _LONG_DAYS
    return Curve(chosen[0], series_chart(f"{settings.records_called} {chosen[1]}", years=is_long))


def _summed(rows: Rows, length: int, has_signals: bool) -> Rows:
    """So many steps at a time, up to the last. The first sum may be of fewer, and then `is_part`."""
    groups = [rows[max(stop - length, 0) : stop] for stop in range(len(rows), 0, -length)][::-1]
    days = [date.fromisoformat(group[-1]["day"]) for group in groups]
    figures = np.full((len(groups), 3), np.nan)
    for at, group in enumerate(groups):
        known = [row for row in group if row["observed"] is not None]
        if known:
            values = [(row["observed"], row["expected"], row["variance"]) for row in known]
            figures[at] = np.array(values, float).sum(axis=0)
    signals = {
        day for day, group in zip(days, groups, strict=True) if any(row["signal"] for row in group)
    }
    observed, expected, variance = figures.T
    summed = chart_rows(days, observed, expected, variance, signals if has_signals else None)
    for row, group in zip(summed, groups, strict=True):
        row.update(final_sum(group))
        row.update({mark: True for mark in MARKS if any(one.get(mark) for one in group)})
        if len(group) < length:
            row["is_part"] = True
    return summed
