"""Maps as plain SVG, and clusters as GeoJSON. Neither needs a tile server."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from detectors.scan.cases import Cluster
from tocsin.names import fold
from tocsin.reading.places import Place, rings

# Lengths are in the picture's own units.
_WIDTH = 640
_HEIGHT = 340
_MARGIN = 22
_ROOM_FOR_NAMES = 5 * _MARGIN  # beside a narrow map
_LABEL_WIDTH = 90
_LABEL_HEIGHT = 13
_LABEL_RISE = 12
_LARGE_DOT = 7
_SMALL_DOT = 3
_MARKED_DOT_GROWTH = 1.4

_MANY_PLACES = 100  # from here on, dots are small
_MOST_UNMARKED = 3000
_MOST_LABELS = 6
_MOST_SPOKEN_NAMES = 20  # for a screen reader

_SHAPE = Markup('<path class="{}" d="{}"><title>{}</title></path>')
_LABEL = Markup('<text x="{}" y="{}">{}</text>')
_FRAME = Markup('<svg class="map" viewBox="0 0 {} {}" role="img" aria-label="Map of {}">{}</svg>')


class Projection(NamedTuple):
    """From longitude and latitude to the picture."""

    stretch: np.ndarray
    middle: np.ndarray
    scale: float
    crosses_180: bool
    size: np.ndarray

    @classmethod
    def fitting(cls, points: np.ndarray) -> "Projection":
        """The one that fills the picture with these."""
        crosses_180 = bool(np.ptp(points[:, 0]) > 180 > np.ptp(points[:, 0] % 360))
        points = _eastward(points) if crosses_180 else points
        stretch = np.array([np.cos(np.radians(points[:, 1].mean())), -1])
        low = (points * stretch).min(axis=0)
        high = (points * stretch).max(axis=0)
        size = np.array([_WIDTH, _HEIGHT])
        scale = ((size - 2 * _MARGIN) / np.maximum(high - low, 1e-6)).min()
        size[0] = min((high - low)[0] * scale + _ROOM_FOR_NAMES, _WIDTH)
        return cls(
            stretch=stretch,
            middle=(low + high) / 2,
            scale=scale,
            crosses_180=crosses_180,
            size=size,
        )

    def apply(self, degrees: np.ndarray) -> np.ndarray:
        """To rows of longitude and latitude."""
        degrees = _eastward(degrees) if self.crosses_180 else degrees
        return ((degrees * self.stretch - self.middle) * self.scale + self.size / 2).round(1)


def _eastward(degrees: np.ndarray) -> np.ndarray:
    """With longitudes from 0 to 360."""
    return np.column_stack([degrees[:, 0] % 360, degrees[:, 1]])


def region_map(places: dict[str, Place], marked: Collection[str]) -> Markup:
    """All places, with the marked ones filled, outlined and, if they are few, named."""
    chosen = {fold(name) for name in marked} & places.keys()
    if not chosen:
        return Markup()
    outlines = {key: rings(place.shape()) for key, place in places.items()}
    centres = {key: np.array([[place.longitude, place.latitude]]) for key, place in places.items()}
    all_rings = [ring for outline in outlines.values() for ring in outline]
    projection = Projection.fitting(np.concatenate([*centres.values(), *all_rings]))
    unmarked = [key for key in places if key not in chosen]
    stride = len(unmarked) // _MOST_UNMARKED + 1
    radius = _LARGE_DOT if len(places) < _MANY_PLACES else _SMALL_DOT

    shapes = []
    labels: list[tuple[float, float, str]] = []
    for key in [*unmarked[::stride], *sorted(chosen)]:
        name = places[key].name
        is_marked = key in chosen
        x, y = projection.apply(centres[key])[0]
        if outlines[key]:
            path = "".join(_ring_path(projection.apply(ring)) for ring in outlines[key])
        else:
            path = dot_path(x, y, radius * _MARKED_DOT_GROWTH if is_marked else radius)
        shapes.append(shape("marked" if is_marked else "plain", path, name))
        if is_marked and len(chosen) <= _MOST_LABELS and _is_clear(x, y, labels):
            labels.append((x, y, name))
    shapes += [label(x, y - _LABEL_RISE, name) for x, y, name in labels]
    spoken = ", ".join(sorted(marked)[:_MOST_SPOKEN_NAMES])
    return framed(projection, spoken, shapes)


def shape(kind: str, path: str, title: str) -> Markup:
    """`kind` is plain or marked."""
    return _SHAPE.format(kind, path, title)


def label(x: float, y: float, text: str) -> Markup:
    """Centred above this point."""
    return _LABEL.format(x, y, text)


def framed(projection: Projection, spoken: str, shapes: list[Markup]) -> Markup:
    """The picture. `spoken` is for a screen reader."""
    return _FRAME.format(*projection.size, spoken, Markup().join(shapes))


def _ring_path(points: np.ndarray) -> str:
    return "M" + "L".join(f"{x:g},{y:g}" for x, y in points) + "Z"


def dot_path(x: float, y: float, radius: float) -> str:
    """A circle."""
    return f"M{x - radius},{y}a{radius},{radius} 0 1,0 0,-0.1Z"


def _is_clear(x: float, y: float, labels: list[tuple[float, float, str]]) -> bool:
    return all(
        abs(y - label_y) > _LABEL_HEIGHT or abs(x - label_x) > _LABEL_WIDTH
        for label_x, label_y, _ in labels
    )


def cluster_features(clusters: list[Cluster], places: dict[str, Place]) -> dict[str, Any]:
    """One feature for each cluster: its locations' boundaries, or else their centres."""
    features = []
    for cluster in clusters:
        members = [places[fold(name)] for name in cluster.locations if fold(name) in places]
        features.append(
            {"type": "Feature", "geometry": _geometry(members), "properties": asdict(cluster)}
        )
    return {"type": "FeatureCollection", "features": features}


def _geometry(places: list[Place]) -> dict[str, Any]:
    if all(place.geometry for place in places):
        polygons = [polygon for place in places for polygon in place.shape()["coordinates"]]
        return {"type": "MultiPolygon", "coordinates": polygons}
    centres = [[place.longitude, place.latitude] for place in places]
    return {"type": "MultiPoint", "coordinates": centres}
