"""Maps as plain SVG, and clusters as GeoJSON. Neither needs a tile server."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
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
_BADGE_SHARE = 0.35  # of a dot's radius

_MANY_PLACES = 100  # from here on, dots are small
_MOST_UNMARKED = 3000
_MOST_LABELS = 6
_MOST_SPOKEN_NAMES = 20  # for a screen reader

_SHAPE = Markup(
    '<path class="{}" d="{}" fill="{}" stroke="{}" stroke-width="{}"><title>{}</title></path>'
)
_LABEL = Markup(
    '<text x="{}" y="{}" font-size="14" font-weight="600" text-anchor="middle" fill="#1c2630" '
    'stroke="#fff" stroke-width="4" stroke-linejoin="round" paint-order="stroke">{}</text>'
)
_FRAME = Markup(
    '<svg xmlns="http://www.w3.org/2000/svg" class="map" viewBox="0 0 {} {}" role="img" '
    'aria-label="Map of {}">{}</svg>'
)
_SWATCH = Markup(
    '<span><span class="swatch{}" style="background: {}; border-color: {}"></span> {}</span> '
)
_FIGURE = Markup(
    '<figure>{}<figcaption class="legend"><strong>{}</strong> {}</figcaption></figure>'
)


class Paint(NamedTuple):
    """How a shape is drawn, and what the key says that it means."""

    meaning: str
    fill: str
    kind: str = "plain"
    stroke: str = "#7d8996"
    stroke_width: float = 0.7
    is_dot: bool = False


ELSEWHERE = Paint(meaning="other places", fill="#e4e7ea")
MARKED = Paint(
    meaning="where it is", fill="#e8978f", kind="marked", stroke="#b3261e", stroke_width=1.8
)


@dataclass(frozen=True)
class Map:
    """A picture and its key. A page shows both wherever it names the map."""

    svg: Markup = field(default_factory=Markup)
    title: str = ""
    key: tuple[Paint, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.svg)

    def __html__(self) -> Markup:
        swatches = Markup().join(
            _SWATCH.format(" dot" * paint.is_dot, paint.fill, paint.stroke, paint.meaning)
            for paint in self.key
        )
        return _FIGURE.format(self.svg, self.title, swatches) if self else Markup()


class Painted(NamedTuple):
    """One place on a map."""

    paint: Paint
    remark: str = ""
    """What a pointer that rests on the place is told, after its name."""
    badge: Paint | None = None
    """A dot at its centre."""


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


def region_map(places: dict[str, Place], marked: Collection[str]) -> Map:
    """All places, with the marked ones filled, outlined and, if they are few, named."""
    chosen = sorted({fold(name) for name in marked} & places.keys())
    if not chosen:
        return Map()
    named = chosen if len(chosen) <= _MOST_LABELS else []
    return painted_map(places, dict.fromkeys(chosen, Painted(MARKED)), named, "", [MARKED])


def painted_map(
    places: dict[str, Place],
    painted: Mapping[str, Painted],
    named: Sequence[str],
    title: str,
    key: Sequence[Paint],
) -> Map:
    """Draw all places.

    Args:
        places: By folded name, as the others are.
        painted: Those that the map is about. The rest are grey.
        named: The first few of these get their names, where there is room.
        title: What the key measures.
        key: The paints to explain.
    """
    outlines = {name: rings(place.shape()) for name, place in places.items()}
    centres = {name: np.array([[one.longitude, one.latitude]]) for name, one in places.items()}
    all_rings = [ring for outline in outlines.values() for ring in outline]
    projection = Projection.fitting(np.concatenate([*centres.values(), *all_rings]))
    others = [name for name in places if name not in painted]
    stride = len(others) // _MOST_UNMARKED + 1
    radius = _LARGE_DOT if len(places) < _MANY_PLACES else _SMALL_DOT
    shapes = []
    badges = []
    for name in [*others[::stride], *painted]:
        paint, remark, badge = painted.get(name, Painted(ELSEWHERE))
        x, y = projection.apply(centres[name])[0]
        if outlines[name]:
            path = "".join(_ring_path(projection.apply(ring)) for ring in outlines[name])
        else:
            path = dot_path(x, y, radius * _MARKED_DOT_GROWTH if name in painted else radius)
        told = ": ".join(filter(None, [places[name].name, remark]))
        shapes.append(shape(paint, path, told))
        if badge:
            badges.append(shape(badge, dot_path(x, y, radius * _BADGE_SHARE), told))
    labels: list[tuple[float, float, str]] = []
    for name in named[:_MOST_LABELS]:
        x, y = projection.apply(centres[name])[0]
        if _is_clear(x, y, labels):
            labels.append((x, y, places[name].name))
    shapes += badges + [_LABEL.format(x, y - _LABEL_RISE, name) for x, y, name in labels]
    spoken = ", ".join(places[name].name for name in [*(named or painted)][:_MOST_SPOKEN_NAMES])
    svg = framed(projection, ", highest in ".join(filter(None, [title, spoken])), shapes)
    return Map(svg=svg, title=title, key=(*key, *[ELSEWHERE] * bool(others)))


def shape(paint: Paint, path: str, title: str) -> Markup:
    """Its paint is in its own attributes, so that it looks the same in a PDF."""
    return _SHAPE.format(paint.kind, path, paint.fill, paint.stroke, paint.stroke_width, title)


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
