"""Where a project's regions are, as known on each day."""

from collections.abc import Collection
from datetime import date
from functools import lru_cache

import numpy as np

from detectors.arrays import Floats
from tocsin.names import UNKNOWN, fold
from tocsin.project import Project
from tocsin.reading.places import Place, read_places
from tocsin.storage.warehouse import Connection

_ENOUGH_RECORDS = 200  # after which a region stays where they put it
_UNITS_A_DEGREE = 1e5  # in `region_positions`

_folded = lru_cache(maxsize=100_000)(fold)


class Geography:
    """Regions lie where the project's file says, or else amid their first records of earlier months."""

    def __init__(
        self, given: dict[str, Place], sums: list[tuple[date, str, int, int, int]]
    ) -> None:
        self._given = given
        self._sums = sums
        self._places: dict[date, dict[str, Place]] = {}

    @classmethod
    def of(cls, db: Connection, project: Project) -> "Geography":
        """From the warehouse or the published files, which have to include `region_positions`."""
        name = project.settings.regions.places
        given = {}
        if name:
            known = {
                fold(region)
                for (region,) in db.sql("select distinct region from region_positions").fetchall()
            }
            given = read_places(project.root / name, known, lambda _: None)
        return cls(given, db.sql("from region_positions where located > 0 order by all").fetchall())

    def places(self, day: date) -> dict[str, Place]:
        """By folded name."""
        month = day.replace(day=1)
        if month not in self._places:
            self._places[month] = self._amid_records(month) | self._given
        return self._places[month]

    def coordinates(self, regions: Collection[str], day: date) -> Floats:
        """Latitude and longitude; NaN for a region with no place."""
        places = self.places(day)
        points = np.full((len(regions), 2), np.nan)
        for row, region in enumerate(regions):
            if place := places.get(_folded(region)):
                points[row] = place.latitude, place.longitude
        return points

    def _amid_records(self, month: date) -> dict[str, Place]:
        totals: dict[str, np.ndarray] = {}
        for earlier, region, *sums in self._sums:
            if region == UNKNOWN:
                continue
            if earlier < month and totals.setdefault(region, np.zeros(3))[0] < _ENOUGH_RECORDS:
                totals[region] += sums
        places = {}
        for region, total in totals.items():
            latitude, longitude = (total[1:] / total[0] / _UNITS_A_DEGREE).round(4).tolist()
            places[fold(region)] = Place(name=region, latitude=latitude, longitude=longitude)
        return places
