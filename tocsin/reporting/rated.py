"""The rates of some records: overall and in each region, crude and adjusted for age."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from tocsin.errors import TocsinError
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.age_bands import ages_in
from tocsin.reporting.at_risk import UNPLACED, at_risk
from tocsin.reporting.breakdown import Breakdown
from tocsin.reporting.rates import (
    OLDEST_STANDARD_BAND,
    STANDARD_NAMES,
    Rate,
    adjusted_rate,
    crude_rate,
    standard_people,
)
from tocsin.settings import Settings, Standard
from tocsin.storage.warehouse import Connection

TABLES = ("records", "data_issues", "region_positions", "region_feature_day")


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
    left_out: int = 0
    """The records that are in no rate, since they are not known to be of its people."""


def rates_of(
    db: Connection,
    project: Project,
    who: Breakdown,
    where: str,
    days: Days,
    withheld: Collection[str] | None = None,
) -> Rates | None:
    """Work out some records' rates. None if the project has no populations.

    Args:
        db: It has the `TABLES`.
        project: The records' project.
        who: The records' counts.
        where: Their condition, which says whom they could be about.
        days: The days that are counted.
        withheld: On a page that is handed on, the regions whose counts it may not give. Their
            records stay in the whole rate, population or none, or that would tell their number.
    """
    try:
        found = at_risk(db, project, where)
    except TocsinError as error:  # the counts are still needed
        return Rates(doubts=[f"There are no rates, since {error}"])
    if not found:
        return None
    by_region = who.counts["region"]
    populations = found.populations
    people = populations.during(np.array(list(days.each()), "datetime64[D]"))
    if not people.any():
        return Rates(doubts=found.doubts())
    kept_in = set(withheld or ())
    counted = replace(found, without_population=list(set(found.without_population) - kept_in))
    ages_of = {written: ages_in(written or "") for written in {age for _, age in who.ages}}
    bands = _uncut(populations.bands, set(filter(None, ages_of.values())))
    people = people @ np.array([[own.start in band for band in bands] for own in populations.bands])
    # The last row is of the records that are in the area, but in none of its regions.
    rows = {name: at for at, name in enumerate(populations.regions)}
    counts = np.zeros(len(rows) + 1)
    banded = np.zeros((len(rows) + 1, len(bands)))
    band_at = {age: at for at, band in enumerate(bands) for age in band}
    for (region, written), count in who.ages.items():
        if counted.counts(region, written):
            counts[rows.get(region, -1)] += count
            if (ages := ages_of[written]) and ages.start in band_at:
                banded[rows.get(region, -1), band_at[ages.start]] += count
    standard = _standard(project.settings)
    weights = standard_people(standard, bands)

    def rated(count: float, of_ages: Floats, living: Floats) -> Rated:
        is_adjusted = len(bands) > 1 and (of_ages.any() or not count) and bool(banded.any())
        return Rated(
            people=float(living.sum()),
            crude=crude_rate(float(count), float(living.sum())),
            adjusted=adjusted_rate(of_ages, living, weights) if is_adjusted else None,
        )

    # A page that is handed on must not name the place of just one of its records.
    if withheld is None:
        doubts = found.doubts([name for name, count in by_region.items() if count])
    else:
        doubts = found.doubts(unless=", unless their count is withheld")
    return Rates(
        doubts=doubts,
        whom=found.whom,
        overall=rated(counts.sum(), banded.sum(axis=0), people.sum(axis=0)),
        by_region={
            name: rated(counts[at], banded[at], people[at])
            for name, at in rows.items()
            if name not in UNPLACED and people[at].any() and not by_region.get(ALL)
        },
        standard=STANDARD_NAMES[standard],
        without_age=round(counts.sum() - banded.sum()),
        left_out=who.total - round(counts.sum()),
    )


def _standard(settings: Settings) -> Standard:
    is_american = (settings.calendar.country or "").upper() == "US"
    return settings.regions.standard_population or ("us-2000" if is_american else "who")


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
