"""The rates of some records: overall and in each region, crude and adjusted for age."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from tocsin.errors import TocsinError
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.age_bands import ages_in
from tocsin.reading.cells import column_key
from tocsin.reporting.at_risk import UNPLACED, age_feature, at_risk
from tocsin.reporting.rates import (
    OLDEST_STANDARD_BAND,
    STANDARD_NAMES,
    Rate,
    adjusted_rate,
    crude_rate,
    standard_people,
)
from tocsin.reporting.small_counts import is_small
from tocsin.scoring.selection import Selection
from tocsin.settings import Settings, Standard
from tocsin.storage.warehouse import Connection
from tocsin.watching.patterns import literal
from tocsin.watching.watchlist import Watchlist

TABLES = ("records", "data_issues", "region_positions", "region_feature_day")

_ByAge = Counter[tuple[str, range | None]]
"""Records by their region and the ages that they may have."""


class Rated(NamedTuple):
    """The rates of one region, or of all together."""

    people: float
    crude: Rate
    adjusted: Rate | None


@dataclass(frozen=True)
class Rates:
    """Over all the days together, and not for a year."""

    doubts: list[str]
    """Sentences on what the table of populations lacks."""
    overall: Rated | None = None
    """None if the table cannot be read, or has none of the regions."""
    whom: str = ""
    by_region: dict[str, Rated] = field(default_factory=dict)
    standard: str = ""
    without_age: int = 0
    """The records that are in the crude rate, and not in the adjusted one."""


def rates_of(
    db: Connection,
    project: Project,
    selection: Selection,
    where: str,
    days: Days,
    by_region: Mapping[str, int],
    suppress_below: int = 0,
) -> Rates | None:
    """Work out a selection's rates. None if the project has no populations.

    Args:
        db: It has the `TABLES`.
        project: The records' project.
        selection: The records.
        where: The same as a condition, which says whom they could be about.
        days: The days that are counted.
        by_region: The selection's counts.
        suppress_below: So few records of places with no population stay in the whole rate, or a
            reader could tell their number from it.
    """
    try:
        found = at_risk(db, project, where)
    except TocsinError as error:  # the counts are still needed
        return Rates(doubts=[f"There are no rates, since {error}"])
    if not found:
        return None
    left_out = set(found.without_population)
    if is_small(sum(by_region.get(name, 0) for name in left_out), suppress_below):
        left_out = set()
    populations = found.populations
    people = populations.during(np.array(list(days.each()), "datetime64[D]"))
    if not people.any():
        return Rates(doubts=found.doubts(suppress_below=suppress_below))
    by_age = _by_age(db, project, selection, days) if len(populations.bands) > 1 else Counter()
    bands = _uncut(populations.bands, {ages for _, ages in by_age if ages})
    people = people @ np.array([[own.start in band for band in bands] for own in populations.bands])
    # The last row is of the records that are in the area, but in none of its regions.
    rows = {name: at for at, name in enumerate(populations.regions)}
    counts = np.zeros(len(rows) + 1)
    banded = np.zeros((len(rows) + 1, len(bands)))
    for region in by_region.keys() - left_out:
        counts[rows.get(region, -1)] += by_region[region]
    band_at = {age: at for at, band in enumerate(bands) for age in band}
    for (region, ages), count in by_age.items():
        if ages and ages.start in band_at and region not in left_out:
            banded[rows.get(region, -1), band_at[ages.start]] += count
    standard = _standard(project.settings)
    weights = standard_people(standard, bands)

    def rated(count: float, of_ages: Floats, living: Floats) -> Rated:
        is_adjusted = len(bands) > 1 and (of_ages.any() or not count) and bool(by_age)
        return Rated(
            people=float(living.sum()),
            crude=crude_rate(float(count), float(living.sum())),
            adjusted=adjusted_rate(of_ages, living, weights) if is_adjusted else None,
        )

    return Rates(
        doubts=found.doubts([name for name, count in by_region.items() if count], suppress_below),
        whom=found.whom,
        overall=rated(counts.sum(), banded.sum(axis=0), people.sum(axis=0)),
        by_region={
            name: rated(counts[at], banded[at], people[at])
            for name, at in rows.items()
            if name not in UNPLACED and people[at].any() and not by_region.get(ALL)
        },
        standard=STANDARD_NAMES[standard],
        without_age=round(counts.sum() - banded.sum()),
    )


def _standard(settings: Settings) -> Standard:
    is_american = (settings.calendar.country or "").upper() == "US"
    return settings.regions.standard_population or ("us-2000" if is_american else "who")


def _by_age(db: Connection, project: Project, selection: Selection, days: Days) -> _ByAge:
    """Count by the age itself where a record has that, and otherwise by the band that it names."""
    mapping = project.settings.records
    if not (name := age_feature(mapping)):
        return Counter()
    if mapping.features[name].bands:
        age = f"floor(try_cast(cells[{literal(column_key(name))}] as double))::bigint"
    else:
        age = f"[f[{len(name) + 2}:] for f in features if starts_with(f, {literal(f'{name}=')})][1]"
    columns = f"region, {age} as age, sum(count)::bigint as count"
    found = selection.read(db, Watchlist.of(project), days, columns, "group by all")
    ages = {one: ages_in(str(one)) for one in found["age"].unique().to_pylist()}
    counts: _ByAge = Counter()
    for region, written, count in zip(*found.to_pydict().values(), strict=True):
        counts[region, ages[written]] += count
    return counts


def _uncut(bands: list[range], of_records: set[range]) -> list[range]:
    """Join the neighbouring bands that a record's own band, or the standard's oldest, reaches across."""
    joined = bands[:1]
    for band in bands[1:]:
        is_cut = any(ages.start < band.start < ages.stop for ages in of_records)
        if joined[-1].stop == band.start and (is_cut or band.start > OLDEST_STANDARD_BAND):
            joined[-1] = range(joined[-1].start, band.stop)
        else:
            joined.append(band)
    return joined
