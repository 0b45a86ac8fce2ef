"""The input of every time-series detector."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints
from detectors.series.baseline import Baseline
from detectors.series.occasions import NO_OCCASION, Holidays, number_occasions, occasion_names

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
    occasions: Ints
    """For each step, a number shared by those that lie as it does to one holiday or recurring event."""
    denominators: Floats | None = None
    """Series x step: the visits or tests that the values are a share of. NaN where it is not known."""
    coverage: Floats | None = None
    """Series x step: the share of its usual sources' records that a step holds, as the feed changes."""
    covariates: Floats | None = None
    """Step x covariate, such as 1 on the days with a high flu level and otherwise 0."""
    names: tuple[str, ...] = ()
    """Of the series, for detectors whose options name them."""
    filling: Floats | None = None
    """Series x step x 2: the share of its records that is known so far, and the variance of its log."""
    baseline: Baseline | None = None
    """The project's, for the detectors that use one."""

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        start: date | str,
        *,
        period: Period = "day",
        holidays: Holidays = (),
        events: Mapping[date, str] | None = None,
        parents: ArrayLike | None = None,
    ) -> "Panel":
        """One series or a matrix of them.

        Args:
            values: Series x step, with NaN for a step that was not reported.
            start: The date of the first step.
            period: The length of a step.
            holidays: Their dates, or a mapping from those to their names.
            events: The names of the days of what recurs and is no day off, such as a festival.
            parents: For each series, the earlier row that contains it, or -1.

        Returns:
            The panel.
        """
        matrix = np.array(values, dtype=np.float64, ndmin=2, order="C")
        if matrix.ndim != 2 or np.isinf(matrix).any():
            raise ValueError("Values must be a series x step matrix of finite numbers or NaN.")
        rows = np.full(len(matrix), -1) if parents is None else np.array(parents, dtype=np.int64)
        if rows.shape != (len(matrix),) or (rows >= np.arange(len(matrix))).any():
            raise ValueError("Each series needs a parent: an earlier row, or -1 for none.")
        times = pd.date_range(start, periods=matrix.shape[1], freq=_STEPS[period], unit="s")
        holidays = holidays if isinstance(holidays, Mapping) else list(holidays)
        on_holiday = times.normalize().isin(pd.DatetimeIndex(list(holidays)))
        occasions = np.full(len(times), NO_OCCASION)
        if period in ("day", "week"):
            names = occasion_names(holidays) | dict(events or {})
            first = pd.Timestamp(start).date()
            occasions = number_occasions(first, len(times), int(DAYS_IN[period]), names)
        return cls(
            values=matrix,
            times=times,
            period=period,
            holidays=on_holiday & (DAYS_IN[period] <= 1),
            parents=rows,
            occasions=occasions,
        )

    @property
    def steps(self) -> int:
        """The length of the time axis."""
        return self.values.shape[1]

    @property
    def cycle(self) -> int:
        """The steps in a week: 7 for days, and otherwise 1."""
        return 7 if self.period == "day" else 1

    def take(self, rows: Ints) -> "Panel":
        """These rows, in rising order. A parent that is left out is forgotten."""
        position = np.full(len(self.values) + 1, -1)
        position[rows] = np.arange(len(rows))
        return replace(
            self,
            values=_take(self.values, rows),
            parents=position[self.parents[rows]],
            denominators=None if self.denominators is None else self.denominators[rows],
            coverage=None if self.coverage is None else self.coverage[rows],
            filling=None if self.filling is None else self.filling[rows],
            baseline=None if self.baseline is None else self.baseline[rows],
        )

    def between(self, first: int, stop: int) -> "Panel":
        """The steps from `first` up to `stop`."""
        steps = slice(first, stop)
        return replace(
            self,
            values=self.values[:, steps],
            times=self.times[steps],
            holidays=self.holidays[steps],
            occasions=self.occasions[steps],
            denominators=None if self.denominators is None else self.denominators[:, steps],
            coverage=None if self.coverage is None else self.coverage[:, steps],
            covariates=None if self.covariates is None else self.covariates[steps],
            filling=None if self.filling is None else self.filling[:, steps],
            baseline=None if self.baseline is None else self.baseline[:, steps],
        )

    def require_counts(self, method: str) -> None:
        """Refuse values that are not counts."""
        if not are_counts(self.values):
            raise ValueError(
                f"{method} needs counts (whole numbers, 0 or more). "
                "For measurements use surprisal or rolling-z."
            )


def _take(matrix: Floats, rows: Ints) -> Floats:
    """Keep a matrix that is one broadcast value from taking memory, as indexing would make it."""
    if matrix.size and not any(matrix.strides):
        return np.broadcast_to(matrix[0, 0], (len(rows), matrix.shape[1]))
    return matrix[rows]


def are_counts(values: Floats) -> bool:
    """Whether every reported value is a whole number, 0 or more."""
    return not ((values < 0) | (values > np.floor(values))).any()


def infer_period(times: np.ndarray) -> Period:
    """The spacing of a series' dates."""
    known = times[~np.isnat(times)]
    ordered = np.sort(known.view(np.int64)).view(known.dtype)  # numbers sort far faster than times
    gaps = np.diff(ordered) / np.timedelta64(1, "D")
    gaps = gaps[gaps > 0]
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
