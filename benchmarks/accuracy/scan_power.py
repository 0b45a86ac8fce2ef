"""Outbreaks injected into Cincinnati's quiet months, by scan model and shape."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.scan.cases import Cases
from detectors.scan.geography import flatten
from detectors.scan.scan import Scan
from tocsin.reading.places import read_places

_QUIET = pd.date_range("2015-10-01", "2016-06-30")
_STUDY_DAYS = 70
_OUTBREAKS = 150
_OUTBREAK_DAYS = 7
_OUTBREAK_PLACES = 6
_EXTRA_RUNS = np.linspace(1, 4, _OUTBREAK_DAYS)  # on each day, over all of its places
_ELONGATIONS = {"compact": 1, "plume": 10}
_FEWEST_PEOPLE = 100
_FALSE_ALARMS = 1 / 30
_BASE = Scan(prospective=True, max_days=7, replicas=0, clusters=1)
_SCANS = {
    "expectation, circles": _BASE,
    "expectation, emerging circles": replace(_BASE, emerging=True),
    "expectation, rectangles": replace(_BASE, shape="rectangles"),
    "expectation, subsets": replace(_BASE, shape="subsets"),
    "permutation, circles": replace(_BASE, model="permutation"),
    "permutation, rectangles": replace(_BASE, model="permutation", shape="rectangles"),
    "poisson, circles": replace(_BASE, model="poisson"),
    "bayesian, circles": replace(_BASE, model="bayesian"),
}


class _City(NamedTuple):
    """The neighbourhoods, and their runs by day."""

    names: list[str]
    coordinates: Floats
    people: Floats
    counts: Floats


class _Outbreak(NamedTuple):
    """The city with extra runs, and when and where they are."""

    city: _City
    onset: int
    struck: set[str]


def measure(folder: Path) -> pd.DataFrame:
    """Each scan at the score that it passes on 1 in 30 of the quiet days.

    An outbreak adds 1, 1.5 ... 4 runs a day over a week, spread evenly over six neighbourhoods: the
    nearest to one of them, or a plume of those nearest to a line through it. It is found when a
    cluster over the threshold holds one of them. A miss counts as 7 days.
    """
    city = _read_city(folder)
    quiet_days = range(_STUDY_DAYS, len(city.counts))
    rows = []
    for name, scan in _SCANS.items():
        quiet_scores = [_best_cluster(scan, city, day)[0] for day in quiet_days]
        limit = float(np.quantile(quiet_scores, 1 - _FALSE_ALARMS))
        row: dict[str, object] = {"scan": name}
        for form, elongation in _ELONGATIONS.items():
            outbreaks = (_inject(city, elongation, seed) for seed in range(_OUTBREAKS))
            delays = np.array([_delay(scan, outbreak, limit) for outbreak in outbreaks])
            row[f"{form}_power"] = np.mean(delays < _OUTBREAK_DAYS)
            row[f"{form}_days"] = np.mean(delays)
        rows.append(row)
    return pd.DataFrame(rows)


def _read_city(folder: Path) -> _City:
    runs = pd.read_csv(folder / "heroin_ems.csv")
    neighbourhoods = runs["NEIGHBORHOOD"].str.casefold()
    places = read_places(
        folder / "neighborhoods.geojson", set(neighbourhoods.dropna()), lambda _: None
    )
    names = list(places)
    times = pd.to_datetime(runs["CREATE_TIME_INCIDENT"], format="%m/%d/%Y %I:%M:%S %p")
    span = pd.date_range(_QUIET[0] - pd.Timedelta(days=_STUDY_DAYS), _QUIET[-1])
    counts = pd.crosstab(times.dt.normalize(), neighbourhoods).reindex(index=span, columns=names)
    census = pd.read_csv(folder / "population.csv", index_col="name")["population"]
    people = census.rename(str.casefold).reindex(names).fillna(census.median())
    return _City(
        names=names,
        coordinates=np.array([(place.latitude, place.longitude) for place in places.values()]),
        people=people.clip(lower=_FEWEST_PEOPLE).to_numpy(float),
        counts=counts.fillna(0).to_numpy(float),
    )


def _best_cluster(scan: Scan, city: _City, day: int) -> tuple[float, set[str]]:
    """The score and the places of the likeliest cluster in the study period that ends on `day`."""
    window = city.counts[day + 1 - _STUDY_DAYS : day + 1, :, None]
    population = np.broadcast_to(city.people[:, None], window.shape)
    cases = Cases(
        counts=window,
        bounds=np.arange(_STUDY_DAYS + 1).astype("datetime64[D]"),
        locations=city.names,
        coordinates=city.coordinates,
        population=population if scan.model == "poisson" else None,
    )
    clusters = scan.run(cases).clusters
    if not clusters:
        return 0.0, set()
    return clusters[0].score, set(clusters[0].locations)


def _delay(scan: Scan, outbreak: _Outbreak, limit: float) -> int:
    for day in range(_OUTBREAK_DAYS):
        score, places = _best_cluster(scan, outbreak.city, outbreak.onset + day)
        if score > limit and places & outbreak.struck:
            return day
    return _OUTBREAK_DAYS


def _inject(city: _City, elongation: float, seed: int) -> _Outbreak:
    rng = np.random.default_rng(seed)
    onset = int(rng.integers(_STUDY_DAYS, len(city.counts) - _OUTBREAK_DAYS))
    angle = rng.uniform(0, np.pi)
    points = flatten(city.coordinates)
    offsets = points - points[rng.integers(len(points))]
    along = offsets @ [np.cos(angle), np.sin(angle)]
    across = offsets @ [-np.sin(angle), np.cos(angle)]
    struck = np.argsort(np.hypot(along / elongation, across))[:_OUTBREAK_PLACES]
    rates = _EXTRA_RUNS[:, None] / _OUTBREAK_PLACES
    extra = rng.poisson(rates, (_OUTBREAK_DAYS, _OUTBREAK_PLACES))
    counts = city.counts.copy()
    counts[onset : onset + _OUTBREAK_DAYS, struck] += extra
    return _Outbreak(
        city=city._replace(counts=counts), onset=onset, struck={city.names[i] for i in struck}
    )
