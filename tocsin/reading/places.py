"""Where regions are: GeoJSON boundaries, or a table of coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from detectors.arrays import Floats
from detectors.scan.geography import EARTH_KM
from tocsin.errors import TocsinError
from tocsin.names import fold, same_codes
from tocsin.reading.cells import is_missing
from tocsin.reading.numbers import parse_small_number
from tocsin.reading.satscan import read_columns
from tocsin.reading.table import Notify

_HEAD_BYTES = 4096
_WIDE_DEGREES = 45  # of latitude
_PATCH_DEGREES = 0.005  # its curvature is below what the scan takes for a tie
_MAX_LATITUDE = 90
_MAX_LONGITUDE = 360  # some maps count east all the way round


class NotDegreesError(TocsinError):
    """Coordinates are out of range."""


@dataclass(frozen=True)
class Place:
    """A region's name as written, its centre, and its GeoJSON geometry if it has one."""

    name: str
    latitude: float
    longitude: float
    geometry: dict[str, Any] | None = field(default=None, repr=False)

    def shape(self) -> dict[str, Any]:
        """Its boundary, or else its centre, as GeoJSON."""
        return self.geometry or {"type": "Point", "coordinates": [self.longitude, self.latitude]}


def read_places(
    path: Path, known: set[str], notify: Notify, *, is_cartesian: bool = False
) -> dict[str, Place]:
    """Places by folded name, and by any `known` name that is their code with other leading zeros.

    `known` also tells which property of a GeoJSON file holds the names.
    """
    try:
        if not path.is_file():
            raise TocsinError("there is no such file.")
        with path.open("rb") as file:
            is_geojson = b"FeatureCollection" in file.read(_HEAD_BYTES).replace(b"\0", b"")
        is_geojson |= path.suffix.lower() == ".geojson"
        found = _boundaries(path, known, notify) if is_geojson else _points(path, notify)
        places: dict[str, Place] = {}
        for place in found:
            in_range = (
                abs(place.latitude) <= _MAX_LATITUDE and abs(place.longitude) <= _MAX_LONGITUDE
            )
            if not in_range and not is_cartesian:
                raise NotDegreesError(
                    f"{place.name} is not at a latitude and longitude in degrees."
                )
            if places.setdefault(fold(place.name), place) != place:
                raise TocsinError(f"{place.name} is given twice, in different places.")
    except TocsinError as error:
        raise type(error)(f"{path} cannot be read: {error}") from None
    return places | same_codes(known, places)


def seem_cartesian(places: dict[str, Place]) -> bool:
    """Whether points that are in range are all whole numbers, or span more than a country does."""
    points = _degrees(places)
    return bool(len(points) and ((points % 1 == 0).all() or np.ptp(points[:, 0]) > _WIDE_DEGREES))


def on_equator(places: dict[str, Place]) -> tuple[dict[str, Place], float]:
    """Points of a plane, on a patch of the globe so small that it is flat; and the km of a unit."""
    points = _degrees(places)
    if not len(points):
        return places, 1.0
    scale = _PATCH_DEGREES / (np.ptp(points, axis=0).max() or 1)
    moved = ((points - points.mean(axis=0)) * scale).tolist()
    placed = {
        key: Place(name=place.name, latitude=north, longitude=east)
        for (key, place), (north, east) in zip(places.items(), moved, strict=True)
    }
    return placed, float(np.radians(scale) * EARTH_KM)


def _degrees(places: dict[str, Place]) -> Floats:
    return np.array([(place.latitude, place.longitude) for place in places.values()])


def rings(geometry: dict[str, Any]) -> list[Floats]:
    """A polygon's rings, or those of several, as longitudes and latitudes."""
    polygons = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
    return [
        np.array(ring, float)[:, :2]
        for polygon in polygons.get(geometry["type"], [])
        for ring in polygon
    ]


def _points(path: Path, notify: Notify) -> list[Place]:
    table = read_columns(path, ("location", "latitude", "longitude"), notify)
    places = []
    for line, name, *texts in table[["location", "latitude", "longitude"]].itertuples():
        latitude, longitude = map(parse_small_number, texts)
        if not any(map(is_missing, texts)):
            if np.isnan(latitude + longitude):
                raise TocsinError(f"on line {line}, {' and '.join(texts)} are not coordinates.")
            places.append(Place(name=name, latitude=latitude, longitude=longitude))
    return places


def _boundaries(path: Path, known: set[str], notify: Notify) -> Iterator[Place]:
    from tocsin.reading.boundaries import centre, read_boundaries

    for name, parts in read_boundaries(path, known, notify).items():
        longitude, latitude = centre(parts)
        polygons = [part.__geo_interface__["coordinates"] for part in parts]
        boundary = {"type": "MultiPolygon", "coordinates": polygons}
        geometry = boundary if parts[0].geom_type == "Polygon" else None
        yield Place(name=name, latitude=latitude, longitude=longitude, geometry=geometry)
