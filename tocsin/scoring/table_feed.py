"""A feed that reads a project's tables, and only the days that it is asked for."""

from collections.abc import Sequence
from copy import copy
from dataclasses import fields, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.patterns.evidence import Evidence
from detectors.series.baseline import Baseline
from detectors.series.panel import Panel
from tocsin.delays.filling import Filling
from tocsin.names import ALL
from tocsin.periods import Dates, Days
from tocsin.project import Project
from tocsin.scoring.absences import find_absences
from tocsin.scoring.cells import Cells
from tocsin.scoring.changes import Changes, read_changes
from tocsin.scoring.environment import indicators, read_covariates
from tocsin.scoring.evidence import load_evidence, named_as_series, records_with
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.series_list import SeriesList, list_series
from tocsin.scoring.series_tables import SeriesTable, read_cells
from tocsin.scoring.sparse import whole_baseline
from tocsin.storage.verdicts import Verdict, stored_verdicts
from tocsin.storage.warehouse import Connection, arrays, scalar
from tocsin.watching.patterns import literal
from tocsin.watching.watchlist import Watchlist

# A period can be scored if all its days are in the data, were reported, and passed the checks.
_PERIODS = """
    select period_end, min(period_start) as period_start,
           bool_and(status <> 'missing' and day not in (select day from data_issues where blocking))
               and ($whole or min(day) = min(period_start)) as usable
    from calendar inner join feed_day using (day)
    where period_end <= $last group by period_end order by period_end
"""


