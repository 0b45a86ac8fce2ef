"""Where regions are: GeoJSON boundaries, or a table of coordinates."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from detectors.arrays import Floats
from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.names import fold, tidy
from tocsin.reading.cells import is_missing
from tocsin.reading.numbers import parse_small_number
from tocsin.reading.satscan import read_columns
from tocsin.reading.table import Notify

_HEAD_BYTES = 4096
_MAX_LATITUDE = 90
_MAX_LONGITUDE = 360  # some maps count east all the way round
_MIN_AREA = 1e-18  # gives a polygon with no area a weight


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


def read_places(path: Path, known: set[str], notify: Notify) -> dict[str, Place]:
    """Places by folded name. `known` names tell which property of a GeoJSON file holds them."""
    try:
        if not path.is_file():
            raise TocsinError("there is no such file.")
        with path.open("rb") as file:
            is_geojson = b"FeatureCollection" in file.read(_HEAD_BYTES).replace(b"\0", b"")
        is_geojson |= path.suffix.lower() == ".geojson"
        found = _boundaries(path, known) if is_geojson else _points(path, notify)
        places: dict[str, Place] = {}
        for place in found:
            if abs(place.latitude) > _MAX_LATITUDE or abs(place.longitude) > _MAX_LONGITUDE:
                raise TocsinError(f"{place.name} is not at a latitude and longitude in degrees.")
            if places.setdefault(fold(place.name), place) != place:
                raise TocsinError(f"{place.name} is given twice, in different places.")
    except TocsinError as error:
        raise TocsinError(f"{path} cannot be read: {error}") from None
    return places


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
                raise TocsinError(f"on line {line}, {' and '.join(texts)} are not degrees.")
            places.append(Place(name=name, latitude=latitude, longitude=longitude))
    return places


def _boundaries(path: Path, known: set[str]) -> list[Place]:
    try:
        collection = json.loads(decode(path.read_bytes()))
        features = [feature for feature in collection["features"] if feature["geometry"]]
        labels = [
            {"id": feature.get("id")} | (feature.get("properties") or {}) for feature in features
        ]
        key = _name_property(labels, known)
        grouped: dict[str, list[dict[str, Any]]] = {}
        for feature, properties in zip(features, labels, strict=True):
            grouped.setdefault(tidy(str(properties.get(key))), []).append(feature["geometry"])
        return [_place(name, geometries) for name, geometries in grouped.items()]
    except (ValueError, KeyError, TypeError, IndexError):
        raise TocsinError("it is not a GeoJSON collection of polygons or points.") from None


def _name_property(labels: list[dict[str, Any]], known: set[str]) -> str:
    """The property that holds most known names, or else one that is called a name."""

    def rank(key: str) -> tuple[int, bool]:
        matches = sum(fold(str(properties.get(key))) in known for properties in labels)
        return matches, "name" in key.lower()

    return max(labels[0], key=rank)


def _place(name: str, geometries: list[dict[str, Any]]) -> Place:
    if geometries[0]["type"] == "Point":
        longitude, latitude = map(float, geometries[0]["coordinates"][:2])
        return Place(name=name, latitude=latitude, longitude=longitude)
    polygons: list[Any] = []
    for geometry in geometries:
        coordinates = geometry["coordinates"]
        polygons += [coordinates] if geometry["type"] == "Polygon" else coordinates
    longitude, latitude = _centroid(polygons).tolist()
    boundary = {"type": "MultiPolygon", "coordinates": polygons}
    return Place(name=name, latitude=latitude, longitude=longitude, geometry=boundary)


def _centroid(polygons: list[Any]) -> Floats:
    """Of the polygons' outer rings, by the shoelace formula."""
    areas = []
    centres = []
    for polygon in polygons:
        ring = np.array(polygon[0], float)[:, :2]
        here = ring - ring[0]
        following = np.roll(here, -1, axis=0)
        cross = here[:, 0] * following[:, 1] - following[:, 0] * here[:, 1]
        areas.append(abs(cross.sum()) + _MIN_AREA)
        centres.append(ring[0] + cross @ (here + following) / (3 * cross.sum() or 1))
    return np.average(centres, axis=0, weights=areas)
