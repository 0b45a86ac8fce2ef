"""The people whom a condition could count, who are the denominator of its rate."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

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
"""The regions of records that name no place. They count in the whole rate, and in no region's."""
_MOST_NAMES = 8


@dataclass(frozen=True)
class AtRisk:
    """The people of the regions and ages that a condition allows."""

    populations: Populations
    whom: str
    """Like "of all ages in 3 regions"."""
    without_population: list[str]
    """The regions that the condition allows and the table lacks. Their records are in no rate."""
    never_named: list[str]
    """The table's regions that no record has, which may be misspelt."""

    def doubts(self, among: Collection[str] | None = None, suppress_below: int = 0) -> list[str]:
        """Say where the table and the records disagree. It may matter only `among` some regions."""
        doubts = []
        lacking = [name for name in self.without_population if among is None or name in among]
        if names := listed(lacking, _MOST_NAMES):
            unless = f", unless they are fewer than {suppress_below}" if suppress_below > 1 else ""
            doubts.append(
                f"No population is given for {names}. Rates leave out the records from there{unless}."
            )
        if names := listed(self.never_named, _MOST_NAMES):
            doubts.append(f"The population includes {names}, which no record has ever named.")
        return doubts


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
    everywhere = pa.table({"region": list(dict.fromkeys([*table.regions, *named]))})
    allowed = _allowed(
        db, everywhere, "region", possible_sql(where, project_fields(project), "region")
    )
    rows = [at for at, name in enumerate(table.regions) if name in allowed]
    if table.regions == [ALL] and len(allowed) < len(everywhere):
        rows = []  # the table has only the whole area, and the condition a part of it
    bands = _allowed_bands(db, project, where, table.bands)
    regions = [table.regions[at] for at in rows]
    is_by_region = bool(named) and table.regions != [ALL]
    places = f" in {regions[0] if len(regions) == 1 else plural(len(regions), 'region')}"
    return AtRisk(
        populations=Populations(
            regions=regions,
            years=table.years,
            bands=[table.bands[at] for at in bands],
            people=table.people[rows][:, :, bands],
        ),
        whom=_ages([table.bands[at] for at in bands]) + places * is_by_region,
        without_population=sorted(allowed - {*regions, ALL}) if is_by_region or not rows else [],
        never_named=sorted(set(regions) - set(known)) if is_by_region else [],
    )


def _allowed(db: Connection, people: pa.Table, column: str, test: str) -> set[Any]:
    db.register("people", people)
    return set(scalar(db, f"select list({column}) from people where {test}") or ())


def _allowed_bands(db: Connection, project: Project, where: str, bands: list[range]) -> list[int]:
    """List the places of the bands that make up a condition's ages, or all if its ages cut through one."""
    everyone = list(range(len(bands)))
    mapping = project.settings.records
    if len(bands) == 1 or not (name := age_feature(mapping)):
        return everyone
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
    allowed = _allowed(
        db, pa.table(people), "years", possible_sql(where, project_fields(project), name)
    )
    touched = [at for at, band in enumerate(bands) if not allowed.isdisjoint(band)]
    return touched if touched and all(allowed.issuperset(bands[at]) for at in touched) else everyone


def _ages(bands: list[range]) -> str:
    """Like "of all ages" and "aged 15 to 44"."""
    starts = {band.start for band in bands}
    stops = {band.stop for band in bands}
    runs = list(zip(sorted(starts - stops), sorted(stops - starts), strict=True))
    if runs == [(0, OLDEST)]:
        return "of all ages"
    return "aged " + listed(
        [f"{first} or over" if stop == OLDEST else f"{first} to {stop - 1}" for first, stop in runs]
    )
