"""Where a project's regions are, as known on each day."""

from collections.abc import Collection
from datetime import date

import numpy as np
from scipy.spatial import KDTree

from detectors.arrays import Floats
from detectors.scan.geography import flatten
from tocsin.names import fold
from tocsin.project import Project
from tocsin.reading.places import Place, read_places
from tocsin.storage.warehouse import Connection

_NEIGHBOURS, _ENOUGH_RECORDS = 4, 200


class Geography:
    """Regions lie where the project's file says, or else amid their first records of earlier months."""

    def __init__(
        self, given: dict[str, Place], sums: list[tuple[date, str, int, int, int]]
    ) -> None:
        self._given, self._sums = given, sums
        self._places: dict[date, dict[str, Place]] = {}
        self._adjacent: dict[date, set[tuple[str, str]]] = {}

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
            totals: dict[str, np.ndarray] = {}
            for earlier, region, *sums in self._sums:
                if earlier < month and totals.setdefault(region, np.zeros(3))[0] < _ENOUGH_RECORDS:
                    totals[region] += sums
            found = {
                fold(r): Place(r, *(t[1:] / t[0] / 1e5).round(4).tolist())
                for r, t in totals.items()
            }
            self._places[month] = found | self._given
        return self._places[month]

    def coordinates(self, regions: Collection[str], day: date) -> Floats:
        """Latitude and longitude; NaN for a region with no place."""
        found = map(self.places(day).get, map(fold, regions))
        return np.array(
            [(p.latitude, p.longitude) if p else (np.nan, np.nan) for p in found]
        ).reshape(-1, 2)

    def touch(self, ours: Collection[str], theirs: Collection[str], day: date) -> bool:
        """Whether two sets of regions share one, or have two that are among each other's nearest."""
        month, names = day.replace(day=1), list(self.places(day))
        if month not in self._adjacent:
            self._adjacent[month] = set()
            if len(names) > 1:
                points = flatten(self.coordinates(names, day))
                nearest = KDTree(points).query(points, min(_NEIGHBOURS + 1, len(names)))[1]
                self._adjacent[month] = {
                    (names[i], names[j]) for i, row in enumerate(nearest) for j in row
                }
        adjacent = self._adjacent[month]
        pairs = ((fold(a), fold(b)) for a in ours for b in theirs)
        return any(a == b or (a, b) in adjacent or (b, a) in adjacent for a, b in pairs)
