"""The scan on data frames."""

import re
import warnings
from collections.abc import Sequence
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.options import configure, require
from detectors.scan.cases import Cases, ScanResult
from detectors.scan.scan import Scan

Unit = Literal["day", "month", "year"]
_MOST_CELLS = 100_000_000


def scan_clusters(
    cases: pd.DataFrame,
    coordinates: pd.DataFrame,
    population: pd.DataFrame | None = None,
    *,
    covariates: Sequence[str] = (),
    unit: Unit = "day",
    first: date | str | None = None,
    last: date | str | None = None,
    **options: Any,
) -> ScanResult:
    """Scan the cases from `first` to `last`, with the options of docs/scan.md.

    `cases` has location and date, and may have count, `covariates` and `expected`. `coordinates` has
    location, latitude and longitude. `population` has location and population, and may have the
    covariates and the date of each census, between which it is interpolated.

    Locations with no coordinates are named in a warning. Their cases count in the totals, and are in
    no cluster.
    """
    model = "poisson" if population is not None else "permutation"
    scan: Scan = configure(
        {"scan": (Scan, {"model": "expectation" if "expected" in cases else model})},
        "scan",
        options,
    )
    needs = {"location", "date", *covariates}
    require(needs <= set(cases), f"The cases need the columns {', '.join(sorted(needs))}.")
    require(
        {"location", "latitude", "longitude"} <= set(coordinates),
        "Coordinates need location, latitude and longitude.",
    )
    code = f"datetime64[{unit[0].upper()}]"
    times = pd.to_datetime(cases["date"]).to_numpy("datetime64[s]").astype(code)
    require(len(times) > 0 and not np.isnat(times).any(), "Every case needs a date.")
    start, end = (
        np.datetime64(str(day)[:10]).astype(code) if day else own
        for day, own in ((first, times.min()), (last, times.max()))
    )
    kept = (times >= start) & (times <= end)
    require(kept.any(), f"There are no cases from {start} to {end}.")
    cases, bounds = cases[kept], np.arange(start, end + 2).astype("datetime64[D]")

    tables = [cases] if population is None else [cases, population]
    locations = pd.Index(
        pd.concat([t["location"].astype(str) for t in (coordinates, *tables)]).unique()
    )
    places = coordinates.astype({"location": str}).drop_duplicates("location").set_index("location")
    points = places.reindex(locations)[["latitude", "longitude"]].to_numpy(float)
    require(
        not (np.abs(points) > [90, 360]).any(),
        "Coordinates must be latitude, then longitude, in degrees.",
    )
    levels = {
        name: sorted({v for t in tables if name in t for v in t[name].astype(str)}, key=_natural)
        for name in covariates
    }
    shape = (len(bounds) - 1, len(locations), int(np.prod([len(own) for own in levels.values()])))
    require(
        np.prod(shape, dtype=float) <= _MOST_CELLS,
        f"{start} to {end} is too long. Look for a mistyped year.",
    )

    def cells(table: pd.DataFrame) -> tuple[Ints, Ints]:
        stratum = np.zeros(len(table), np.int64)
        for name, own in levels.items():
            require(name in table, f"The population lacks the covariate {name!r}.")
            stratum = stratum * len(own) + pd.Index(own).get_indexer(table[name].astype(str))
        return locations.get_indexer(table["location"].astype(str)), stratum

    def summed(values: Any) -> Floats:
        out = np.zeros(shape)
        np.add.at(out, ((times[kept] - start).astype(np.int64), *cells(cases)), values)
        return out

    counts = summed(cases.get("count", 1))
    require(
        bool(((counts >= 0) & (counts % 1 == 0)).all()), "Counts must be whole numbers, 0 or more."
    )
    _warn_of_unplaced(locations, points, counts.sum(axis=(0, 2)))
    return scan.run(
        Cases(
            counts,
            bounds,
            list(locations),
            points,
            tuple(tuple(f"{name}={value}" for value in own) for name, own in levels.items()),
            None
            if population is None
            else _person_days(population, cells(population), bounds, shape),
            summed(cases["expected"]) if "expected" in cases else None,
        )
    )


def _natural(text: str) -> tuple[float, str]:
    number = re.match(r"-?\d+\.?\d*", text)
    return float(number[0]) if number else np.inf, text


def _warn_of_unplaced(locations: pd.Index, points: Floats, cases: Floats) -> None:
    if len(lost := np.flatnonzero(np.isnan(points).any(axis=1) & (cases > 0))):
        names = ", ".join(f"{locations[i]} ({cases[i]:,.0f})" for i in lost[:50])
        warnings.warn(
            f"No coordinates for {names}{' and more' if len(lost) > 50 else ''}. These "
            f"{cases[lost].sum():,.0f} of {cases.sum():,.0f} cases count in the totals, "
            "and are in no cluster.",
            stacklevel=3,
        )


def _person_days(
    table: pd.DataFrame, cells: tuple[Ints, Ints], bounds: np.ndarray, shape: tuple[int, ...]
) -> Floats:
    """Populations are linear between censuses, and constant before the first and after the last."""
    dates = (
        pd.to_datetime(table["date"]).to_numpy("datetime64[D]")
        if "date" in table
        else bounds[[0] * len(table)]
    )
    censuses, which = np.unique(dates, return_inverse=True)
    people = np.zeros((len(censuses), *shape[1:]))
    np.add.at(people, (which, *cells), table["population"].to_numpy(float))
    middays = np.arange(bounds[0], bounds[-1]).astype(float) + 0.5
    weights = np.array(
        [np.interp(middays, censuses.astype(float), one) for one in np.eye(len(censuses))]
    )
    return np.tensordot(
        np.add.reduceat(weights, (bounds[:-1] - bounds[0]).astype(int), axis=1).T, people, 1
    )
