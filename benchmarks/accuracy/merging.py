"""Whether each simulated event gets one alert under its own name, alone and beside another event."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy.budget import simulated_history
from benchmarks.accuracy.processes import each_in_parallel
from detectors.arrays import Bools, Floats
from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.merging import raise_alerts
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import replay
from tocsin.names import ALL
from tocsin.scoring.scores import Score

# The reach of each event: a substance or all, in a region, in a cluster of regions or everywhere.
SCENES = {
    "one substance in one region": ["local"],
    "one substance in a cluster": ["cluster"],
    "one substance everywhere": ["substance"],
    "everything in one region": ["region"],
    "a wave of everything": ["wave"],
    "two outbreaks": ["local", "local"],
    "an outbreak, then another substance": ["cluster", "substance"],
    "a wave, then an outbreak": ["wave", "local"],
}
_SEEDS = range(100, 125)
_SUBSTANCES = 8
_REGIONS = 9
_CLUSTER = 3
_FIRST_TESTED = 100
_DAYS = 170
_GRACE = timedelta(days=2)
_SHAPES = (np.array([1.0, 1.5, 0.7]), np.full(14, 0.7), np.linspace(0.1, 1.5, 21))
_UNEVENNESS = 0.3  # the standard deviation of the logarithm of each series' part in an event


class Planted(NamedTuple):
    """A simulated event. It is everywhere if it has no `regions`."""

    substance: str
    regions: frozenset[str]
    first: date
    last: date

    def is_named_by(self, about: Score) -> bool:
        """Say whether an alert has the event's substance, and a place that is half the event's."""
        inside = self.regions.intersection(about.regions)
        is_placed = 2 * len(inside) >= len(about.regions) and bool(inside) == bool(self.regions)
        return about.substance == self.substance and is_placed


def measure() -> pd.DataFrame:
    """Each scene is tried on 25 feeds of 8 substances in 9 regions, with 20 to 2,000 records a day.

    An event is a spike, a step or a ramp, of 3 to 7 standard deviations a day, and uneven among its
    series. It is named if an alert stands under its name on one of its days, or the two after.
    """
    return summary(each_in_parallel(_trial, list(product(SCENES, _SEEDS))))


def summary(trials: list[dict[str, Any]]) -> pd.DataFrame:
    """Sum the trials of each scene. An event that is never named takes all its days."""
    table = pd.DataFrame(trials).groupby("scene", sort=False).sum()
    table.loc["all"] = table.sum()
    return table.assign(days=table["days"] / table["events"]).reset_index()


def _trial(case: tuple[str, int]) -> dict[str, Any]:
    history, events = planted(*case)
    scores = replay(history, _FIRST_TESTED)
    alerts = raise_alerts(history, scores, Calibration(scores, [], history.settings))
    return {"scene": case[0]} | judge(events, alerts)


def judge(events: list[Planted], alerts: list[AlertHistory]) -> dict[str, int]:
    """Count the events that were named, the days that this took, and the alerts that named none."""
    delays = []
    naming = set()
    for event in events:
        named = list(_namings(event, alerts))
        if named:
            naming.add(min(named)[1])
        delays.append((min(named, default=(event.last + _GRACE,))[0] - event.first).days)
    first = min(event.first for event in events)
    last = max(event.last for event in events) + _GRACE
    others = [one.first_day for one in alerts if one.alert_id not in naming]
    return {
        "events": len(events),
        "named": len(naming),
        "days": sum(delays),
        "others_during": sum(first <= day <= last for day in others),
        "others_after": sum(last < day for day in others),
    }


def _namings(event: Planted, alerts: list[AlertHistory]) -> Iterator[tuple[date, str]]:
    for alert in alerts:
        for day in {signal.score.day for signal in alert.signals}:
            is_in_time = event.first <= day <= event.last + _GRACE
            if is_in_time and event.is_named_by(alert.as_of(day).about):
                yield day, alert.alert_id


def planted(scene: str, seed: int) -> tuple[History, list[Planted]]:
    """Simulate a feed, and add the events of a scene, each up to eight days after the one before."""
    rng = np.random.default_rng([seed, list(SCENES).index(scene)])
    calls = float(np.exp(rng.uniform(np.log(20), np.log(2000))))
    history = simulated_history(_SUBSTANCES, _REGIONS, calls, 1, seed).until(_DAYS)
    values = history.series.panel.values
    counts = values.reshape(_SUBSTANCES + 1, _REGIONS + 1, _DAYS).copy()
    usual = counts[1:, 1:, :_FIRST_TESTED].mean(axis=2) + 0.01
    names = np.array(history.series.keys).reshape(_SUBSTANCES + 1, _REGIONS + 1, 2)
    substances, regions = names[1:, 0, 0], names[0, 1:, 1]
    events: list[Planted] = []
    start = _FIRST_TESTED + 15
    for reach in SCENES[scene]:
        rows, columns = _cells(reach, history, list(regions), rng)
        shape = _SHAPES[rng.integers(reach in ("wave", "region"), len(_SHAPES))]
        extra = _extra(usual * np.outer(rows, columns), shape, rng)
        counts[1:, 1:, start : start + len(shape)] += extra
        first = history.series.days[start].item()
        events.append(
            Planted(
                substance=ALL if rows.all() else str(substances[rows][0]),
                regions=frozenset() if columns.all() else frozenset(map(str, regions[columns])),
                first=first,
                last=first + timedelta(days=len(shape) - 1),
            )
        )
        start += int(rng.integers(9))
    counts[0, 1:] = counts[1:, 1:].sum(axis=0)
    counts[:, 0] = counts[:, 1:].sum(axis=1)
    series = history.series.with_counts(counts.reshape(values.shape), None)
    return replace(history, series=series), events


def _cells(
    reach: str, history: History, regions: list[str], rng: np.random.Generator
) -> tuple[Bools, Bools]:
    """Choose the substances and the regions of an event, as two masks."""
    rows = np.arange(_SUBSTANCES) == rng.integers(_SUBSTANCES)
    points = history.geography.coordinates(regions, history.first)
    nearness = np.linalg.norm(points - rng.choice(points), axis=1).argsort().argsort()
    sizes = {"local": 1, "region": 1, "cluster": _CLUSTER}
    return rows | (reach in ("wave", "region")), nearness < sizes.get(reach, _REGIONS)


def _extra(usual: Floats, shape: Floats, rng: np.random.Generator) -> Floats:
    """Draw an event's records for each substance, region and day."""
    deviation = np.sqrt(usual.sum() + (0.1 * usual.sum()) ** 2 + 1)
    weights = usual * rng.lognormal(0, _UNEVENNESS, usual.shape)
    rates = np.multiply.outer(weights / weights.sum(), rng.uniform(3, 7) * deviation * shape)
    return rng.poisson(rates).astype(float)
