"""Outbreaks in the simulated syndromic signals of Noufaily et al. (2019), runs 11 to 20."""

from pathlib import Path

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from detectors.series.panel import Panel
from detectors.series.registry import series_detector

_METHODS = (
    "counts",
    "ears-c1",
    "ears-c2",
    "ears-c3",
    "farrington",
    "essence",
    "cusum",
    "regression",
    "prophet",
)
_TEST_DAYS = 343
_FALSE_ALARMS = 0.01


def measure(folder: Path, methods: tuple[str, ...] = _METHODS) -> pd.DataFrame:
    """Each method at the threshold that alarms on 1% of the days outside outbreaks.

    An outbreak is found if any of its days alarms. `delay` is over the outbreaks that are found, and
    `days_behind_counts` over those that `counts` finds too;
    `delay_with_misses` gives a miss the outbreak's whole length. The first of `methods` is `counts`.
    """
    table = pd.read_parquet(folder / "daily.parquet").query("run > 10")
    counts, during = read_runs(table)
    has_outbreak = during.sum(axis=1) > 0
    holidays = pd.read_csv(folder / "holidays.csv", parse_dates=["day"])["day"]
    groups_by_threshold = {"one": 1, "by signal": table["signal"].nunique()}
    trials = [(method, True) for method in methods] + [("counts", False)]
    rows = []
    counts_delays: dict[str, Floats] = {}  # `counts` is the first method
    for method, knows_holidays in trials:
        panel = Panel.of(counts, table["day"].min(), holidays=holidays if knows_holidays else ())
        score = series_detector(method).score(panel, panel.steps - _TEST_DAYS).score
        score = np.where((counts[:, -_TEST_DAYS:] > 0) & ~np.isnan(score), score, -np.inf)
        for threshold, groups in groups_by_threshold.items():
            alarm = (score > _limits(score, during, groups)[:, None]) & during
            found = alarm.sum(axis=1) > 0
            days_to_alarm = alarm.argmax(axis=1) - during.argmax(axis=1)
            delay = np.where(found, days_to_alarm, during.sum(axis=1))
            counts_delays.setdefault(threshold, np.where(found, delay, np.nan))
            rows.append(
                {
                    "threshold": threshold,
                    "method": method if knows_holidays else f"{method}, no holiday list",
                    "found": found[has_outbreak].mean(),
                    "delay": delay[found].mean(),
                    "days_behind_counts": np.nanmean((delay - counts_delays[threshold])[found]),
                    "delay_with_misses": delay[has_outbreak].mean(),
                }
            )
    return pd.DataFrame(rows).sort_values("threshold", ascending=False, kind="stable")


def read_runs(table: pd.DataFrame) -> tuple[Floats, Bools]:
    """Give the counts as run x day, and mark which of the days that are tested are in an outbreak."""
    table = table.sort_values(["signal", "run", "day"])
    shape = (-1, table["day"].nunique())
    has_cases = table["outbreak_cases"].to_numpy().reshape(shape)[:, -_TEST_DAYS:] > 0
    has_begun = has_cases.cumsum(axis=1) > 0
    has_more = has_cases[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    return table["count"].to_numpy().reshape(shape), has_begun & has_more


def _limits(score: Floats, during: Bools, groups: int) -> Floats:
    """Each series' threshold, which it shares with its group. The groups are equal runs of rows."""
    parts = zip(np.split(score, groups), np.split(during, groups), strict=True)
    limits = [
        np.quantile(scores[~in_outbreak], 1 - _FALSE_ALARMS, method="higher")
        for scores, in_outbreak in parts
    ]
    return np.repeat(limits, len(score) // groups)
