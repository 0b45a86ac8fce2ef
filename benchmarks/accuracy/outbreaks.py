"""Marked outbreaks in two sets, with one threshold for all of a set's series."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.syndromes import read_runs
from detectors.arrays import Bools, Floats
from detectors.series.panel import Panel
from detectors.series.registry import series_detector

_METHODS = ("counts", "ears-c2", "essence")
_FIRST_WEEK = 26  # counted from 0
_FALSE_ALARM_WEEKS = 0.02
_FALSE_ALARM_DAYS = 0.01


def rki(folder: Path, methods: tuple[str, ...] = _METHODS) -> pd.DataFrame:
    """The Robert Koch Institute's weekly series, from week 27 on, at 2% false-alarm weeks."""
    table = pd.read_csv(folder / "rki_weekly.csv").pivot(index="series", columns="t")
    panel = Panel.of(table["count"], "2001-01-01", period="week")
    during = table["outbreak"].to_numpy()[:, _FIRST_WEEK:] > 0
    return pd.DataFrame(_judge(method, panel, during, _FALSE_ALARM_WEEKS) for method in methods)


def more_runs(folder: Path, methods: tuple[str, ...] = _METHODS) -> pd.DataFrame:
    """Runs 21 to 40 of the simulated syndromic signals, with no holiday list, at 1% false-alarm days."""
    table = pd.read_parquet(folder / "more_runs.parquet")
    counts, during = read_runs(table)
    panel = Panel.of(counts, table["day"].min())
    return pd.DataFrame(_judge(method, panel, during, _FALSE_ALARM_DAYS) for method in methods)


def _judge(method: str, panel: Panel, during: Bools, false_alarms: float) -> dict[str, object]:
    """Score the last steps, which `during` marks. A miss counts as the outbreak's whole length."""
    start = panel.steps - during.shape[1]
    score: Floats = series_detector(method).score(panel, start).score
    score = np.where((panel.values[:, start:] > 0) & ~np.isnan(score), score, -np.inf)
    alarm = during & (score > np.quantile(score[~during], 1 - false_alarms, method="higher"))
    found = alarm.any(axis=1)
    has_outbreak = during.any(axis=1)
    delay = np.where(found, alarm.argmax(axis=1) - during.argmax(axis=1), during.sum(axis=1))
    return {
        "method": method,
        "outbreaks": int(has_outbreak.sum()),
        "found": int(found.sum()),
        "delay": delay[has_outbreak].mean(),
    }
