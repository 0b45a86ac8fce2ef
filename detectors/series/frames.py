"""The detectors on data frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.options import require
from detectors.series.decomposition import SEASON, hierarchical_stl
from detectors.series.occasions import Holidays
from detectors.series.panel import DAYS_IN, Panel, Period, are_counts, infer_period
from detectors.series.registry import series_detector
from detectors.series.windows import fill_gaps

_MAX_STEPS = 200_000
_MAX_CELLS = 100_000_000
_WEEK_SLIP_DAYS = 3  # a weekly series' dates may slip by a day or two, as at New Year
_RESULTS = ("day", "observed", "expected", "upper", "score", "p_value", "alarm")


def detect(
    frame: pd.DataFrame,
    method: str | type | None = None,
    *,
    date: str = "day",
    value: str | None = "count",
    by: str | Sequence[str] = (),
    period: Period | None = None,
    holidays: Holidays = (),
    denominator: str | None = None,
    absent_is_zero: bool = False,
    start: Date | str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Score each series of a long table, one for each combination of the `by` columns.

    Args:
        frame: The table. Counts that share a step are added.
        method: A detector's name, or a subclass of `SeriesDetector`. By default `counts` for counts,
            and `surprisal` for measurements.
        date: The column of dates or times.
        value: The column of values. With None, rows are counted.
        by: The column, or columns, that tell the series apart.
        period: The length of a step: hour, day, week, month or year. By default the spacing of the
            dates, or a day if rows are counted.
        holidays: The dates of holidays, for the methods that allow for them. In a mapping from
            dates to names, each is the same holiday as its namesakes in other years.
        denominator: The column of all visits or tests, for the methods that allow for one.
        absent_is_zero: Whether a step with no row is 0. Otherwise it is a gap, unless rows are counted.
        start: The first date to return. Earlier rows are still used as history.
        **options: The method's options.

    Returns:
        The `by` columns, then day, observed, expected, upper, score, p_value and alarm. A step with
        too little history has NaN scores and no alarm.
    """
    table = _Table.of(
        frame,
        date=date,
        value=value,
        by=by,
        period=period,
        holidays=holidays,
        denominator=denominator,
        absent_is_zero=absent_is_zero,
    )
    panel = table.panel
    if not method:
        method = "counts" if are_counts(panel.values) else "surprisal"
    first = int(table.days.searchsorted(pd.Timestamp(start))) if start else 0
    require(first < panel.steps, f"The data ends before {start}.")
    scores = series_detector(method, **options).score(panel, first)
    results: dict[str, np.ndarray] = {
        "expected": scores.expected,
        "upper": scores.upper,
        "score": scores.score,
        "p_value": scores.p_value,
        "alarm": scores.alarm,
    }
    return table.long(first, results)


def decompose(
    frame: pd.DataFrame,
    *,
    date: str = "day",
    value: str | None = "count",
    by: str | Sequence[str] = (),
    periods: Sequence[int] = (),
    robust: bool = True,
) -> pd.DataFrame:
    """Split each series, such as each region's, into trend, seasons and residual by STL.

    The fit uses the whole series, so it describes the past and must not be used to detect.

    Args:
        frame: A long table, as for `detect`.
        date: The column of dates or times.
        value: The column of values. With None, rows are counted.
        by: The column, or columns, that tell the series apart.
        periods: The seasons to take out in turn, in steps, such as (7, 30, 365). By default the
            data's shortest season.
        robust: Whether to weigh down outliers, so that they stay in the residual.

    Returns:
        The `by` columns, then day, observed, trend, a column like season_7 for each period, and
        residual.
    """
    table = _Table.of(frame, date=date, value=value, by=by)
    values = table.panel.values
    periods = tuple(periods) or (SEASON[table.panel.period],)
    require(
        1 < min(periods) <= max(periods) <= table.panel.steps / 2, "STL needs two full seasons."
    )
    trend, seasons = hierarchical_stl(fill_gaps(values, periods[0]), periods, robust=robust)
    parts = {f"season_{period}": season for period, season in zip(periods, seasons, strict=True)}
    return table.long(0, {"trend": trend, **parts, "residual": values - trend - sum(seasons)})