class TableFeed:
    """The `Feed` of the warehouse, or of the published tables, up to the day `last`."""

    def __init__(
        self,
        db: Connection,
        project: Project,
        last: date,
        verdicts: Sequence[Verdict] | None = None,
    ) -> None:
        self._given_verdicts = verdicts
        self._db = db
        self._project = project
        self._last = last
        self.settings = project.settings

    def loaded(self) -> "TableFeed":
        """Read now all that `baseline` needs, but for the table `baselines`."""
        _ = self.series, self.changes, self.filling, self.verdicts
        return self

    def on(self, db: Connection) -> "TableFeed":
        """Give the same feed, with what it has read so far, on another connection."""
        feed = copy(self)
        feed._db = db
        return feed

    @cached_property
    def watchlist(self) -> Watchlist:
        """As the settings give it."""
        return Watchlist.of(self._project)

    @cached_property
    def geography(self) -> Geography:
        """Where the regions are."""
        return Geography.of(self._db, self._project)

    @cached_property
    def verdicts(self) -> Sequence[Verdict]:
        """Those that were given, or else those that were stored for this run."""
        return stored_verdicts(self._db) if self._given_verdicts is None else self._given_verdicts

    @cached_property
    def series(self) -> SeriesSet:
        """Its panel holds no counts, and takes no memory."""
        keys, born, cells = self._listed
        days = self.days
        grown = born if self.settings.records.denominator else cells.grown(len(keys), len(days))
        unread = np.broadcast_to(np.nan, (len(keys), len(days)))
        return SeriesSet.of(replace(self.calendar, values=unread), days, keys, (born, grown))

    @property
    def cells(self) -> Cells:
        """Those of a substance in a region are only its first."""
        return self._listed.cells

    @cached_property
    def changes(self) -> Changes:
        """As the quality checks stored them."""
        return read_changes(self._db, self.days, self.watchlist)

    def absences(self) -> Changes:
        """Find, in the records, the columns that went missing from what is watched."""
        return find_absences(self._db, self.settings, self.watchlist, self.days)

    @cached_property
    def filling(self) -> Filling:
        """As of the latest arrival."""
        return Filling.read(self._db, self.watchlist)

    def counted(self, part: SeriesSet) -> SeriesSet:
        """The part with its counts and their coverage."""
        return self.changes.applied(self.reported(part))

    def reported(self, part: SeriesSet) -> SeriesSet:
        """The part with its counts and completeness. A step that is missing or blocked holds NaN."""
        cells = self._counts.read(self._db, part)
        return self._with_cells(part, Cells(cells["row"], cells["step"], cells["count"]))

    def counted_while_sparse(self, part: SeriesSet) -> SeriesSet:
        """Do as `counted` does with no query. The counts hold only on the steps that are sparse."""
        row, step, records = self.cells.of_rows(self.series.rows_of(part.keys))
        step = step - self.series.step(part.days[0])
        inside = (step >= 0) & (step < part.steps)
        cells = Cells(row[inside], step[inside], records[inside])
        return self.changes.applied(self._with_cells(part, cells))

    def _with_cells(self, part: SeriesSet, cells: Cells) -> SeriesSet:
        counts = np.zeros((len(part), part.steps))
        counts[cells.row, cells.step] = cells.records
        periods = self._periods
        counts[:, np.isin(part.days, periods["period_end"][~periods["usable"]])] = np.nan
        return part.with_counts(counts, self._denominators(part)).with_filling(self.filling)

    @cached_property
    def days(self) -> Dates:
        """The last of each finished step."""
        return np.asarray(self._periods["period_end"].astype("datetime64[D]"))

    def by_step(self, days: Dates, counts: Floats) -> Floats:
        """Series x step, from series x these days. A step that is missing or blocked holds NaN."""
        steps = self.days.searchsorted(days.astype("datetime64[D]"))
        sums = np.zeros((len(counts), len(self.days) + 1))
        np.add.at(sums.T, steps, counts.T)
        return np.where(self._periods["usable"], sums[:, :-1], np.nan)

    def baseline(self, part: SeriesSet) -> Baseline:
        """The filter's forecasts are as they were stored."""
        return whole_baseline(self, part, self._stored_baseline)

    def hours(self, part: SeriesSet) -> Floats:
        """Series x hour."""
        cells = read_cells(self._db, part, "substance_hour", "hour, count", by="substance")
        hourly = np.zeros((len(part), 24 * part.steps))
        hourly[cells["row"], 24 * cells["step"] + cells["hour"]] = cells["count"]
        return hourly

    @cached_property
    def record_days(self) -> Days:
        """From the first day on."""
        return Days(scalar(self._db, "select min(day) from feed_day"), self._last)

    def records(
        self, substances: Sequence[str], days: Days, needs: str, also: str = ALL
    ) -> pd.DataFrame:
        """Those with one of these substances."""
        condition = f"{self.watchlist.selecting(substances)} and {self.watchlist.selecting([also])}"
        records = records_with(self._db, self.settings.records, condition, days, needs)
        return named_as_series(records, self.watchlist)

    def mentioning(self, words: Sequence[str], days: Days) -> pd.DataFrame:
        """Those whose text holds the letters of each word."""
        tests = (f"contains(strip_accents(lower(text)), {literal(word)})" for word in words)
        condition = " and ".join(tests)
        records = records_with(self._db, self.settings.records, condition, days, "records")
        return named_as_series(records, self.watchlist)

    def evidence(self, needs: str, days: Days) -> Evidence:
        """Its days are numbered from the feed's first."""
        return load_evidence(self._db, self.settings.records, self.watchlist, needs, days)

    @cached_property
    def _listed(self) -> SeriesList:
        usable = self._periods["usable"].tolist()
        return list_series(self._project, self._last, self.days.tolist(), usable)

    @cached_property
    def _counts(self) -> SeriesTable:
        return SeriesTable(self.series, "series_period", "count")

    @cached_property
    def _baselines(self) -> SeriesTable:
        names = (field.name for field in fields(Baseline))
        columns = ", ".join(f"coalesce({name}::double, 'nan') as {name}" for name in names)
        return SeriesTable(self.series, "baselines", columns)

    def _stored_baseline(self, part: SeriesSet) -> Baseline:
        """Read the rows of the series that have a filter."""
        baseline = Baseline.unknown(len(part), part.steps)
        rows = np.flatnonzero(part.has_filter())
        cells = self._baselines.read(self._db, part.take(rows))
        positions = rows[cells["row"]] * part.steps + cells["step"]
        for name, matrix in vars(baseline).items():
            matrix.put(positions, cells[name])
        return baseline

    @cached_property
    def _periods(self) -> dict[str, np.ndarray]:
        whole = self.settings.records.whole_periods
        return arrays(self._db, _PERIODS, {"last": self._last, "whole": whole})

    def _denominators(self, part: SeriesSet) -> Floats | None:
        """A substance with no row takes the denominator of its place."""
        if not self.settings.records.denominator:
            return None
        denominators = np.full((len(part), part.steps), np.nan)
        given = "(from series_period where denominator is not null)"
        of_places = f"(from {given} where substance = '{ALL}')"
        for table, by in ((of_places, "region"), (given, "substance, region")):
            cells = read_cells(self._db, part, table, "denominator", by)
            denominators[cells["row"], cells["step"]] = cells["denominator"]
        return denominators

    @cached_property
    def calendar(self) -> Panel:
        """A panel of no series."""
        starts = self._periods["period_start"]
        ends = self.days
        first = starts[0].astype("datetime64[D]").item() if len(starts) else self._last
        # The days before a holiday have their effect too, so the table `calendar` ends too soon.
        years = range(first.year - 1, self._last.year + 2)
        panel = Panel.of(
            np.zeros((0, len(ends))),
            first,
            period=self.settings.period,
            holidays=self.settings.calendar.holiday_names(years, local=""),
            events=self.settings.calendar.event_names(years),
        )
        if self.settings.period == "day" and self.settings.calendar.covariates:
            panel = replace(panel, covariates=indicators(read_covariates(self._db, self._last)))
        return panel
