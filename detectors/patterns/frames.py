"""The pattern detectors on data frames."""

from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from detectors.findings import findings_frame
from detectors.options import configure, require
from detectors.patterns.evidence import NOT_ATTRIBUTES, SEVERAL, Cube, Evidence
from detectors.patterns.registry import PATTERN_DETECTORS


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
    """Run `wsare`, `eigenevent`, `tipmon` or `terms` on each day from `start` on.

    `frame` holds records, whose columns other than id, text, latitude and longitude are attributes;
    a cell may be a list. With just the columns region, feature and count, it holds counts instead.
    `environment` has the date column and categories; by default the environment is the weekday.

    Returns one row for each finding. `discovery` marks those that pass Benjamini and Hochberg's
    test over all the days searched.
    """
    detector = configure(PATTERN_DETECTORS, method, options)
    require(date in frame and len(frame) > 0, f"The frame needs rows, and a column {date!r}.")
    times = pd.to_datetime(frame[date]).dt.tz_localize(None)
    require(not times.hasnans, f"{date!r} has a missing date.")
    days = pd.date_range(times.min().normalize(), times.max().normalize())
    order = np.argsort(times.to_numpy(), kind="stable")
    rows = frame.drop(columns=date).assign(day=(times - days[0]).dt.days).iloc[order]
    conditions = pd.DataFrame({"weekday": days.day_of_week})
    if environment is not None:
        by_day = environment.set_index(pd.to_datetime(environment[date])).drop(columns=date)
        conditions = by_day.reindex(days).reset_index(drop=True)
    records = None
    if set(rows) != {"day", "region", "feature", "count"}:
        records = _records(rows, weight)
        rows = feature_counts(records) if detector.needs == "cube" else rows[:0]
    cube = Cube.of(rows, len(days)) if len(rows) else None
    evidence = Evidence(days[0].date(), np.ones(len(days), bool), conditions, records, cube)
    first = max((pd.Timestamp(start) - days[0]).days, 0) if start else 0
    found = findings_frame(detector.find(evidence, first))
    searched = np.pad(
        found["p_value"].to_numpy(float),
        (0, max(len(days) - first - len(found), 0)),
        constant_values=1,
    )
    adjusted = stats.false_discovery_control(searched) if len(searched) > 1 else searched
    return found.assign(discovery=adjusted[: len(found)] <= false_discovery_rate)


def _records(rows: pd.DataFrame, weight: str | None) -> pd.DataFrame:
    def joined(cell: Any) -> Any:
        return (
            SEVERAL.join(sorted(map(str, cell)))
            if isinstance(cell, list | tuple | set | np.ndarray)
            else cell
        )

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
