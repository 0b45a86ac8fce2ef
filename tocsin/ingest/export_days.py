"""Finding the day from which an export holds all of its source's rows."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from detectors.arrays import Ints
from tocsin.ingest.removals import FEW_ROWS
from tocsin.periods import Dates

PLAUSIBLE_SHARE = 0.25
"""A source may delete this share of the rows of an export's days."""

_DAYS_TO_LEAVE = 2  # a rolling window has left the day that it cuts by then


@dataclass(frozen=True, kw_only=True)
class ExportDays:
    """The earlier rows on each of an export's days: those that it repeats, and those that it lacks."""

    day: Dates
    repeated: Ints
    lacking: Ints

    def after(self, day: date) -> int:
        """Find the position of the first day that is later than the given one."""
        return int(self.day.searchsorted(np.datetime64(day), "right"))

    def is_plausible(self, start: int) -> bool:
        """Say whether a source could have deleted what is lacking from the day at `start` on."""
        lacking = self.lacking[start:].sum()
        repeated = self.repeated[start:].sum()
        is_few = lacking <= min(FEW_ROWS, repeated)
        return bool(is_few or lacking <= PLAUSIBLE_SHARE * (lacking + repeated))

    def first_whole(self, first_day: date, days_still: int | None) -> int:
        """Find the position of the first day of which the export holds all of its source's rows.

        `days_still` is the number of days since the export's start last moved, or None if it never has.
        An export with a fixed start is whole from there. A rolling export's first day is taken as cut.
        An extract of the rows that were changed lately thins out over several days, and is whole only
        from the first that is complete.
        """
        if days_still is None and self.is_plausible(0):
            return 0
        second = self.after(first_day)
        surplus_from = np.cumsum((self.repeated - self.lacking)[::-1])[::-1]
        start = max(int(surplus_from.argmax()), second)
        if start == len(self.day):
            return start
        share = self.lacking[start] / (self.lacking[start] + self.repeated[start])
        if start > second or (self.lacking[start] > 1 and share > PLAUSIBLE_SHARE):
            return start + int(np.append(self.lacking[start:] == 0, True).argmax())
        return 0 if (days_still or 0) >= _DAYS_TO_LEAVE and self.is_plausible(0) else start
