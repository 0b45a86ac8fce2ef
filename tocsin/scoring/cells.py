"""The counts of some series that are not zero, which is all that a sparse series has."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, ranges, running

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
        row, taken = ranges(*self.row.searchsorted([rows, rows + 1]))
        return Cells(row=row, step=self.step[taken], records=self.records[taken])

    def grown(self, series: int, steps: int) -> Ints:
        """Find the step from which each series is no longer sparse, or else the number of steps."""
        sums = running(self.records)
        before = sums[self.row.searchsorted(self.row)]
        is_enough = sums[1:] - before >= ENOUGH_RECORDS
        grown = np.full(series, steps)
        np.minimum.at(grown, self.row[is_enough], self.step[is_enough] + 1)
        return grown
