"""The records that some series of a feed have had before any step, without those that are not ordinary."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, running
from detectors.series.sparse import LARGEST_BATCH
from tocsin.scoring.feed import Feed
from tocsin.scoring.forecasts import Unlearned
from tocsin.scoring.series import SeriesSet


class SoFar(NamedTuple):
    """Sums over earlier steps, as series x step."""

    records: Floats
    clipped: Floats
    """The same, with no step counting as more than the largest batch."""
    pairs: Floats
    """The ordered pairs of those that shared a step."""


class RunningCounts:
    """Of the series of a part, which are numbered as they are there. Steps are numbered as in the feed."""

    def __init__(self, feed: Feed, part: SeriesSet, unlearned: Unlearned) -> None:
        cells = feed.cells.of_rows(feed.series.rows_of(part.keys))
        is_marked = unlearned.marks_cells(feed.series.of_keys(part.keys), cells)
        self._length = feed.series.steps
        self._places = cells.row * self._length + cells.step
        self._marked_places = np.append(-1, self._places[is_marked])
        counts = np.where(is_marked, 0.0, cells.records)
        clipped = np.minimum(counts, LARGEST_BATCH)
        self._sums = running(np.array([counts, clipped, clipped * (clipped - 1)]))

    def before(self, rows: Ints, steps: Ints) -> SoFar:
        """Sum what some series have had before each of some steps."""
        starts = rows[:, None] * self._length
        earlier = self._sums.take(self._places.searchsorted(starts), axis=1)
        return SoFar(*self._sums.take(self._places.searchsorted(starts + steps), axis=1) - earlier)

    def by_step(self, row: int) -> Floats:
        """Give one series' records on each step of the feed."""
        return np.diff(self.before(np.array([row]), np.arange(self._length + 1)).records[0])

    def after_marked(self, rows: Ints, steps: Ints) -> Ints | int:
        """Give the step after each series' latest record that was left out, or else no later than 0."""
        if len(self._marked_places) == 1:
            return 0
        starts = rows[:, None] * self._length
        latest = self._marked_places.searchsorted(starts + steps) - 1
        return self._marked_places[latest] + 1 - starts
