"""Regions from GeoJSON: their names, shapes and centres."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.names import tidy, value_key
from tocsin.reading.table import Notify

_HALF_TURN = 180  # degrees
_MAX_NAMED = 10


def read_boundaries(
    path: Path, known: set[str], notify: Notify
) -> dict[str, list[shapely.Geometry]]:
    """The polygons, or else the points, of each name. `known` tells which property holds names."""
    try:
        features = json.loads(decode(path.read_bytes()))["features"]
        labels = [
            {"id": feature.get("id")} | (feature.get("properties") or {}) for feature in features
        ]
        key = _name_property(labels, set(map(value_key, known)))
        parts: dict[str, list[shapely.Geometry]] = {}
        for feature, properties in zip(features, labels, strict=True):
            name = tidy(str(properties.get(key)))
            parts.setdefault(name, []).extend(_parts(feature.get("geometry")))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, ShapelyError):
        raise TocsinError("it is not a GeoJSON collection of polygons or points.") from None
    if empty := [name for name, shapes in parts.items() if not shapes]:
        notify(f"{path.name} has no polygon or point for {', '.join(empty[:_MAX_NAMED])}.")
    return {
        name: [shape for shape in shapes if shape.geom_type == "Polygon"] or shapes
        for name, shapes in parts.items()
        if shapes
    }


def centre(parts: list[shapely.Geometry]) -> tuple[float, float]:
    """The longitude and latitude of their centre of area, whichever side of 180° each lies."""
    longitudes = shapely.get_coordinates(parts)[:, 0]
    is_split = np.ptp(longitudes) > _HALF_TURN > np.ptp(longitudes % 360)
    whole = shapely.GeometryCollection(parts)
    if is_split:
        whole = shapely.transform(whole, lambda points: points + [360, 0] * (points < 0))
    point = whole.centroid
    return point.x - 360 * bool(is_split and point.x > _HALF_TURN), point.y


def _parts(geometry: dict[str, Any] | None) -> list[shapely.Geometry]:
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [part for inner in geometry["geometries"] for part in _parts(inner)]
    if not any(geometry.get("coordinates") or ()) and geometry["type"] != "Point":
        return []
    parts = shapely.get_parts(shapely.force_2d(shapely.geometry.shape(geometry)))
    return [part for part in parts if part.geom_type in ("Polygon", "Point") and not part.is_empty]


def _name_property(labels: list[dict[str, Any]], known: set[str]) -> str:
    """The property that holds most known names, or else one that is called a name."""

    def rank(key: str) -> tuple[int, bool]:
        names = (value_key(str(properties.get(key))) for properties in labels)
        return sum(name in known for name in names), "name" in key.lower()

    return max(dict.fromkeys(key for properties in labels for key in properties), key=rank)
