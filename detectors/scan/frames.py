"""The scan on data frames."""

import re
import warnings
from collections.abc import Sequence
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.options import Entry, configure, require
from detectors.scan.cases import Cases, ScanResult
from detectors.scan.scan import Scan

Unit = Literal["day", "month", "year"]
_MAX_CELLS = 100_000_000
_MAX_DEGREES = (90, 360)  # latitude, longitude
_MAX_NAMED = 50  # locations in a warning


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
    """Find where and when there were more cases than expected.

    Locations with no coordinates are named in a warning. Their cases count in the totals, and are in
    no cluster.

    Args:
        cases: Has location and date, and may have count, the covariates and expected.
        coordinates: Has location, latitude and longitude, in degrees.
        population: Has location and population. It may have the covariates, and the date of each
            census, between which it is interpolated.
        covariates: The columns to adjust for, such as age and sex.
        unit: The length of a time step: day, month or year.
        first: The first date to use. By default that of the first case.
        last: The last date to use. By default that of the last case.
        **options: Those of docs/scan.md. By default `model` is `expectation` if the cases have
            expected counts, `poisson` if there is a population, and otherwise `permutation`.

    Returns:
        The `clusters`, likeliest first, and for the Bayesian model each location's probability of
        being in one, as `posteriors`.
    """
    preset = {"model": _default_model(cases, population)}
    scan: Scan = configure({"scan": Entry("detectors.scan.scan:Scan", preset)}, "scan", options)
    needs = {"location", "date", *covariates}
    require(needs <= set(cases), f"The cases need the columns {', '.join(sorted(needs))}.")
    require(
        {"location", "latitude", "longitude"} <= set(coordinates),
        "Coordinates need location, latitude and longitude.",
    )
    step_type = f"datetime64[{unit[0].upper()}]"
    times = pd.to_datetime(cases["date"]).to_numpy("datetime64[s]").astype(step_type)
    require(len(times) > 0 and not np.isnat(times).any(), "Every case needs a date.")
    start = _day(first).astype(step_type) if first else times.min()
    end = _day(last).astype(step_type) if last else times.max()
    kept = (times >= start) & (times <= end)
    require(kept.any(), f"There are no cases from {start} to {end}.")
    cases = cases[kept]
    bounds = np.arange(start, end + 2).astype("datetime64[D]")

    tables = [cases] if population is None else [cases, population]
    names = pd.concat([table["location"].astype(str) for table in (coordinates, *tables)])
    locations = pd.Index(names.unique())
    points = _points(coordinates, locations)
    levels = {name: _levels(name, tables) for name in covariates}
    strata = int(np.prod([len(values) for values in levels.values()]))
    shape = (len(bounds) - 1, len(locations), strata)
    require(
        np.prod(shape, dtype=float) <= _MAX_CELLS,
        f"{start} to {end} is too long. Look for a mistyped year.",
    )

    def cells(table: pd.DataFrame) -> tuple[Ints, Ints]:
        stratum = np.zeros(len(table), np.int64)
        for name, values in levels.items():
            require(name in table, f"The population lacks the covariate {name!r}.")
            stratum = stratum * len(values) + pd.Index(values).get_indexer(table[name].astype(str))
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
    person_days = None
    if population is not None:
        person_days = _person_days(population, cells(population), bounds, shape)
    features = [tuple(f"{name}={value}" for value in values) for name, values in levels.items()]
    return scan.run(
        Cases(
            counts=counts,
            bounds=bounds,
            locations=list(locations),
            coordinates=points,
            strata=tuple(features),
            population=person_days,
            expected=summed(cases["expected"]) if "expected" in cases else None,
        )
    )


def _default_model(cases: pd.DataFrame, population: pd.DataFrame | None) -> str:
    if "expected" in cases:
        return "expectation"
    return "permutation" if population is None else "poisson"


def _day(day: date | str) -> np.datetime64:
    return np.datetime64(str(day)[: len("2024-01-31")])


def _points(coordinates: pd.DataFrame, locations: pd.Index) -> Floats:
    places = coordinates.astype({"location": str}).drop_duplicates("location").set_index("location")
    points = places.reindex(locations)[["latitude", "longitude"]].to_numpy(float)
    require(
        not (np.abs(points) > _MAX_DEGREES).any(),
        "Coordinates must be latitude, then longitude, in degrees.",
    )
    return points


def _levels(covariate: str, tables: list[pd.DataFrame]) -> list[str]:
    columns = [table[covariate].astype(str) for table in tables if covariate in table]
    return sorted({value for column in columns for value in column}, key=_natural)


def _natural(text: str) -> tuple[float, str]:
    number = re.match(r"-?\d+\.?\d*", text)
    return float(number[0]) if number else np.inf, text


def _warn_of_unplaced(locations: pd.Index, points: Floats, cases: Floats) -> None:
    lost = np.flatnonzero(np.isnan(points).any(axis=1) & (cases > 0))
    if len(lost):
        names = ", ".join(f"{locations[i]} ({cases[i]:,.0f})" for i in lost[:_MAX_NAMED])
        more = " and more" if len(lost) > _MAX_NAMED else ""
        warnings.warn(
            f"No coordinates for {names}{more}. These "
            f"{cases[lost].sum():,.0f} of {cases.sum():,.0f} cases count in the totals, "
            "and are in no cluster.",
            stacklevel=3,
        )


def _person_days(
    table: pd.DataFrame, cells: tuple[Ints, Ints], bounds: np.ndarray, shape: tuple[int, ...]
) -> Floats:
    """Populations are linear between censuses, and constant before the first and after the last."""
    if "date" in table:
        dates = pd.to_datetime(table["date"]).to_numpy("datetime64[D]")
    else:
        dates = np.repeat(bounds[0], len(table))
    censuses, which = np.unique(dates, return_inverse=True)
    people = np.zeros((len(censuses), *shape[1:]))
    np.add.at(people, (which, *cells), table["population"].to_numpy(float))
    middays = np.arange(bounds[0], bounds[-1]).astype(float) + 0.5
    census_days = censuses.astype(float)
    day_weights = np.array([np.interp(middays, census_days, one) for one in np.eye(len(censuses))])
    step_starts = (bounds[:-1] - bounds[0]).astype(int)
    step_weights = np.add.reduceat(day_weights, step_starts, axis=1)
    return np.tensordot(step_weights.T, people, 1)
