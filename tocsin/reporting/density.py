"""A map of records that have coordinates. Each dot is a square of a grid, so none marks an address."""

import numpy as np

from detectors.arrays import Floats
from tocsin.periods import Days
from tocsin.reporting.maps import ELSEWHERE, MARKED, Map, Projection, dot_path, framed, shape
from tocsin.reporting.sentences import figure
from tocsin.reporting.small_counts import is_small
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection
from tocsin.watching.watchlist import Watchlist

_SQUARES = (14, 42, 84, 140)  # in the picture's units; the larger, for counts that may not be shown
_OUTLYING = 0.01  # of the records, on each side, which the map need not take in
_MOST_SHOWN = 0.5  # of the records, which have to be in squares that may be shown
_BACKGROUND_DOT = 2.5
_SMALLEST_DOT = 3.5
_LARGEST_DOT = 13
_USUAL = ELSEWHERE._replace(meaning="any record of the past year", is_dot=True)
_AREA = MARKED._replace(kind="marked area", fill="#e8978f80")
_POINTS = "round(longitude, 2) as x, round(latitude, 2) as y, sum(count)::double as count"


def points_of(db: Connection, selection: Selection, days: Days) -> Floats:
    """Give rows of longitude, latitude and count, for a question's records."""
    points = selection.read(db, Watchlist(), days, _POINTS, "group by all").drop_null()
    return np.column_stack([column.to_numpy() for column in points.columns])


def density_map(points: Floats, background: Floats, suppress_below: int = 0) -> Map:
    """Draw dots for `points`, of which there are some, over where the `background`'s records lie.

    Where small counts are suppressed, no dot has a figure and there are just two sizes, or the
    total less the dots would give the rest.
    """
    both = np.concatenate([points, background])
    ends = [_OUTLYING, 1 - _OUTLYING]
    corners = [
        np.quantile(some[:, :2], ends, axis=0, weights=some[:, 2] + 1e-9, method="inverted_cdf")
        for some in (points, both)
    ]
    projection = Projection.fitting(np.concatenate(corners))
    shapes = [
        shape(_USUAL, dot_path(x, y, _BACKGROUND_DOT), "")
        for x, y, count in _squares(projection, background, _SQUARES[0])
        if not is_small(count, suppress_below)
    ]
    for side in _SQUARES:
        squares = _squares(projection, points, side)
        shown = [row for row in squares if not is_small(row[2], suppress_below)]
        if sum(row[2] for row in shown) >= _MOST_SHOWN * sum(row[2] for row in squares):
            break
    largest = max((count for _, _, count in shown), default=0)
    if not largest:
        return Map()
    if suppress_below:
        shown = [(x, y, largest if 2 * count > largest else largest / 4) for x, y, count in shown]
    for x, y, count in sorted(shown, key=lambda row: -row[2]):
        title = f"{suppress_below} or more" if suppress_below else figure(count)
        if side == _SQUARES[0]:
            radius = max(round(_LARGEST_DOT * (count / max(largest, 4)) ** 0.5, 1), _SMALLEST_DOT)
            shapes.append(shape(MARKED, dot_path(x, y, radius), title))
        else:
            shapes.append(shape(_AREA, dot_path(x, y, side / 2), title))
    if side != _SQUARES[0]:
        meaning = f"an area with {suppress_below} or more"
    elif suppress_below:
        meaning = f"{suppress_below} or more; a larger dot has over half of the most"
    else:
        meaning = f"the larger, the more, up to {figure(largest)}"
    return Map(
        svg=framed(projection, "where the records are", shapes),
        title="Where the records are",
        key=(MARKED._replace(meaning=meaning, is_dot=True), _USUAL),
    )


def _squares(projection: Projection, points: Floats, side: int) -> list[tuple[float, float, float]]:
    """The middle and the count of each square that is in the picture."""
    places = projection.apply(points[:, :2])
    inside = ((places >= 0) & (places <= projection.size)).all(axis=1)
    squares, which = np.unique(places[inside] // side, axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), points[inside, 2], len(squares))
    return [(x, y, n) for x, y, n in np.column_stack([(squares + 0.5) * side, counts]).tolist()]
