"""Simulated events to inject into a real history. Their records are modelled on its own."""

from collections.abc import Iterator
from datetime import date
from itertools import cycle, islice, product

import numpy as np
import pandas as pd

from detectors.findings import seeded
from detectors.patterns.evidence import SEVERAL
from detectors.scan.geography import flatten
from detectors.series.panel import DAYS_IN
from tocsin.evaluation.replay import History
from tocsin.names import ALL, UNKNOWN
from tocsin.simulation.events import Event

# Extra records at each step, in standard deviations of the substance's count, at size 1.
PROFILES = {
    "spike": np.array([1.0, 1.5, 0.5]),
    "emergence": 2 ** ((np.arange(42) - 41) / 10),
    "cluster": np.full(7, 0.5),
    "subgroup": np.full(10, 0.5),
}
SIZES = {"small": 1.5, "medium": 3.0, "large": 5.0}
_RECENT_STEPS, _CLUSTER_REGIONS = 56, 3


def injected_events(
    history: History, templates: pd.DataFrame, count: int, first_step: int, seed: int
) -> Iterator[tuple[Event, str, pd.DataFrame]]:
    """Each kind and size in turn, at random times. Yields the event, its size and its records."""
    series, features = history.series, list(history.settings.records.features)
    regional, period = len(set(series.regions)) > 2, DAYS_IN[series.panel.period]
    kinds = [k for k in PROFILES if (k != "cluster" or regional) and (k != "subgroup" or features)]
    whole = np.flatnonzero(series.levels == (1 if len(set(series.substances)) > 1 else 0))
    mentions = templates.assign(substance=templates["substance"].str.split(SEVERAL)).explode(
        "substance"
    )
    models = dict(list(mentions.reset_index(drop=True).groupby("substance")))
    for number, (size, kind) in enumerate(islice(cycle(product(SIZES, kinds)), count)):
        rng = seeded("injection", seed, number)
        profile = (
            PROFILES[kind]
            if period == 1
            else PROFILES[kind][:: -3 if kind != "spike" else -1][::-1]
        )
        if series.panel.steps - len(profile) <= first_step:
            continue
        start = int(rng.integers(first_step, series.panel.steps - len(profile)))
        row = rng.choice(
            [r for r in whole if series.born[r] < start and series.substances[r] in models]
            or whole[:1].tolist()
        )
        substance, recent = (
            series.substances[row],
            series.panel.values[row, max(start - _RECENT_STEPS, 0) : start],
        )
        recent = recent[~np.isnan(recent)]
        if len(recent) < 2 or substance not in models:
            continue
        # From successive differences, so that a trend or an outbreak does not inflate it.
        deviation = max(np.abs(np.diff(recent)).mean() * 0.886, np.sqrt(np.median(recent)), 1.0)
        steps = start + np.repeat(
            np.arange(len(profile)), rng.poisson(SIZES[size] * deviation * profile)
        )
        own = models[substance]
        records = own.sample(
            len(steps), replace=True, weights=own["weight"] + 1e-9, random_state=rng
        )
        days = (series.days[steps] - np.datetime64(history.first)).astype(np.int64)
        names = [f"injected {number}-{i}" for i in range(len(steps))]
        records = records.assign(
            known=records["known"] - records["day"] + days, day=days, weight=1, id=names
        )
        onset, region, subgroup = series.panel.times[start].date(), ALL, ""
        if kind == "cluster":
            regions = _neighbourhood(history, templates, onset, rng)
            records = records.assign(
                region=rng.choice(regions, len(steps)), latitude=np.nan, longitude=np.nan
            )
            region = ";".join(regions)
        if kind == "subgroup":
            chosen = {
                name: rng.choice(own[name].unique()) for name in rng.permutation(features)[:2]
            }
            records, subgroup = (
                records.assign(**chosen),
                ";".join(f"{k}={v}" for k, v in chosen.items()),
            )
        last = series.days[start + len(profile) - 1].item()
        yield Event(kind, onset, last, substance, region, subgroup, len(steps)), size, records


def _neighbourhood(
    history: History, templates: pd.DataFrame, day: date, rng: np.random.Generator
) -> list[str]:
    """A region and its nearest, or one region if their places are not known."""
    regions = np.array(sorted(set(templates["region"]) - {UNKNOWN}))
    coordinates = history.geography.coordinates(regions, day)
    placed = np.flatnonzero(~np.isnan(coordinates[:, 0]))
    if len(placed) < 2 * _CLUSTER_REGIONS:
        return [str(rng.choice(regions))]
    points = flatten(coordinates[placed])
    distance = np.linalg.norm(points - points[rng.integers(len(placed))], axis=1)
    return sorted(regions[placed[np.argsort(distance)[:_CLUSTER_REGIONS]]].tolist())
