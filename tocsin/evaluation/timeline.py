"""When a history's records became known, and what had been learnt of its delays by each of those days."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from tocsin.delays.arrivals import Arrivals
from tocsin.delays.filling import Filling
from tocsin.delays.learning import FeedDelays
from tocsin.evaluation.history import History
from tocsin.names import Key


class Report(NamedTuple):
    """A day on which records arrived."""

    day: date
    newest: date
    """The last day of the data that was known by then."""
    filling: Filling


class Cells(NamedTuple):
    """What late records add to the series, in the order in which they became known."""

    known: Ints
    """Counted from the history's first day."""
    row: Ints
    step: Ints
    weight: Floats

    def take(self, wanted: slice | np.ndarray) -> "Cells":
        """Keep some of them."""
        return Cells(*(column[wanted] for column in self))  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """The second clock of a `History`."""

    first_report: date
    reports: list[Report]
    """Those at which there is a run."""
    keys: list[Key]
    """The series that the cells' rows stand for."""
    cells: Cells
    timed: pd.DataFrame | None = None
    """The late records with their times, if a detector needs hours."""

    @classmethod
    def of(cls, history: History, late: pd.DataFrame, arrivals: Arrivals) -> "Timeline":
        """Build it from a table of the late records and revisions, and from all the arrivals."""
        settings = history.settings
        delays = FeedDelays(arrivals, settings, history.watchlist, arrivals.reports)
        reports = [
            Report(
                day=arrivals.date_of(day), newest=delays.last_day(row), filling=delays.filling(row)
            )
            for row, day in enumerate(arrivals.reports)
        ]
        return cls(
            first_report=reports[0].day,
            reports=reports,
            keys=history.series.keys,
            cells=_in_order([_cells(history, late)]),
            timed=None if history.hourly is None else late,
        )

    @cached_property
    def longest_usual_delay(self) -> timedelta:
        """The time after which a day is usually complete."""
        waits = [
            (report.day - report.filling.days[0].item()).days + 1
            if len(report.filling.days)
            else (report.day - report.newest).days
            for report in self.reports
        ]
        return timedelta(days=max(round(float(np.median(waits))), 0))

    def with_records(self, history: History, records: pd.DataFrame) -> "Timeline":
        """Add records, and keep the reports that can find them. `history` has them, and may lack series.

        So few records change nothing in what is learnt of the delays.
        """
        row_of = history.series.row_of
        rows = np.array([row_of.get(key, -1) for key in self.keys])[self.cells.row]
        kept = self.cells._replace(row=rows).take(rows >= 0)
        days = np.array([(report.day - history.first).days for report in self.reports])
        # One record is no signal. The last that can matter comes when the records' days have settled.
        arrived = np.sort(records["known"].to_numpy())
        first = days.searchsorted(arrived[:2].max(initial=0))
        last = max(arrived.max(initial=0), records["day"].max() + 2 * self.longest_usual_delay.days)
        return replace(
            self,
            reports=self.reports[first : days.searchsorted(last) + 1],
            keys=history.series.keys,
            cells=_in_order([kept, _cells(history, records)]),
            timed=None if self.timed is None else pd.concat([self.timed, records]),
        )


def _cells(history: History, records: pd.DataFrame) -> Cells:
    series = history.series
    counted = history.counted_in(records, also=["known"])
    rows = np.array([series.row_of.get(key, -1) for key in counted["key"]], np.int64)
    steps = series.days.searchsorted(
        np.datetime64(history.first) + counted["day"].to_numpy(np.int64)
    )
    cells = Cells(
        known=counted["known"].to_numpy(np.int64),
        row=rows,
        step=steps,
        weight=counted["weight"].to_numpy(float),
    )
    return cells.take((rows >= 0) & (steps < series.steps))


def _in_order(parts: list[Cells]) -> Cells:
    joined = Cells(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.take(np.argsort(joined.known, kind="stable"))
