"""The detectors on data frames."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd

from detectors.arrays import Ints
from detectors.options import require
from detectors.series.decomposition import SEASON, hierarchical_stl
from detectors.series.panel import DAYS_IN, Panel, Period, are_counts, infer_period
from detectors.series.registry import series_detector
from detectors.series.windows import fill_gaps

_MOST_STEPS, _MOST_CELLS = 200_000, 100_000_000
_RESULTS = ("day", "observed", "expected", "upper", "score", "p_value", "alarm")


def detect(
    frame: pd.DataFrame,
    method: str | None = None,
    *,
    date: str = "day",
    value: str | None = "count",
    by: str | Sequence[str] = (),
    period: Period | None = None,
    holidays: Iterable[Date] = (),
    absent_is_zero: bool = False,
    start: Date | str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Score each series of a long table, one for each combination of the `by` columns.

    Returns the `by` columns, then day, observed, expected, upper, score, p_value and alarm, from
    `start` on. A step with too little history has NaN scores and no alarm. The method is `counts`
    for counts and `surprisal` for measurements unless given; `options` go to it.

    Counts that share a step are added. With `value=None`, rows are counted. A step with no row is a
    gap, unless rows are counted or `absent_is_zero`.
    """
    table = _Table.of(frame, date, value, by, period, holidays, absent_is_zero)
    panel = table.panel
    method = method or ("counts" if are_counts(panel.values) else "surprisal")
    first = int(table.days.searchsorted(pd.Timestamp(start))) if start else 0
    require(first < panel.steps, f"The data ends before {start}.")
    scores = series_detector(method, **options).score(panel, first)
    return table.long(first, {name: getattr(scores, name) for name in _RESULTS[2:]})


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

    `periods` are taken out in turn, such as (7, 30, 365); by default the data's shortest season.
    The fit uses the whole series, so it describes the past and must not be used to detect.
    """
    table = _Table.of(frame, date, value, by, None, (), absent_is_zero=False)
    values, periods = table.panel.values, tuple(periods) or (SEASON[table.panel.period],)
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
        date: str,
        value: str | None,
        by: str | Sequence[str],
        period: Period | None,
        holidays: Iterable[Date],
        absent_is_zero: bool,
    ) -> "_Table":
        by = [by] if isinstance(by, str) else list(dict.fromkeys(by))
        for name in {date, value or date, *by} - set(frame.columns):
            raise ValueError(
                f"There is no column {name!r}. There are: {', '.join(map(str, frame))}."
            )
        for name in set(by) & set(_RESULTS):
            raise ValueError(f"The column {name!r} has the name of a result. Rename it.")
        require(len(frame) > 0, "There are no rows.")
        times = _times(frame[date])
        amounts = frame[value].to_numpy(float, na_value=np.nan) if value else np.ones(len(frame))
        rows, keys = np.zeros(len(frame), np.int64), pd.DataFrame(index=[0])
        if by:
            groups = frame.groupby(by, dropna=False, observed=True)
            rows, keys = groups.ngroup().to_numpy(), groups.size().index.to_frame(index=False)
        found = infer_period(times) if value else "day"
        steps, origin = _steps(times, period or found, nearest=period in (None, found))
        shape = (len(keys), int(steps.max()) + 1)
        if shape[1] > _MOST_STEPS or shape[0] * shape[1] > _MOST_CELLS:
            raise ValueError(
                f"{shape[0]:,} series from {times.min()} to {times.max()} are too many "
                f"{period or found}s. Look for a mistyped year, or choose a longer period."
            )
        reported = ~np.isnan(amounts)
        cells = (rows * shape[1] + steps)[reported]
        repeats = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        values = np.bincount(cells, amounts[reported], repeats.size).reshape(shape).astype(float)
        if not are_counts(amounts) and repeats.max() > 1:
            repeated = pd.DataFrame({"row": rows, "time": times}).duplicated()
            if repeated.any():
                raise ValueError(
                    f"There are several measurements for {times[repeated.argmax()]}. "
                    "Name the column that tells the series apart (by)."
                )
            values /= np.maximum(repeats, 1)
        if value and not absent_is_zero:
            values[repeats == 0] = np.nan
        empty = (rows[~reported], steps[~reported])
        values[empty] = np.where(repeats[empty] == 0, np.nan, values[empty])
        panel = Panel.of(values, origin, period=period or found, holidays=holidays)
        days = panel.times.to_numpy().copy()
        if value and period in (None, found) and found != "hour":  # keep the user's own dates
            days[steps] = times.astype("datetime64[D]")
        names = tuple(" ".join(map(str, key)) for key in keys.to_numpy())
        return cls(replace(panel, names=names), keys, pd.DatetimeIndex(days))

    def long(self, first: int, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """The reported cells of matrices that begin at step `first`."""
        observed = self.panel.values[:, first:]
        rows, steps = np.nonzero(~np.isnan(observed))
        cells = {
            name: matrix[rows, steps] for name, matrix in ({"observed": observed} | columns).items()
        }
        return (
            self.keys.iloc[rows]
            .reset_index(drop=True)
            .assign(day=self.days[first + steps], **cells)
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
    if period == "week":  # a weekly series' dates may slip by a day or two, as at New Year
        steps = (steps + 3 * nearest) // int(DAYS_IN[period])
    return steps, pd.Timestamp(floored.min())
