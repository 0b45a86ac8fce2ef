"""The counts of some series that are not zero, which is all that a sparse series has."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints

ENOUGH_RECORDS = 20
"""A series is sparse until it has had so many. From the next step on it has a filter of its own."""


class Cells(NamedTuple):
    """Counts above zero, in order of series and then of time."""

    row: Ints
    step: Ints
    records: Floats

    @classmethod
    def of(cls, counts: Floats) -> "Cells":
        """List those of a series x step matrix."""
        row, step = np.nonzero(counts > 0)
        return cls(row=row, step=step, records=counts[row, step])

    @classmethod
    def in_order(cls, row: Ints, step: Ints, records: Floats) -> "Cells":
        """Sort some cells."""
        order = np.lexsort((step, row))
        return cls(row=row[order], step=step[order], records=records[order])

    def of_rows(self, rows: Ints) -> "Cells":
        """Keep those of some series, which are numbered afresh in the order given."""
        row, taken = spread(*self.row.searchsorted([rows, rows + 1]))
        return Cells(row=row, step=self.step[taken], records=self.records[taken])

    def grown(self, series: int, steps: int) -> Ints:
        """Find the step from which each series is no longer sparse, or else the number of steps."""
        running = np.append(0.0, self.records.cumsum())
        before = running[self.row.searchsorted(self.row)]
        is_enough = running[1:] - before >= ENOUGH_RECORDS
        grown = np.full(series, steps)
        np.minimum.at(grown, self.row[is_enough], self.step[is_enough] + 1)
        return grown


def spread(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """List every position in some ranges. Give the number of each one's range, and the positions."""
    lengths = stops - starts
    number = np.repeat(np.arange(len(starts)), lengths)
    return number, np.arange(len(number)) + (stops - lengths.cumsum())[number]
