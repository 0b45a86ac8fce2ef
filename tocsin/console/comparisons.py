"""Years, or places, laid over each other."""

from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from tocsin.errors import TocsinError
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.populations import Populations
from tocsin.reporting.at_risk import at_risk
from tocsin.reporting.estimates import Rows
from tocsin.reporting.rates import PER
from tocsin.reporting.sentences import listed
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection
from tocsin.watching.questions import Question

MOST_LINES = 5
_ANY_LEAP_YEAR = 2000  # on which all years are drawn
# A series has no rows before its first record. It then counts 0 on each day that has a total.
_COUNTS = """
    select day, if(total is null, null, coalesce(own, 0))::double as count
    from (
        select day, observed as total from baselines
        where substance = 'all' and region = 'all' and day between $first and $last
    ) left join (
        select day, sum(observed) as own from baselines
        where substance = $substance and region in $regions and day between $first and $last group by day
    ) using (day)
    order by day
"""


class Lines(NamedTuple):
    """A chart's rows, and what their values are."""

    rows: Rows
    unit: str
    doubts: tuple[str, ...] = ()


def years_over_each_other(
    project: Project, substance: str, regions: list[str], last: date
) -> Lines | None:
    """Give the last years up to a day, the latest first. None if the records have just one."""
    days = Days(date(last.year - MOST_LINES + 1, 1, 1), last)
    with reading(project, "baselines", days=days) as db:
        counts = _counts(db, substance, regions, days)
    rows = [
        {
            "day": str(day.replace(year=_ANY_LEAP_YEAR)),
            "real_day": str(day),
            "line": str(year),
            "value": count,
        }
        for year in range(last.year, days.first.year - 1, -1)
        for day, count in _steps(
            counts[counts.index.year == year], project.settings, from_last=False
        )
    ]
    return (
        Lines(rows=rows, unit=_unit(project.settings))
        if len({row["line"] for row in rows}) > 1
        else None
    )


def places_over_each_other(
    project: Project, substance: str, regions: list[str], others: list[str], days: Days
) -> Lines:
    """Give some regions together, and each of the `others`: as rates, if all have populations."""
    places = {", ".join(regions): regions} | {name: [name] for name in others}
    with reading(project, "baselines", "region_positions", "region_feature_day", days=days) as db:
        counts = {line: _counts(db, substance, names, days) for line, names in places.items()}
        people = {line: _people(db, project, names) for line, names in places.items()}
    lacking = [line for line, found in people.items() if not found]
    rows = []
    for line, own in counts.items():
        living = None if lacking else people[line]
        for day, count in _steps(own, project.settings, from_last=True):
            scale = PER / living.during([np.datetime64(day)]).sum() if living else 1
            value = count and count * scale
            rows.append({"day": str(day), "real_day": str(day), "line": line, "value": value})
    unit = _unit(project.settings)
    if not lacking:
        return Lines(rows=rows, unit=f"{unit}, per {PER:,} people")
    doubt = f"These are counts, since the population of {listed(lacking)} is not wholly known."
    return Lines(
        rows=rows, unit=unit, doubts=(doubt,) if project.settings.regions.population else ()
    )


def _people(db: Connection, project: Project, regions: list[str]) -> Populations | None:
    """Give the populations of some regions, unless one of them has none."""
    where = Question(regions=tuple(name for name in regions if name != ALL)).where()
    with suppress(TocsinError):  # Ask says what is wrong with the table
        found = at_risk(db, project, where)
        if found and found.populations.people.any() and not found.without_population:
            return found.populations
    return None


def _counts(db: Connection, substance: str, regions: list[str], days: Days) -> pd.Series:
    scope = days._asdict() | {"substance": substance, "regions": regions}
    return db.execute(_COUNTS, scope).df().set_index("day")["count"]


def _steps(
    counts: pd.Series, settings: Settings, *, from_last: bool
) -> list[tuple[date, float | None]]:
    """Give the last day and the count of each whole week, or of each longer period. A gap gives None."""
    length = settings.cycle
    spare = len(counts) % length
    whole = counts.iloc[spare:] if from_last else counts.iloc[: len(counts) - spare]
    sums = whole.to_numpy(float, na_value=np.nan).reshape(-1, length).sum(axis=1)
    ends = whole.index[length - 1 :: length]
    return [
        (end.date(), None if np.isnan(one) else float(one))
        for end, one in zip(ends, sums, strict=True)
    ]


def _unit(settings: Settings) -> str:
    return f"{settings.records_called} a {'month' if settings.period == 'month' else 'week'}"
