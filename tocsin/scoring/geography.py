"""Where a project's regions are, as known on each day, and how many people live there."""

from collections import Counter
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from itertools import compress
from pathlib import Path

import numpy as np

from detectors.arrays import Floats
from tocsin.names import UNKNOWN, fold
from tocsin.project import Project
from tocsin.reading.places import Place, read_places
from tocsin.reading.populations import Populations, read_populations
from tocsin.storage.files import stamp
from tocsin.storage.warehouse import Connection

_ENOUGH_RECORDS = 200  # after which a region stays where they put it
_UNITS_A_DEGREE = 1e5  # in `region_positions`
_OUTLYING = 0.02  # of the records, on each side of a map
_LEAST_REACH_DEGREES = 0.5

_folded = lru_cache(maxsize=100_000)(fold)


def known_regions(db: Connection) -> list[str]:
    """List the regions that any record has."""
    return [
        name
        for (name,) in db.sql(
            "select distinct region from region_positions order by all"
        ).fetchall()
    ]


def populations_of(db: Connection, project: Project) -> Populations | None:
    """Read the project's table of populations, if it has one."""
    if not (name := project.settings.regions.population):
        return None
    path = project.root / name
    return _populations_in(path, tuple(stamp(path)), tuple(known_regions(db)))


@lru_cache(maxsize=4)
def _populations_in(path: Path, _version: object, known: tuple[str, ...]) -> Populations:
    return read_populations(path, known)


class Geography:
    """Regions lie where the project's file says, or else amid their first records of earlier months."""

    def __init__(
        self,
        given: dict[str, Place],
        sums: list[tuple[date, str, int, int, int]],
        populations: Populations | None = None,
    ) -> None:
        self._given = given
        self._sums = sums
        self._populations = populations
        self._places: dict[date, dict[str, Place]] = {}

    @classmethod
    def of(cls, db: Connection, project: Project) -> "Geography":
        """From the warehouse or the published files, which have to include `region_positions`."""
        name = project.settings.regions.places
        given = {}
        if name:
            known = set(map(fold, known_regions(db)))
            given = read_places(project.root / name, known, lambda _: None)
        sums = db.sql("from region_positions where located > 0 order by all").fetchall()
        populations = populations_of(db, project) if project.settings.scans_populations else None
        return cls(given, sums, populations)

    def people(self, regions: Collection[str], day: date) -> Floats:
        """Give each region's population, or 0 if it has none."""
        assert self._populations
        totals = self._populations.during([np.datetime64(day)]).sum(axis=1)
        by_name = dict(zip(self._populations.regions, totals, strict=True))
        return np.array([by_name.get(region, 0.0) for region in regions])

    def places(self, day: date) -> dict[str, Place]:
        """By folded name."""
        month = day.replace(day=1)
        if month not in self._places:
            self._places[month] = self._amid_records(month) | self._given
        return self._places[month]

    def places_to_map(self, day: date, also: Collection[str] = ()) -> dict[str, Place]:
        """Leave out places far from most records, such as visitors' homes, unless wanted `also`."""
        places = self.places(day)
        located = Counter[str]()
        for _, region, count, _, _ in self._sums:
            located[_folded(region)] += count
        weights = np.array([located[name] for name in places])
        if not weights.any():
            return places
        points = np.array([(place.longitude, place.latitude) for place in places.values()])
        ends = [_OUTLYING, 1 - _OUTLYING]
        low, high = np.quantile(points, ends, axis=0, weights=weights, method="inverted_cdf")
        reach = max((high - low).max() / 2, _LEAST_REACH_DEGREES)
        is_near = ((points >= low - reach) & (points <= high + reach)).all(axis=1)
        kept = {*compress(places, is_near), *self._given, *map(_folded, also)}
        return {name: place for name, place in places.items() if name in kept}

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
