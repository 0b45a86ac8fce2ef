"""The names and days that the console's forms offer."""

from dataclasses import dataclass

from tocsin.console.cache import until_republished
from tocsin.errors import TocsinError
from tocsin.names import ALL, natural_order
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.breakdown import band_order
from tocsin.storage.published import reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import Connection

_SERIES = """
    select {named} from series_period where {other} = 'all' and {named} <> 'all'
    group by all order by sum(count) desc, {named}
"""
_FEATURES = """
    select feature from region_feature_day where not starts_with(feature, 'substance=')
    group by all order by sum(count) desc, feature
"""


@dataclass(frozen=True)
class Names:
    """Each list begins with its commonest."""

    substances: list[str]
    """Definitions, features' values and branches too."""
    regions: list[str]


@until_republished("series_period", "region_positions", "substance_day")
def series_names(project: Project) -> Names:
    """Those that have series, and those whose first period is not yet whole."""
    with reading(project, "series_period", "region_positions", "substance_day") as db:
        substances = _column(db, _SERIES.format(named="substance", other="region"))
        regions = _column(db, _SERIES.format(named="region", other="substance"))
        substances += _column(db, "select distinct substance from substance_day order by all")
        regions += _column(db, "select distinct region from region_positions order by all")
    return Names(
        substances=[name for name in dict.fromkeys(substances) if name != ALL],
        regions=list(dict.fromkeys(regions)),
    )


@until_republished("region_feature_day")
def feature_values(project: Project) -> dict[str, list[str]]:
    """By the feature's name. Bands are in their order."""
    with reading(project, "region_feature_day") as db:
        found = [feature.partition("=") for feature in _column(db, _FEATURES)]
    values = {}
    for name, feature in project.settings.records.features.items():
        own = [value for of, _, value in found if of == name]
        values[name] = sorted(own, key=band_order) if feature.bands else own
    return values


@until_republished("feed_day")
def counted_days(project: Project) -> Days:
    """Those that have been run. Later records may be waiting."""
    if not read_span(project):
        raise TocsinError("There are no records yet.")
    with reading(project, "feed_day") as db:
        return Days(*db.sql("select min(day), max(day) from feed_day").fetchall()[0])


def alphabetical(names: list[str]) -> list[str]:
    """With District 9 before District 10."""
    return sorted(names, key=lambda name: natural_order(name.casefold()))


def _column(db: Connection, query: str) -> list[str]:
    return [name for (name,) in db.sql(query).fetchall()]
