"""The map of some records: their regions if those have places, and otherwise their coordinates."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from datetime import timedelta

from detectors.arrays import Floats
from tocsin.names import fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.breakdown import Breakdown
from tocsin.reporting.density import density_map, points_of
from tocsin.reporting.maps import Map, region_map
from tocsin.reporting.rated import Rates
from tocsin.reporting.shading import shaded_map
from tocsin.scoring.geography import Geography, known_regions
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection
from tocsin.watching.watchlist import Watchlist

_NEXT_MONTH = timedelta(days=31)  # in which a region has its place
_BACKGROUND = timedelta(days=365)


def records_map(
    db: Connection,
    project: Project,
    days: Days,
    who: Breakdown,
    points: Callable[[], Floats],
    rates: Rates | None,
    regions: Sequence[str] = (),
    suppress_below: int = 0,
    told: Collection[str] = (),
) -> Map:
    """Shade each region by its rate or its count.

    Args:
        db: It has the records, and `region_positions`.
        project: The records' project.
        days: The days that are counted.
        who: The records' counts.
        points: Gives their coordinates, which are read only if they are needed.
        rates: Their rates, if the project has populations.
        regions: Those to which the records are limited, if they are.
        suppress_below: The least count that may be shown.
        told: Regions whose counts the page gives elsewhere.
    """
    known = [*known_regions(db), *(rates.by_region if rates else ())]
    regions = Watchlist.of(project).regions.members(regions, known)
    wanted = [*regions, *(rates.by_region if rates else ())]
    places = Geography.of(db, project).places_to_map(days.last + _NEXT_MONTH, wanted)
    if len(places) > 1:
        counts = +who.counts.get("region", Counter())
        spelled = {fold(name): name for name in (*(regions or known), *counts)}
        covered = {name: counts[name] for name in spelled.values()}
        withheld = who.withheld_regions(suppress_below, told)
        called = project.settings.records_called
        if drawn := shaded_map(places, covered, called, rates, withheld) or region_map(
            places, regions
        ):
            return drawn
    if not who.total or not len(located := points()):
        return Map()
    background = points_of(db, Selection(), Days(days.last - _BACKGROUND, days.last))
    return density_map(located, background, suppress_below)
