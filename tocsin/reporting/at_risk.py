"""The people whom a condition could count, who are the denominator of its rate."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from detectors.arrays import Floats
from tocsin.errors import TocsinError
from tocsin.names import ALL, UNKNOWN
from tocsin.project import Project
from tocsin.reading.age_bands import OLDEST, ages_in
from tocsin.reading.categories import band_of
from tocsin.reading.cells import column_key
from tocsin.reading.populations import Populations
from tocsin.reading.units import Scale
from tocsin.reporting.sentences import listed, plural
from tocsin.scoring.geography import known_regions, populations_of
from tocsin.settings import Settings
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, scalar
from tocsin.watching.patterns import literal
from tocsin.watching.watchlist import project_fields
from tocsin.watching.where import possible_sql

UNPLACED = (ALL, UNKNOWN)
"""The regions of records that name no place."""
_MOST_NAMES = 8


@dataclass(frozen=True)
class AtRisk:
    """The people of the regions and ages that a condition allows."""

    populations: Populations
    whom: str
    """Like "of all ages in 3 regions"."""
    without_population: list[str]
    """The regions that the condition allows and the table lacks."""
    never_named: list[str]
    """The table's regions that no record has, which may be misspelt."""
    is_whole_area: bool
    ages: frozenset[int] | None
    """None if the people are of all ages, or the records give none."""

    def counts(self, region: str, age: str | None) -> bool:
        """Say whether a record is of these people. One with no place or no age is, if they are everyone."""
        if region in self._elsewhere or (region in UNPLACED and not self.is_whole_area):
            return False
        ages = _ages_in(age or "")
        return self.ages is None or bool(ages and self.ages.issuperset(ages))

    def doubts(self, among: Collection[str] | None = None, unless: str = "") -> list[str]:
        """Say where the table and the records disagree. It may matter only `among` some regions."""
        doubts = []
        lacking = [name for name in self.without_population if among is None or name in among]
        if names := listed(lacking, _MOST_NAMES):
            doubts.append(
                f"No population is given for {names}. Rates leave out the records from there{unless}."
            )
        if names := listed(self.never_named, _MOST_NAMES):
            doubts.append(f"The population includes {names}, which no record has ever named.")
        return doubts

    @cached_property
    def _elsewhere(self) -> frozenset[str]:
        return frozenset(self.without_population)


_ages_in = lru_cache(maxsize=1024)(ages_in)


def age_feature(mapping: Records) -> str | None:
    """Name the feature that gives the records' ages, if there is one."""
    named = (name for name, one in mapping.features.items() if Scale.named(name, one.column).is_age)
    return next(named, None)


def age_sql(settings: Settings) -> str:
    """Write SQL for a record's age in whole years, or else for the band that it names. Only rates need it."""
    if not settings.regions.population or not (name := age_feature(settings.records)):
        return "null::varchar"
    if settings.records.features[name].bands:
        return f"floor(try_cast(cells[{literal(column_key(name))}] as double))::bigint::varchar"
    return f"[f[{len(name) + 2}:] for f in features if starts_with(f, {literal(f'{name}=')})][1]"


def at_risk(db: Connection, project: Project, where: str) -> AtRisk | None:
    """Find them for a condition, as a definition has it. None if the project has no populations."""
    if not (table := populations_of(db, project)):
        return None
    where = where or "true"
    known = known_regions(db)
    named = [name for name in known if name not in UNPLACED]
    if named and set(named).isdisjoint(table.regions):
        if len(table.regions) != 1:
            raise TocsinError(
                f"{project.settings.regions.population} names none of the records' regions. "
                f"It has {listed(table.regions)}, and they have {listed(named)}."
            )
        table = replace(table, regions=[ALL])
    # A table of just the whole area serves no condition on a part of it.
    is_by_region = bool(named) and table.regions != [ALL]
    everywhere = pa.table({"region": list(dict.fromkeys([*table.regions, *named]))})
    allowed = _allowed(
        db, everywhere, "region", possible_sql(where, project_fields(project), "region")
    )
    rows = [at for at, name in enumerate(table.regions) if name in allowed]
    if not is_by_region and len(allowed) < len(everywhere):
        rows = []
    regions = [table.regions[at] for at in rows]
    bands, shares = _parts_of(table.bands, _allowed_ages(db, project, where, table.bands))
    ages = frozenset(age for band in bands for age in band)
    whom = _in_words(bands)
    if is_by_region:
        whom += f" in {regions[0] if len(regions) == 1 else plural(len(regions), 'region')}"
    if not set(bands) <= set(table.bands):
        whom += ", as estimated from wider age bands"
    return AtRisk(
        populations=Populations(
            regions=regions, years=table.years, bands=bands, people=table.people[rows] @ shares
        ),
        whom=whom,
        without_population=sorted(allowed - {*regions, ALL}) if is_by_region or not rows else [],
        never_named=sorted(set(regions) - set(known)) if is_by_region else [],
        is_whole_area=len(regions) == len(table.regions),
        ages=ages if len(ages) < OLDEST and age_feature(project.settings.records) else None,
    )


def _allowed(db: Connection, people: pa.Table, column: str, test: str) -> set[Any]:
    db.register("people", people)
    return set(scalar(db, f"select list({column}) from people where {test}") or ())


def _allowed_ages(db: Connection, project: Project, where: str, bands: list[range]) -> set[int]:
    """Find the ages that a condition allows."""
    mapping = project.settings.records
    if bands == [range(OLDEST)] or not (name := age_feature(mapping)):
        return set(range(OLDEST))
    ages = range(OLDEST)
    if edges := mapping.features[name].bands:
        labels = [band_of(age, edges) for age in ages]
    else:
        query = (
            "select list(distinct feature) from region_feature_day where starts_with(feature, ?)"
        )
        written = [one.partition("=")[2] for one in scalar(db, query, f"{name}=") or ()]
        by_age = {age: label for label in sorted(written) for age in ages_in(label) or ()}
        labels = [by_age.get(age, str(age)) for age in ages]
    people = {
        "years": list(ages),
        "features": [[f"{name}={label}"] for label in labels],
        "cells": pa.array(
            [[(column_key(name), str(age))] for age in ages], pa.map_(pa.string(), pa.string())
        ),
    }
    test = possible_sql(where, project_fields(project), name)
    return _allowed(db, pa.table(people), "years", test)


def _parts_of(bands: list[range], ages: set[int]) -> tuple[list[range], Floats]:
    """Give the parts of the bands that have these ages, and band x part: each part's share of its people.

    People are spread evenly over a band's years. That cannot be done for the open band of the oldest,
    so ages that cut through it get the people of all ages.
    """
    parts = []
    for band in bands:
        runs = (list(run) for is_in, run in groupby(band, ages.__contains__) if is_in)
        parts += [range(run[0], run[-1] + 1) for run in runs]
    oldest = bands[-1]
    if not parts or (
        oldest.stop == OLDEST and parts[-1].stop > oldest.start and oldest not in parts
    ):
        parts = bands
    shares = [[len(part) / len(band) * (part.start in band) for part in parts] for band in bands]
    return parts, np.array(shares)


def _in_words(bands: list[range]) -> str:
    """Like "of all ages" and "aged 15 to 44"."""
    starts = {band.start for band in bands}
    stops = {band.stop for band in bands}
    runs = list(zip(sorted(starts - stops), sorted(stops - starts), strict=True))
    if runs == [(0, OLDEST)]:
        return "of all ages"
    return "aged " + listed(
        [f"{first} or over" if stop == OLDEST else f"{first} to {stop - 1}" for first, stop in runs]
    )
