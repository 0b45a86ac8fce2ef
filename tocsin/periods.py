"""Days, ranges of days, and the weeks or months that they fall in."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools
from tocsin.settings import Settings, Weekday
from tocsin.settings.calendar import UnusualPeriod

Dates = NDArray[np.datetime64]


class Days(NamedTuple):
    """A range of days, including both ends."""

    first: date
    last: date

    @classmethod
    def parse(cls, text: str) -> "Days":
        """The range that prints so."""
        first, _, last = text.partition(" to ")
        return cls(date.fromisoformat(first), date.fromisoformat(last or first))

    @property
    def size(self) -> int:
        """The number of days."""
        return (self.last - self.first).days + 1

    def each(self) -> Iterator[date]:
        """Every day, in order."""
        return (self.first + timedelta(days=i) for i in range(self.size))

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


def period_bounds(days: Dates, settings: Settings) -> tuple[Dates, Dates]:
    """The first and the last day of the period that each day is in."""
    days = days.astype("datetime64[D]")
    if settings.period == "month":
        months = days.astype("datetime64[M]")
        return months.astype(days.dtype), (months + 1).astype(days.dtype) - 1
    if settings.period == "week":
        a_start = np.datetime64("2001-01-01") + get_args(Weekday).index(settings.week_starts)
        starts = days - (days - a_start) % np.timedelta64(7, "D")
        return starts, starts + 6
    return days, days


class Quarter(NamedTuple):
    """A quarter of a calendar year."""

    year: int
    number: int

    @classmethod
    def of(cls, day: date) -> "Quarter":
        """The one that a day is in."""
        return cls(day.year, (day.month + 2) // 3)

    @property
    def days(self) -> Days:
        """Its first and last day."""
        following = date(self.year + self.number // 4, self.number % 4 * 3 + 1, 1)
        return Days(date(self.year, 3 * self.number - 2, 1), following - timedelta(days=1))

    def __str__(self) -> str:
        return f"{self.year}-Q{self.number}"


def in_periods(firsts: Dates, lasts: Dates, periods: Iterable[UnusualPeriod]) -> Bools:
    """For each stretch of days, whether it touches one of the periods."""
    touches = np.zeros(len(lasts), bool)
    for period in periods:
        touches |= (lasts >= np.datetime64(period.first)) & (firsts <= np.datetime64(period.last))
    return touches
