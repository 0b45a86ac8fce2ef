"""The pattern detectors on data frames."""

from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from detectors.arrays import Floats
from detectors.options import configure, require
from detectors.patterns.evidence import NOT_ATTRIBUTES, SEVERAL, Cube, Evidence
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.raw_scores import scores_frame

_COUNT_COLUMNS = {"day", "region", "feature", "count"}


def find_patterns(
    frame: pd.DataFrame,
    method: str,
    *,
    date: str = "day",
    weight: str | None = None,
    environment: pd.DataFrame | None = None,
    start: Date | str | None = None,
    false_discovery_rate: float = 0.05,
    **options: Any,
) -> pd.DataFrame:
    """Search each day's records for a pattern that earlier days lacked.

    Args:
        frame: Records, whose columns other than id, text, latitude and longitude are attributes; a
            cell may be a list. With just the date, region, feature and count, it holds counts.
        method: `names`, `subgroups`, `wsare`, `eigenevent`, `tipmon` or `terms`.
        date: The column of dates or times, in `frame` and in `environment`.
        weight: A column that says how many records each row stands for. By default, one.
        environment: One row a day, with the date and categories such as season and flu level. By
            default the environment is the weekday.
        start: The first date to search. Earlier rows are still used as history.
        false_discovery_rate: The level of Benjamini and Hochberg's test over all the days searched.
        **options: The method's options.

    Returns:
        One row for each finding: day, since, description, observed, expected, score, p_value, and
        the regions, features, terms, records or spellings that it is about. `discovery` marks those that pass
        the test.
    """
    detector = configure(PATTERN_DETECTORS, method, options)
    require(date in frame and len(frame) > 0, f"The frame needs rows, and a column {date!r}.")
    times = pd.to_datetime(frame[date]).dt.tz_localize(None)
    require(not times.hasnans, f"{date!r} has a missing date.")
    days = pd.date_range(times.min().normalize(), times.max().normalize())
    order = np.argsort(times.to_numpy(), kind="stable")
    rows = frame.drop(columns=date).assign(day=(times - days[0]).dt.days).iloc[order]
    records = None
    if set(rows) != _COUNT_COLUMNS:
        records = _records(rows, weight)
        rows = feature_counts(records) if detector.needs == "cube" else rows[:0]
    evidence = Evidence(
        first=days[0].date(),
        reported=np.ones(len(days), bool),
        environment=_environment_by_day(environment, date, days),
        records=records,
        cube=Cube.of(rows, len(days)) if len(rows) else None,
    )
    first = max((pd.Timestamp(start) - days[0]).days, 0) if start else 0
    found = scores_frame(detector.find(evidence, first))
    adjusted = _adjusted(found["p_value"].to_numpy(float), days_searched=len(days) - first)
    return found.assign(discovery=adjusted <= false_discovery_rate)


def _environment_by_day(
    environment: pd.DataFrame | None, date: str, days: pd.DatetimeIndex
) -> pd.DataFrame:
    if environment is None:
        return pd.DataFrame({"weekday": days.day_of_week})
    by_day = environment.set_index(pd.to_datetime(environment[date])).drop(columns=date)
    return by_day.reindex(days).reset_index(drop=True)


def _adjusted(p_values: Floats, days_searched: int) -> Floats:
    """Benjamini and Hochberg's p-values. A day with no finding is a test whose p-value is 1."""
    quiet_days = max(days_searched - len(p_values), 0)
    tests = np.pad(p_values, (0, quiet_days), constant_values=1)
    adjusted = stats.false_discovery_control(tests) if len(tests) > 1 else tests
    return adjusted[: len(p_values)]


def _records(rows: pd.DataFrame, weight: str | None) -> pd.DataFrame:
    def joined(cell: Any) -> Any:
        if isinstance(cell, list | tuple | set | np.ndarray):
            return SEVERAL.join(sorted(map(str, cell)))
        return cell

    lists = {name: column.map(joined) for name, column in rows.items() if column.dtype == object}
    weights = rows[weight] if weight else 1
    records = rows.assign(**lists).drop(columns=[weight] if weight else []).assign(weight=weights)
    return records if "id" in records else records.assign(id=records.index)


def feature_counts(records: pd.DataFrame) -> pd.DataFrame:
    """Records as rows of day, region, feature and count."""
    base = records[["day"]].assign(region=records.get("region", "all"), count=records["weight"])
    names = [name for name in records if name not in (*NOT_ATTRIBUTES, "region")]
    require(bool(names), "The records have no attribute besides their region.")
    parts = []
    for name in names:
        values = records[name].astype(object).fillna("unknown").astype(str).str.split(SEVERAL)
        part = base.assign(feature=values).explode("feature")
        parts.append(part.assign(feature=f"{name}=" + part["feature"]))
    return pd.concat(parts)
