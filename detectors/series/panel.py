"""The input of every time-series detector."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from detectors.series.baseline import Baseline

Period = Literal["hour", "day", "week", "month", "year"]

DAYS_IN: dict[Period, float] = {
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
_STEPS: dict[Period, object] = {
    "hour": "h",
    "day": "D",
    "week": "7D",
    "month": pd.DateOffset(months=1),
    "year": pd.DateOffset(years=1),
}


@dataclass(frozen=True)
class Panel:
    """Series that share one evenly spaced time axis. Build one with `Panel.of`."""

    values: Floats
    """Series x step. NaN is a step that was not reported, which is not a zero."""
    times: pd.DatetimeIndex
    period: Period
    holidays: Bools
    """For each step, whether it falls on a holiday."""
    parents: Ints
    """For each series, the row of the series that contains it, or -1."""
    covariates: Floats | None = None
    """Step x covariate, such as 1 on the days with a high flu level and otherwise 0."""
    names: tuple[str, ...] = ()
    """Of the series, for detectors whose options name them."""
    filling: Floats | None = None
    """Step x 2: the share of the step's records that is known so far, and the variance of its log."""
    baseline: "Baseline | None" = None
    """The project's, for the detectors that use one."""

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        start: date | str,
        *,
        period: Period = "day",
        holidays: Iterable[date] = (),
        parents: ArrayLike | None = None,
    ) -> "Panel":
        """One series or a matrix of them, whose first step is at `start`."""
        matrix = np.array(values, dtype=np.float64, ndmin=2, order="C")
        if matrix.ndim != 2 or np.isinf(matrix).any():
            raise ValueError("Values must be a series x step matrix of finite numbers or NaN.")
        rows = np.full(len(matrix), -1) if parents is None else np.array(parents, dtype=np.int64)
        if rows.shape != (len(matrix),) or (rows >= np.arange(len(matrix))).any():
            raise ValueError("Each series needs a parent: an earlier row, or -1 for none.")
        times = pd.date_range(start, periods=matrix.shape[1], freq=_STEPS[period], unit="s")
        on_holiday = times.normalize().isin(pd.DatetimeIndex(list(holidays)))
        return cls(matrix, times, period, on_holiday & (DAYS_IN[period] <= 1), rows)

    @property
    def steps(self) -> int:
        """The length of the time axis."""
        return self.values.shape[1]

    def require_counts(self, method: str) -> None:
        """Refuse values that are not counts."""
        if not are_counts(self.values):
            raise ValueError(
                f"{method} needs counts (whole numbers, 0 or more). "
                "For measurements use surprisal or rolling-z."
            )


def are_counts(values: Floats) -> bool:
    """Whether every reported value is a whole number, 0 or more."""
    return not ((values < 0) | (values > np.floor(values))).any()


def infer_period(times: np.ndarray) -> Period:
    """The spacing of a series' dates."""
    gaps = np.diff(np.unique(times[~np.isnat(times)])) / np.timedelta64(1, "D")
    if len(gaps) == 0:
        return "day"
    if np.median(gaps) < 0.5:
        return "hour"
    if gaps.min() >= 360:
        return "year"
    if gaps.min() >= 27 and (gaps % 7).any():
        return "month"
    return (
        "week"
        if len(gaps) > 1 and np.quantile(gaps, 0.1) >= 5 and np.median(gaps) % 7 == 0
        else "day"
    )
