"""A feed held in memory, to which records can be added, and from which they can be taken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import chain, product

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from detectors.patterns.evidence import SEVERAL, Cube, Evidence, has_any
from detectors.patterns.frames import feature_counts
from detectors.series.baseline import Baseline
from detectors.series.count_filter.forecast import CountFilter
from detectors.series.registry import SERIES_DETECTORS
from tocsin.delays.filling import Filling
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.scoring.cells import Cells
from tocsin.scoring.changes import Changes
from tocsin.scoring.coverage import find_changes
from tocsin.scoring.evidence import UNORDERED, fields_for
from tocsin.scoring.forecasts import Forecasts, Unlearned, forecast
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.sparse import whole_baseline
from tocsin.settings import Settings
from tocsin.storage.verdicts import Verdict
from tocsin.watching.watchlist import Watchlist

MET = "conditions met"


@dataclass(frozen=True, kw_only=True)
class History:
    """The `Feed` of the backtest and the benchmarks.

    Its tables of records have substance, region, weight, time, and the numbers of two days: the
    record's `day`, and that on which it became `known`. Real ones may have `MET`, the
    definitions and features that count them.
    """

    settings: Settings
    series: SeriesSet
    geography: Geography = field(default_factory=lambda: Geography({}, []))
    watchlist: Watchlist = field(default_factory=Watchlist)
    verdicts: Sequence[Verdict] = ()
    everything: Evidence | None = None
    """All the records, if a pattern detector needs them."""
    hourly: pd.DataFrame | None = None
    """Rows of day, hour, substance and weight, if a detector needs hours."""
    filling: Filling = field(default_factory=Filling)
    known_by: int | None = None
    """If it is given, pattern detectors see no record that became known after this day."""
    joins: Mapping[str, int] | None = None
    """The step at which each region joined, if there are too few series left to tell."""
    absences: Changes | None = None
    """The columns that its records came without, which its counts cannot show."""

    @cached_property
    def first(self) -> date:
        """The day numbered 0."""
        return self.series.panel.times[0].date()

    @cached_property
    def cells(self) -> Cells:
        """They are all whole."""
        return Cells.of(self.series.panel.values)

    @cached_property
    def changes(self) -> Changes:
        """Found afresh, since records may have been added."""
        found = find_changes(self.series, self._filled, self.watchlist, self.filling, self.joins)
        return found.plus(self.absences) if self.absences else found

    def counted(self, part: SeriesSet) -> SeriesSet:
        """Every part has its counts already, and lacks only their coverage and completeness."""
        return self.changes.applied(self._filled(part))

    def baseline(self, part: SeriesSet) -> Baseline:
        """The filter's forecasts are cut from those of the whole history."""
        return whole_baseline(self, part, self._forecasts.of)

    def with_forecasts(self, forecasts: Forecasts) -> "History":
        """Hand it the filter's forecasts of all its steps, in place of making them from the first."""
        vars(self)["_forecasts"] = forecasts
        return self

    def hours(self, part: SeriesSet) -> Floats:
        """Series x hour."""
        assert self.hourly is not None
        rows = pd.Index(part.substances).get_indexer(self.hourly["substance"])
        steps = self.hourly["day"].to_numpy() - self.series.step(part.days[0])
        inside = (rows >= 0) & (steps >= 0) & (steps < part.steps)
        hours = 24 * steps + self.hourly["hour"].to_numpy()
        counts = np.zeros((len(part), 24 * part.steps))
        np.add.at(counts, (rows[inside], hours[inside]), self.hourly["weight"].to_numpy()[inside])
        return counts

    @property
    def record_days(self) -> Days:
        """Those of `everything`."""
        assert self.everything is not None
        return Days(
            self.everything.first, self.everything.date_of(len(self.everything.reported) - 1)
        )

    def records(
        self, substances: Sequence[str], days: Days, needs: str, also: str = ALL
    ) -> pd.DataFrame:
        """Those with one of these substances. A history of counts alone has none."""
        if self.everything is None or self.everything.records is None:
            return pd.DataFrame(columns=[*fields_for(needs, self.settings.records), "weight"])
        records = self._of_days(days)
        for names in (substances, [also]):
            if ALL not in names:
                records = records[self._are_of(records, names)]
        return records.assign(day=records["day"] - (days.first - self.first).days)

    def mentioning(self, words: Sequence[str], days: Days) -> pd.DataFrame:
        """Those whose text holds the letters of each word."""
        records = self.records([ALL], days, "records")
        plain = records["text"].fillna("").str.lower().str.normalize("NFKD")
        plain = plain.str.replace("[\u0300-\u036f]", "", regex=True)
        return records[np.all([plain.str.contains(word, regex=False) for word in words], axis=0)]

    def evidence(self, needs: str, days: Days) -> Evidence:
        """The records in the form that the warehouse would give them."""
        everything = self.everything
        assert everything is not None and everything.records is not None
        shift = (self.first - everything.first).days
        names = fields_for("attributes" if needs == "cube" else needs, self.settings.records)
        of_days = self._of_days(days)
        records = of_days[[*names, "weight"]]
        if self.known_by is not None:
            records = records[of_days["known"].to_numpy() <= self.known_by]
        if shift:
            records = records.assign(day=records["day"] + shift)
        if needs == "records":
            records = records.drop(columns="time").reset_index(drop=True)
        elif needs not in UNORDERED:
            records = records.groupby(names, dropna=False)["weight"].sum().reset_index()
        if needs == "cube":
            cube = Cube.of(feature_counts(records), len(everything.reported))
            return replace(everything, records=None, cube=cube)
        return replace(everything, records=records)

    def until(self, stop: int) -> "History":
        """Without the steps from `stop` on."""
        if stop >= self.series.steps:
            return self
        series = self.series.between(0, stop)
        everything = self.everything
        if everything and everything.records is not None:
            last = series.days[-1].item()
            days = (last - everything.first).days + 1
            everything = replace(
                everything,
                reported=everything.reported[:days],
                environment=everything.environment[:days],
                records=self._of_days(Days(everything.first, last)),
            )
        return replace(self, series=series, everything=everything)

    def with_records(self, records: pd.DataFrame) -> "History":
        """With these records added."""
        history = self._recounted(records, 1)
        if self.everything and self.everything.records is not None:
            joined = pd.concat([self.everything.records, records]).sort_values("day", kind="stable")
            history = replace(history, everything=replace(self.everything, records=joined))
        return history

    def records_from(self, step: int) -> pd.DataFrame:
        """Those of this step and later ones. A history of counts alone has a row for each count."""
        series = self.series
        days = (series.days - np.datetime64(self.first)).astype(np.int64)
        if self.everything and self.everything.records is not None:
            records = self.everything.records
            return records[records["day"] > (days[step - 1] if step > 0 else -1)]
        plain = series.without_groups(self.watchlist)
        finest = plain.take(np.flatnonzero(plain.levels == plain.levels.max()))
        rows, steps = np.nonzero(finest.panel.values[:, step:] > 0)
        return pd.DataFrame(
            {
                "day": days[step + steps],
                "substance": np.array(finest.substances, object)[rows],
                "region": np.array(finest.regions, object)[rows],
                "weight": finest.panel.values[rows, step + steps],
                "time": pd.NaT,
            }
        )

    def with_replaced(self, old: pd.DataFrame, new: pd.DataFrame) -> "History":
        """With other records in place of those that `records_from` gave."""
        history = self._recounted(old, -1)
        if self.everything and self.everything.records is not None:
            kept = self.everything.records.iloc[: len(self.everything.records) - len(old)]
            history = replace(history, everything=replace(self.everything, records=kept))
        return history.with_records(new)

    def as_known_on(self, today: int, timed: pd.DataFrame | None) -> "History":
        """Leave later arrivals out of the evidence and the hours. `timed` are the late records."""
        history = self if timed is None else self._with_hours(timed[timed["known"] > today], -1)
        return replace(history, known_by=today)

    def counted_in(self, records: pd.DataFrame, also: Sequence[str] = ()) -> pd.DataFrame:
        """Sum the records' `weight` by `day`, by the columns `also`, and by the `key` of each series."""
        kind = ["substance", "region", MET]
        records = records.assign(**{MET: _met(records)})
        totals = records.groupby(["day", *also, *kind], as_index=False)["weight"].sum()
        kinds = totals[kind].drop_duplicates()
        keys = [
            list(
                product(
                    {*_counted_in(substances), *self._groups(substances, met)},
                    {ALL, region, *self.watchlist.regions.holding(region)},
                )
            )
            for substances, region, met in kinds.itertuples(index=False)
        ]
        return totals.merge(kinds.assign(key=keys).explode("key"), on=kind)

    def about(self, substance: str) -> "History":
        """Just the series that an event in one substance changes, if the detectors allow it."""
        detectors = self.settings.made_detectors(SERIES_DETECTORS).values()
        if any(detector.needs in ("siblings", "panel") for detector in detectors):
            return self
        names = [ALL, UNKNOWN, substance, *self.watchlist.substances.holding(substance)]
        rows = np.flatnonzero(np.isin(self.series.substances, names))
        joins = {name: self.series.step(day) for name, day in self.changes.joined.items()}
        return replace(self, series=self.series.take(rows), joins=joins)

    @cached_property
    def _forecasts(self) -> Forecasts:
        series = self.counted(self.series.with_filters())
        count_filter = CountFilter(series.panel)
        state = count_filter.start(len(series))
        baseline = forecast(count_filter, state, series, Unlearned.of(self))
        return Forecasts(row_of=series.row_of, days=series.days, baseline=baseline)

    def _of_days(self, days: Days) -> pd.DataFrame:
        """Cut some days from the records, which are in order of time."""
        assert self.everything is not None and self.everything.records is not None
        records = self.everything.records
        first, last = ((day - self.first).days for day in days)
        return records.iloc[slice(*records["day"].to_numpy().searchsorted([first, last + 1]))]

    def _filled(self, part: SeriesSet) -> SeriesSet:
        return part.with_filling(self.filling)

    def _groups(self, substances: str, met: str) -> list[str]:
        """The branches, definitions and features that count a record."""
        branches = map(self.watchlist.substances.holding, substances.split(SEVERAL))
        return [*chain.from_iterable(branches), *filter(None, met.split(SEVERAL))]

    def _are_of(self, records: pd.DataFrame, names: Sequence[str]) -> Bools:
        under = [self._under.get(name, ()) for name in names]
        named = has_any(records["substance"], chain(names, *under))
        return named | has_any(_met(records), names) if MET in records else named

    @cached_property
    def _under(self) -> dict[str, frozenset[str]]:
        return self.watchlist.substances.under(set(self.series.substances))

    def _recounted(self, records: pd.DataFrame, sign: int) -> "History":
        """With these records added to the counts, or taken from them."""
        series = self._series_with(records.assign(weight=sign * records["weight"]))
        return replace(self._with_hours(records, sign), series=series)

    def _with_hours(self, records: pd.DataFrame, sign: int) -> "History":
        if self.hourly is None:
            return self
        timed = records.assign(weight=sign * records["weight"]).dropna(subset="time")
        timed = timed.assign(
            hour=timed["time"].dt.hour, substance=timed["substance"].map(_counted_in)
        )
        changes = timed.explode("substance")[self.hourly.columns]
        return replace(self, hourly=pd.concat([self.hourly, changes]))

    def _series_with(self, records: pd.DataFrame) -> SeriesSet:
        old = self.series
        changes = self.counted_in(records)
        added = set(changes["key"]) - set(old.keys)
        keys = old.keys + sorted(added, key=lambda key: (key[1] != ALL, key))
        zeros = np.repeat(0 * old.panel.values[:1], len(added), axis=0)  # NaN where the total is
        counts = np.concatenate([old.panel.values, zeros])
        row_of = {key: row for row, key in enumerate(keys)}
        changed = np.array([row_of[key] for key in changes["key"]], np.int64)
        days = changes["day"].to_numpy(np.int64)
        weights = changes["weight"].to_numpy(float)
        steps = old.days.searchsorted(np.datetime64(self.first) + days)
        inside = steps < old.steps
        np.add.at(counts, (changed[inside], steps[inside]), weights[inside])
        panel = replace(old.panel, values=counts)
        if panel.denominators is not None:
            places = [row_of[ALL, region] for _, region in keys[len(old) :]]
            rows = [*range(len(old)), *(row if row < len(old) else 0 for row in places)]
            panel = replace(panel, denominators=panel.denominators[rows])
        series = SeriesSet.of(panel, old.days, keys)
        return replace(series, tested=old.tested)


def _met(records: pd.DataFrame) -> pd.Series | str:
    return records[MET].fillna("") if MET in records else ""


def _counted_in(substances: str) -> list[str]:
    """The substances whose series count a record."""
    return sorted({ALL, *substances.split(SEVERAL)} - {""})
