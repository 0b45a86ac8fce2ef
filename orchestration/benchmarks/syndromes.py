"""Outbreaks in the simulated syndromic signals of Noufaily et al. (2019), runs 11 to 20."""

from pathlib import Path

import numpy as np
import pandas as pd

from detectors.series.panel import Panel
from detectors.series.registry import series_detector

_METHODS = ("counts", "ears-c1", "ears-c2", "ears-c3", "farrington", "essence", "cusum")
_TEST_DAYS, _FALSE_ALARMS = 343, 0.01


def measure(folder: Path) -> pd.DataFrame:
    """Each method at the threshold that alarms on 1% of the days outside outbreaks.

    An outbreak is found if any of its days alarms. `delay` is over the outbreaks that are found, and
    `days_behind_counts` over those that `counts` finds too;
    `delay_with_misses` gives a miss the outbreak's whole length.
    """
    table = pd.read_parquet(folder / "daily.parquet").query("run > 10")
    table = table.sort_values(["signal", "run", "day"])
    shape = (-1, table["day"].nunique())
    counts = table["count"].to_numpy().reshape(shape)
    cases = table["outbreak_cases"].to_numpy().reshape(shape)[:, -_TEST_DAYS:] > 0
    during = (cases.cumsum(axis=1) > 0) & (cases[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    holidays = pd.read_csv(folder / "holidays.csv", parse_dates=["day"])["day"]
    signals, real = table["signal"].nunique(), during.any(axis=1)
    rows = []
    default: dict[str, np.ndarray] = {}
    for method, known in [*((m, True) for m in _METHODS), ("counts", False)]:
        panel = Panel.of(counts, table["day"].min(), holidays=holidays if known else ())
        score = series_detector(method).score(panel, panel.steps - _TEST_DAYS).score
        score = np.where((counts[:, -_TEST_DAYS:] > 0) & ~np.isnan(score), score, -np.inf)
        for threshold, groups in (("one", 1), ("by signal", signals)):
            parts = zip(np.split(score, groups), np.split(during, groups), strict=True)
            limits = [np.quantile(s[~d], 1 - _FALSE_ALARMS, method="higher") for s, d in parts]
            alarm = (score > np.repeat(limits, len(score) // groups)[:, None]) & during
            found = alarm.any(axis=1)
            delay = np.where(
                found, alarm.argmax(axis=1) - during.argmax(axis=1), during.sum(axis=1)
            )
            default.setdefault(threshold, np.where(found, delay, np.nan))
            rows.append(
                {
                    "threshold": threshold,
                    "method": method if known else f"{method}, no holiday list",
                    "found": found[real].mean(),
                    "delay": delay[found].mean(),
                    "days_behind_counts": np.nanmean((delay - default[threshold])[found]),
                    "delay_with_misses": delay[real].mean(),
                }
            )
    return pd.DataFrame(rows).sort_values("threshold", ascending=False, kind="stable")
