"""Outbreaks injected into Cincinnati's quiet months, by scan model and shape."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.scan.cases import Cases
from detectors.scan.geography import flatten
from detectors.scan.scan import Scan
from tocsin.reading.places import read_places

_QUIET = pd.date_range("2015-10-01", "2016-06-30")
_STUDY_DAYS, _OUTBREAK_DAYS, _OUTBREAKS, _PLACES = 70, 7, 150, 6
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


def measure(folder: Path) -> pd.DataFrame:
    """Each scan at the score that it passes on 1 in 30 of the quiet days.

    An outbreak adds 1, 1.5 ... 4 runs a day over a week, spread evenly over six neighbourhoods: the
    nearest to one of them, or a plume of those nearest to a line through it. It is found when a
    cluster over the threshold holds one of them. A miss counts as 7 days.
    """
    runs = pd.read_csv(folder / "heroin_ems.csv")
    names = runs["NEIGHBORHOOD"].str.casefold()
    places = read_places(folder / "neighborhoods.geojson", set(names.dropna()), lambda _: None)
    days = pd.to_datetime(
        runs["CREATE_TIME_INCIDENT"], format="%m/%d/%Y %I:%M:%S %p"
    ).dt.normalize()
    span = pd.date_range(_QUIET[0] - pd.Timedelta(days=_STUDY_DAYS), _QUIET[-1])
    counts = (
        pd.crosstab(days, names).reindex(index=span, columns=list(places)).fillna(0).to_numpy(float)
    )
    people = pd.read_csv(folder / "population.csv", index_col="name")["population"].rename(
        str.casefold
    )
    people = people.reindex(list(places)).fillna(people.median()).clip(lower=100).to_numpy(float)
    coordinates = np.array([(place.latitude, place.longitude) for place in places.values()])
    bounds = np.arange(_STUDY_DAYS + 1).astype("datetime64[D]")

    def best(scan: Scan, table: Floats, day: int) -> tuple[float, set[str]]:
        window = table[day + 1 - _STUDY_DAYS : day + 1, :, None]
        population = (
            np.broadcast_to(people[:, None], window.shape) if scan.model == "poisson" else None
        )
        clusters = scan.run(
            Cases(window, bounds, list(places), coordinates, (), population)
        ).clusters
        return (clusters[0].score, set(clusters[0].locations)) if clusters else (0.0, set())

    rows = []
    for name, scan in _SCANS.items():
        limit = np.quantile(
            [best(scan, counts, day)[0] for day in range(_STUDY_DAYS, len(span))], 1 - _FALSE_ALARMS
        )
        row: dict[str, object] = {"scan": name}
        for form in ("compact", "plume"):
            delays = []
            for seed in range(_OUTBREAKS):
                table, onset, struck = _inject(
                    counts, flatten(coordinates), form, np.random.default_rng(seed)
                )
                wanted = {list(places)[i] for i in struck}
                found = (best(scan, table, onset + day) for day in range(_OUTBREAK_DAYS))
                hits = (
                    day
                    for day, (score, where) in enumerate(found)
                    if score > limit and where & wanted
                )
                delays.append(next(hits, _OUTBREAK_DAYS))
            row |= {
                f"{form}_power": np.mean(np.array(delays) < _OUTBREAK_DAYS),
                f"{form}_days": np.mean(delays),
            }
        rows.append(row)
    return pd.DataFrame(rows)


def _inject(
    counts: Floats, points: Floats, form: str, rng: np.random.Generator
) -> tuple[Floats, int, np.ndarray]:
    onset, angle = (
        int(rng.integers(_STUDY_DAYS, len(counts) - _OUTBREAK_DAYS)),
        rng.uniform(0, np.pi),
    )
    offsets = points - points[rng.integers(len(points))]
    along, across = (
        offsets @ [np.cos(angle), np.sin(angle)],
        offsets @ [-np.sin(angle), np.cos(angle)],
    )
    struck = np.argsort(np.hypot(along / (10 if form == "plume" else 1), across))[:_PLACES]
    table, rates = counts.copy(), np.linspace(1, 4, _OUTBREAK_DAYS)[:, None] / _PLACES
    table[onset : onset + _OUTBREAK_DAYS, struck] += rng.poisson(rates, (_OUTBREAK_DAYS, _PLACES))
    return table, onset, struck
