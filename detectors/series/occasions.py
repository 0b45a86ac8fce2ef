"""Which holiday or recurring event each step lies near, to set it beside that step of other years."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Ints

NO_OCCASION = -1
_NEAR_DAYS = 7
_DAY_OFF_IN_LIEU = "observed"
_REMARK = re.compile(r"\s*\(.*?\)")

Holidays = Iterable[date] | Mapping[date, str]
"""Their dates, with their names if those are known."""


class _Day(NamedTuple):
    """One day of an occasion, in steps."""

    step: int
    name: str
    began: int


def occasion_names(holidays: Holidays) -> dict[date, str]:
    """What makes each the same holiday as in other years: its name, or else its day of the year."""
    names = holidays if isinstance(holidays, Mapping) else dict.fromkeys(holidays, "")
    occasions = {}
    for day, name in names.items():
        proper = [part for part in name.split("; ") if _DAY_OFF_IN_LIEU not in part]
        if proper:
            moment = pd.Timestamp(day)
            occasions[moment.date()] = _REMARK.sub("", proper[0]) or f"{moment:%m-%d}"
    return occasions


def number_occasions(first: date, steps: int, step_days: int, names: Mapping[date, str]) -> Ints:
    """One number for the steps that lie equally far from the same occasion, the nearest one.

    Numbers are given in order of time, so later steps change none.
    """
    near = _NEAR_DAYS // step_days
    distances = np.full(steps, near + 1)
    keys: dict[int, tuple[str, int]] = {}
    for day in _days(first, step_days, names):
        for step in range(max(day.step - near, 0), min(day.step + near + 1, steps)):
            if abs(step - day.step) < distances[step]:
                distances[step] = abs(step - day.step)
                keys[step] = day.name, step - day.began
    numbers: dict[tuple[str, int], int] = {}
    occasions = np.full(steps, NO_OCCASION)
    for step in sorted(keys):
        occasions[step] = numbers.setdefault(keys[step], len(numbers))
    return occasions


def _days(first: date, step_days: int, names: Mapping[date, str]) -> list[_Day]:
    """In order of time. Steps in a row with one name are one occasion."""
    latest: dict[str, _Day] = {}
    days = []
    for day, name in sorted(names.items()):
        step = (day - first).days // step_days
        before = latest.get(name)
        began = before.began if before and step - before.step <= 1 else step
        latest[name] = _Day(step=step, name=name, began=began)
        days.append(latest[name])
    return days