@dataclass(frozen=True)
class _Table:
    """A long table as a panel, with what is needed to turn results back."""

    panel: Panel
    keys: pd.DataFrame
    days: pd.DatetimeIndex

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        *,
        date: str,
        value: str | None,
        by: str | Sequence[str],
        period: Period | None = None,
        holidays: Holidays = (),
        denominator: str | None = None,
        absent_is_zero: bool = False,
    ) -> "_Table":
        by = [by] if isinstance(by, str) else list(dict.fromkeys(by))
        _check_columns(frame, [date, value or date, denominator or date], by)
        require(len(frame) > 0, "There are no rows.")
        times = _times(frame[date])
        amounts = frame[value].to_numpy(float, na_value=np.nan) if value else np.ones(len(frame))
        rows, keys = _series_of_rows(frame, by)
        spacing = infer_period(times) if value else "day"
        period = period or spacing
        steps, origin = _steps(times, period, nearest=period == spacing)
        series = len(keys)
        length = int(steps.max()) + 1
        if length > _MAX_STEPS or series * length > _MAX_CELLS:
            raise ValueError(
                f"{series:,} series from {times.min()} to {times.max()} are too many "
                f"{period}s. Look for a mistyped year, or choose a longer period."
            )
        values, repeats = _add_up(amounts, rows, steps, (series, length))
        if not are_counts(amounts) and repeats.max() > 1:
            _refuse_repeated_times(rows, times)
            values /= np.maximum(repeats, 1)
        if value and not absent_is_zero:
            values[repeats == 0] = np.nan
        blank = np.isnan(amounts)
        blank_cells = (rows[blank], steps[blank])
        values[blank_cells] = np.where(repeats[blank_cells] == 0, np.nan, values[blank_cells])
        panel = Panel.of(values, origin, period=period, holidays=holidays)
        if denominator:
            given = frame[denominator].to_numpy(float, na_value=np.nan)
            require(not (given < 0).any(), f"{denominator!r} has a negative denominator.")
            sums, known = _add_up(given, rows, steps, (series, length))
            lacking = (amounts > 0) & ~(given > 0)  # their counts would seem to be a rise
            known[rows[lacking], steps[lacking]] = 0
            panel = replace(panel, denominators=np.where(known > 0, sums, np.nan))
        days = panel.times.to_numpy().copy()
        if value and period == spacing and period != "hour":  # keep the user's own dates
            days[steps] = times.astype("datetime64[D]")
        names = tuple(" ".join(map(str, key)) for key in keys.to_numpy())
        return cls(panel=replace(panel, names=names), keys=keys, days=pd.DatetimeIndex(days))

    def long(self, first: int, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """The reported cells of matrices that begin at step `first`."""
        observed = self.panel.values[:, first:]
        rows, steps = np.nonzero(~np.isnan(observed))
        matrices = {"observed": observed} | columns
        cells = {name: matrix[rows, steps] for name, matrix in matrices.items()}
        keys = self.keys.iloc[rows].reset_index(drop=True)
        return keys.assign(day=self.days[first + steps], **cells)


def _check_columns(frame: pd.DataFrame, columns: list[str], by: list[str]) -> None:
    present = ", ".join(map(str, frame))
    for name in (*columns, *by):
        require(name in set(frame), f"There is no column {name!r}. There are: {present}.")
    for name in by:
        require(name not in _RESULTS, f"The column {name!r} has the name of a result. Rename it.")


def _series_of_rows(frame: pd.DataFrame, by: list[str]) -> tuple[Ints, pd.DataFrame]:
    """The number of each row's series, and the `by` values of each series."""
    if not by:
        return np.zeros(len(frame), np.int64), pd.DataFrame(index=[0])
    groups = frame.groupby(by, dropna=False, observed=True)
    return groups.ngroup().to_numpy(), groups.size().index.to_frame(index=False)


def _add_up(
    amounts: Floats, rows: Ints, steps: Ints, shape: tuple[int, int]
) -> tuple[Floats, Ints]:
    """Series x step: the sum of the reported amounts, and their number."""
    reported = ~np.isnan(amounts)
    cells = (rows * shape[1] + steps)[reported]
    repeats = np.bincount(cells, minlength=shape[0] * shape[1])
    sums = np.bincount(cells, amounts[reported], minlength=repeats.size)
    return sums.reshape(shape).astype(float), repeats.reshape(shape)


def _refuse_repeated_times(rows: Ints, times: np.ndarray) -> None:
    repeated = pd.DataFrame({"row": rows, "time": times}).duplicated()
    if repeated.any():
        raise ValueError(
            f"There are several measurements for {times[repeated.argmax()]}. "
            "Name the column that tells the series apart (by)."
        )


def _times(column: pd.Series) -> np.ndarray:
    try:
        typed = pd.api.types.is_datetime64_any_dtype(column)
        times = pd.DatetimeIndex(
            column if typed else pd.to_datetime(column.astype(str), format="ISO8601")
        )
    except ValueError:
        raise ValueError(f"{column.name!r} must hold dates, or text like 2024-01-31.") from None
    require(not times.hasnans, f"{column.name!r} has a missing date.")
    return times.tz_localize(None).to_numpy("datetime64[s]")


def _steps(times: np.ndarray, period: Period, *, nearest: bool) -> tuple[Ints, Any]:
    """Each time's step, and when the first step starts."""
    unit = {"hour": "h", "day": "D", "week": "D", "month": "M", "year": "Y"}[period]
    floored = times.astype(f"datetime64[{unit}]")
    steps = (floored - floored.min()).astype(np.int64)
    if period == "week":
        slip = _WEEK_SLIP_DAYS if nearest else 0
        steps = (steps + slip) // int(DAYS_IN[period])
    return steps, pd.Timestamp(floored.min())
