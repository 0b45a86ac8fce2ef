"""Distances on the globe."""

from typing import NamedTuple

import numpy as np
import scipy

from detectors.arrays import Bools, Floats, Ints

EARTH_KM = 6367.0  # SaTScan's radius, so that a circle's edge falls where it does there


class Neighbours(NamedTuple):
    """Around each centre, the locations in order of distance."""

    starts: Ints
    members: Ints
    closes: Bools
    """Whether a circle can end here: the next location is further away."""


def neighbours(
    coordinates: Floats, radius_km: float | None, most: int, sizes: Floats, limit: float
) -> Neighbours:
    """Within a radius, the nearest `most`, and no more than whose `sizes` add up to `limit`."""
    placed = np.flatnonzero(~np.isnan(coordinates).any(axis=1))
    if not len(placed):
        return Neighbours(np.zeros(1, np.int64), placed, placed > 0)
    latitude, longitude = np.radians(coordinates[placed]).T
    points = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    chord = (
        2 * np.sin(min(radius_km / EARTH_KM, np.pi) / 2) + 1e-12
        if radius_km is not None
        else np.inf
    )
    tree = scipy.spatial.KDTree(points)
    within = (
        tree.query_ball_point(points, chord, return_length=True).max() if chord < 2 else len(placed)
    )
    distance, nearest = tree.query(
        points, np.arange(1, min(most, within) + 2), distance_upper_bound=chord
    )
    members = np.append(placed, 0)[nearest[:, :-1]]
    inside = np.isfinite(distance[:, :-1]) & (sizes[members].cumsum(axis=1) <= limit * (1 + 1e-12))
    closes = distance[:, 1:] > distance[:, :-1] + 1e-12
    return Neighbours(np.append(0, inside.sum(axis=1).cumsum()), members[inside], closes[inside])


def flatten(coordinates: Floats) -> Floats:
    """Kilometres east and north of the locations' middle, for an area up to a country's size."""
    latitude, longitude = np.radians(coordinates).T
    longitude = (longitude - longitude[np.nanargmin(latitude)] + np.pi) % (2 * np.pi) - np.pi
    middle = np.nanmean(latitude)
    return EARTH_KM * np.column_stack(
        [(longitude - np.nanmean(longitude)) * np.cos(middle), latitude - middle]
    )
