"""Maps as plain SVG, and clusters as GeoJSON. Neither needs a tile server."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

import numpy as np
from markupsafe import Markup

from detectors.scan.cases import Cluster
from tocsin.names import fold
from tocsin.reading.places import Place, rings

_WIDTH, _HEIGHT, _MARGIN, _MOST_DOTS, _MOST_LABELS = 640, 340, 22, 3000, 6


def region_map(places: dict[str, Place], marked: Collection[str]) -> Markup:
    """All places, with the marked ones filled, outlined and, if they are few, named."""
    chosen = {fold(name) for name in marked} & places.keys()
    if not chosen:
        return Markup()
    outlines = {key: rings(place.shape()) for key, place in places.items()}
    centres = {key: np.array([[place.longitude, place.latitude]]) for key, place in places.items()}
    points = np.concatenate(
        [*centres.values(), *(ring for own in outlines.values() for ring in own)]
    )
    stretch = np.array([np.cos(np.radians(points[:, 1].mean())), -1])
    low, high = (points * stretch).min(axis=0), (points * stretch).max(axis=0)
    size = np.array([_WIDTH, _HEIGHT])
    scale = ((size - 2 * _MARGIN) / np.maximum(high - low, 1e-6)).min()

    size[0] = min(
        (high - low)[0] * scale + 5 * _MARGIN, _WIDTH
    )  # a narrow map leaves room for names

    def drawn(degrees: np.ndarray) -> np.ndarray:
        return ((degrees * stretch - (low + high) / 2) * scale + size / 2).round(1)

    others = [key for key in places if key not in chosen]
    shapes = []
    labels: list[tuple[float, float, str]] = []
    for key in [*others[:: len(others) // _MOST_DOTS + 1], *sorted(chosen)]:
        name, (x, y) = places[key].name, drawn(centres[key])[0]
        path = "".join(
            "M" + "L".join(f"{a:g},{b:g}" for a, b in drawn(r)) + "Z" for r in outlines[key]
        )
        radius = (7 if len(places) < 100 else 3) * (1.4 if key in chosen else 1)
        path = path or f"M{x - radius},{y}a{radius},{radius} 0 1,0 0,-0.1Z"
        kind = "marked" if key in chosen else "plain"
        shapes.append(
            Markup('<path class="{}" d="{}"><title>{}</title></path>').format(kind, path, name)
        )
        if (
            key in chosen
            and len(chosen) <= _MOST_LABELS
            and all(abs(y - b) > 13 or abs(x - a) > 90 for a, b, _ in labels)
        ):
            labels.append((x, y, name))
    shapes += [
        Markup('<text x="{}" y="{}">{}</text>').format(x, y - 12, name) for x, y, name in labels
    ]
    frame = Markup(
        '<svg class="map" viewBox="0 0 {} {}" role="img" aria-label="Map of {}">{}</svg>'
    )
    return frame.format(*size, ", ".join(sorted(marked)[:20]), Markup().join(shapes))


def cluster_features(clusters: list[Cluster], places: dict[str, Place]) -> dict[str, Any]:
    """One feature for each cluster: its locations' boundaries, or else their centres."""
    features = []
    for cluster in clusters:
        own = [places[fold(name)] for name in cluster.locations if fold(name) in places]
        geometry: dict[str, Any] = {
            "type": "MultiPoint",
            "coordinates": [[p.longitude, p.latitude] for p in own],
        }
        if all(place.geometry for place in own):
            geometry = {
                "type": "MultiPolygon",
                "coordinates": [g for p in own for g in p.shape()["coordinates"]],
            }
        features.append({"type": "Feature", "geometry": geometry, "properties": asdict(cluster)})
    return {"type": "FeatureCollection", "features": features}
