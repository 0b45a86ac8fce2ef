"""Simulated events to inject into a real history. Their records are modelled on its own."""

from collections.abc import Iterator
from datetime import date
from itertools import cycle, islice, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.patterns.evidence import SEVERAL
from detectors.raw_scores import seeded
from detectors.scan.geography import flatten
from tocsin.evaluation.history import History
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.series import SUBSTANCE, TOTAL
from tocsin.simulation.events import Event

# Extra records at each step, in standard deviations of the substance's count, at size 1.
PROFILES = {
    "spike": np.array([1.0, 1.5, 0.5]),
    "emergence": 2 ** ((np.arange(42) - 41) / 10),
    "cluster": np.full(7, 0.5),
    "subgroup": np.full(10, 0.5),
}
SIZES = {"small": 1.5, "medium": 3.0, "large": 5.0}
_RECENT_STEPS = 56
_CLUSTER_REGIONS = 3
_SUBGROUP_FEATURES = 2
_DEVIATION_PER_DIFFERENCE = 0.886  # for normal counts: the root of pi, halved


class Injection(NamedTuple):
    """One event, with the name of its size and its records."""

    event: Event
    size: str
    records: pd.DataFrame


def injected_events(
    history: History, templates: pd.DataFrame, count: int, first_step: int, seed: int
) -> Iterator[Injection]:
    """Each kind and size in turn, at random times."""
    injector = Injector(history, templates, first_step)
    for number, (size, kind) in enumerate(islice(cycle(product(SIZES, injector.kinds)), count)):
        if injection := injector.draw(number, kind, size, seeded("injection", seed, number)):
            yield injection


class Injector:
    """Draws events of the `kinds` that a history allows."""

    def __init__(self, history: History, templates: pd.DataFrame, first_step: int) -> None:
        self.kinds = list(PROFILES)
        self._series = history.series.without_groups(history.watchlist)
        if len(set(self._series.regions)) <= 2:
            self.kinds.remove("cluster")
        if not history.settings.records.features:
            self.kinds.remove("subgroup")
        self._history = history
        self._regions = np.array(sorted(set(templates["region"]) - {UNKNOWN}))
        self._first_step = first_step
        lists = templates.assign(substance=templates["substance"].str.split(SEVERAL))
        mentions = lists.explode("substance").reset_index(drop=True)
        self._templates = dict(list(mentions.groupby("substance")))

    def draw(
        self, number: int, kind: str, size: str, rng: np.random.Generator, start: int | None = None
    ) -> Injection | None:
        """From the step `start`, or a random one. None if the history has no room for it."""
        series = self._series
        profile = self._profile(kind)
        if series.steps - len(profile) <= self._first_step:
            return None
        start = start or int(rng.integers(self._first_step, series.steps - len(profile)))
        row = rng.choice(self._substance_rows(start))
        substance = series.substances[row]
        recent = series.panel.values[row, max(start - _RECENT_STEPS, 0) : start]
        recent = recent[~np.isnan(recent)]
        if len(recent) < 2 or substance not in self._templates:
            return None
        extra = rng.poisson(SIZES[size] * _deviation(recent) * profile)
        steps = start + np.repeat(np.arange(len(profile)), extra)
        templates = self._templates[substance]
        records = self._copies(templates, steps, number, rng)

        onset = series.first_days[start].item()
        regions = [ALL]
        features = {}
        if kind == "cluster":
            regions = self._neighbourhood(onset, rng)
            places = rng.choice(regions, len(steps))
            records = records.assign(region=places, latitude=np.nan, longitude=np.nan)
        if kind == "subgroup":
            names = rng.permutation(list(self._history.settings.records.features))
            features = {n: rng.choice(templates[n].unique()) for n in names[:_SUBGROUP_FEATURES]}
            records = records.assign(**features)
        event = Event(
            kind=kind,
            first_day=onset,
            last_day=series.days[start + len(profile) - 1].item(),
            substance=substance,
            region=";".join(regions),
            subgroup=";".join(f"{name}={value}" for name, value in features.items()),
            cases=len(steps),
        )
        return Injection(event=event, size=size, records=records)

    def _profile(self, kind: str) -> Floats:
        """Weeks and months get every third step of a long profile, up to its last."""
        if self._series.panel.period == "day" or kind == "spike":
            return PROFILES[kind]
        return PROFILES[kind][::-3][::-1]

    def _substance_rows(self, start: int) -> list[int]:
        series = self._series
        level = SUBSTANCE if len(set(series.substances)) > 1 else TOTAL
        rows = np.flatnonzero(series.levels == level).tolist()
        begun = [row for row in rows if series.born[row] < start]
        return [row for row in begun if series.substances[row] in self._templates] or rows[:1]

    def _copies(
        self, templates: pd.DataFrame, steps: np.ndarray, number: int, rng: np.random.Generator
    ) -> pd.DataFrame:
        """One record for each of these steps, reported as late as its template was."""
        weights = templates["weight"] + 1e-9
        records = templates.sample(len(steps), replace=True, weights=weights, random_state=rng)
        days = (self._series.days[steps] - np.datetime64(self._history.first)).astype(np.int64)
        return records.assign(
            known=records["known"] - records["day"] + days,
            day=days,
            weight=1,
            id=[f"injected {number}-{i}" for i in range(len(steps))],
        )

    def _neighbourhood(self, day: date, rng: np.random.Generator) -> list[str]:
        """A region and its nearest, or one region if their places are not known."""
        coordinates = self._history.geography.coordinates(self._regions, day)
        placed = np.flatnonzero(~np.isnan(coordinates[:, 0]))
        if len(placed) < 2 * _CLUSTER_REGIONS:
            return [str(rng.choice(self._regions))]
        points = flatten(coordinates[placed])
        distance = np.linalg.norm(points - points[rng.integers(len(placed))], axis=1)
        return sorted(self._regions[placed[np.argsort(distance)[:_CLUSTER_REGIONS]]].tolist())


def _deviation(counts: Floats) -> float:
    """From successive differences, so that a trend or an outbreak does not inflate it."""
    observed = np.abs(np.diff(counts)).mean() * _DEVIATION_PER_DIFFERENCE
    return float(max(observed, np.sqrt(np.median(counts)), 1.0))
