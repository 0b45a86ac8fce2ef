"""The names and days that the console's forms offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tocsin.errors import TocsinError
from tocsin.names import ALL, natural_order
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.breakdown import band_order, is_ordered
from tocsin.scoring.geography import known_regions
from tocsin.storage.cache import until_republished
from tocsin.storage.published import is_published, reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import Connection
from tocsin.watching.watchlist import Watchlist

_MOST_BOXES = 40  # with more names, one is typed and completed
_MOST_SUGGESTED = 3000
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
        regions += known_regions(db)
    return Names(
        substances=[name for name in dict.fromkeys(substances) if name != ALL],
        regions=list(dict.fromkeys(regions)),
    )


def counted_substances(project: Project) -> list[str]:
    """The names of the series, of which there are none before the first run."""
    return series_names(project).substances if is_published(project, "series_period") else []


def askable_substances(project: Project) -> list[str]:
    """Those that a record can name, and their branches."""
    watchlist = Watchlist.of(project)
    named = (name for name in series_names(project).substances if not watchlist.condition(name))
    return list(dict.fromkeys(map(watchlist.recorded, named)))


@until_republished("region_feature_day")
def feature_values(project: Project) -> dict[str, list[str]]:
    """By the feature's name. Bands are in their order."""
    with reading(project, "region_feature_day") as db:
        found = [feature.partition("=") for feature in _column(db, _FEATURES)]
    values = {}
    mapping = project.settings.records
    for name in mapping.features:
        own = [value for of, _, value in found if of == name]
        values[name] = sorted(own, key=band_order) if is_ordered(mapping, name) else own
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


def choices(names: list[str], chosen: Sequence[str], *, keep_order: bool = False) -> dict[str, Any]:
    """Give a picker's boxes, each with whether it is ticked, and further names, which can be typed.

    A chosen name that is none of the `names` goes back into the field in which it was typed.
    """
    is_long = len(names) > _MOST_BOXES
    known = set(names)
    typed = next((name for name in chosen if name not in known), "") if is_long else ""
    usual = names[: _MOST_BOXES // 2] if is_long else names
    boxes = dict.fromkeys([*(usual if keep_order else alphabetical(usual)), *chosen])
    return {
        "boxes": [(name, name in chosen) for name in boxes if name != typed],
        "more": names[:_MOST_SUGGESTED] if is_long else [],
        "typed": typed,
        "chosen": chosen,
    }
