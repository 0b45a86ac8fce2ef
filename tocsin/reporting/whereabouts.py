"""The map of some records: their regions if those have places, and otherwise their coordinates."""

from collections import Counter
from collections.abc import Callable
from datetime import timedelta

from markupsafe import Markup

from detectors.arrays import Floats
from tocsin.names import fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.breakdown import Breakdown
from tocsin.reporting.density import density_map, points_of
from tocsin.reporting.maps import region_map
from tocsin.scoring.geography import Geography
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection

_MOST_REGIONS = 6
_NEXT_MONTH = timedelta(days=31)  # in which a region has its place
_BACKGROUND = timedelta(days=365)


def records_map(
    db: Connection,
    project: Project,
    days: Days,
    who: Breakdown,
    points: Callable[[], Floats],
    regions: list[str] | None = None,
    suppress_below: int = 0,
) -> Markup:
    """It marks these `regions`, or else those with the most records."""
    places = Geography.of(db, project).places(days.last + _NEXT_MONTH)
    if not regions:
        counts = who.counts.get("region", Counter())
        placed = [
            name for name in counts if fold(name) in places and counts[name] >= suppress_below
        ]
        regions = sorted(placed, key=lambda name: (-counts[name], name))[:_MOST_REGIONS]
    if len(places) > 1 and (drawn := region_map(places, regions)):
        return drawn
    if not len(located := points()):
        return Markup()
    background = points_of(db, Selection(), Days(days.last - _BACKGROUND, days.last))
    return density_map(located, background, suppress_below)
