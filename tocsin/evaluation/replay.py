"""A history held in memory and run through the pipeline's own detector and alerting code."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.patterns.evidence import SEVERAL, Cube, Evidence
from detectors.patterns.frames import feature_counts
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.registry import configured
from detectors.scan.daily import SCAN_DETECTORS
from detectors.series.baseline import forecast_counts
from detectors.series.counts import Counts
from detectors.series.nowcast import LEARNING_DAYS, completeness
from detectors.series.panel import DAYS_IN
from detectors.series.registry import SERIES_DETECTORS
from tocsin.alerting.calibration import Calibration, null_peaks
from tocsin.alerting.merging import Episode, merge, signals_within
from tocsin.errors import TocsinError
from tocsin.names import ALL
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.clusters import find_clusters
from tocsin.scoring.geography import Geography
from tocsin.scoring.nulls import null_runs
from tocsin.scoring.patterns import find_patterns
from tocsin.scoring.scores import candidates_of, parts
from tocsin.scoring.series import SeriesSet, filling_of
from tocsin.settings import Settings

_MOST_REVISITED = 14


@dataclass(frozen=True)
class History:
    """Tables of records have day and known (numbers of days from the first), substance, region and weight."""

    settings: Settings
    series: SeriesSet
    geography: Geography = field(default_factory=lambda: Geography({}, []))
    evidence: Evidence | None = None
    """All the records, if a pattern detector needs them."""
    late: pd.DataFrame | None = None
    """The records that became known after their day, if report dates are to be honoured."""

    @property
    def first(self) -> date:
        """The day numbered 0."""
        return self.series.panel.times[0].date()

    def with_records(self, records: pd.DataFrame) -> "History":
        """With these records added."""
        evidence, late = self.evidence, self.late
        if evidence and evidence.records is not None:
            joined = pd.concat([evidence.records, records]).sort_values("day", kind="stable")
            evidence = replace(evidence, records=joined)
        if late is not None:
            late = pd.concat([late, records[records["known"] > records["day"]]])
        return replace(self, series=self._counted(records, 1), evidence=evidence, late=late)

    def about(self, substance: str) -> "History":
        """Just the series that an event in one substance changes, if the detectors allow it."""
        detectors = configured(self.settings.detectors, SERIES_DETECTORS).values()
        if any(detector.needs != "series" for detector in detectors):
            return self
        rows = np.flatnonzero(np.isin(self.series.substances, [ALL, substance]))
        late = self.late
        if late is not None:
            own = late["substance"].str.split(SEVERAL).map(lambda names: substance in names)
            late = late.assign(substance=np.where(own, substance, ALL))
        return replace(self, series=self.series.take(rows), late=late)

    def find(self, start: int, stop: int) -> list[Candidate]:
        """The candidates of a range of steps, each from what was known on its day."""
        if self.late is None:
            return self._until(stop)._find(start)
        # Late records rescore the days before today too. What that shows is dated when it was seen.
        delays = (self.late["known"] - self.late["day"]) / DAYS_IN[self.series.panel.period]
        revisited = int(min(np.ceil(delays.quantile(0.95)), _MOST_REVISITED)) if len(delays) else 0
        seen: dict[object, float] = {}
        found = []
        for step in range(start, stop):
            for candidate in self._until(step + 1)._find(max(step - revisited, start)):
                key = candidate.day, candidate.detector, candidate.scope
                if candidate.p_value < seen.get(key, np.inf) / 2:
                    seen[key] = candidate.p_value
                    found.append(replace(candidate, day=self.series.days[step].item()))
        return found

    def calibrate(self, candidates: list[Candidate]) -> Calibration:
        """As the pipeline would, from these candidates and its simulations."""
        runs = null_runs(self.series, self.settings, 0)
        return Calibration(candidates, null_peaks(runs, self.settings), self.settings)

    def alerts(self) -> list[Episode]:
        """The alerts of the whole history, at the project's budget."""
        settings, candidates = self.settings, self.find(0, self.series.panel.steps)
        budget = settings.alerts.false_alerts_per_month
        signals = signals_within(budget, candidates, self.calibrate(candidates), settings.detectors)
        return merge(signals, settings.merge_days, self.geography)

    def _until(self, stop: int) -> "History":
        history = replace(self, series=self.series.until(stop))
        today, evidence = (history.series.days[-1].item() - self.first).days, self.evidence
        if self.late is not None:
            unknown = self.late[(self.late["day"] <= today) & (self.late["known"] > today)]
            series = history._counted(unknown, -1)
            panel = replace(series.panel, filling=self._filling(series, self.late, today))
            history = replace(history, series=replace(series, panel=panel))
        if evidence and evidence.records is not None:
            rows, days = (
                evidence.records,
                (history.series.days[-1].item() - evidence.first).days + 1,
            )
            known = rows[rows["day" if self.late is None else "known"] <= today].drop(
                columns="known"
            )
            known = known.assign(day=known["day"] + (self.first - evidence.first).days)
            evidence = Evidence(
                evidence.first, evidence.reported[:days], evidence.environment[:days], known
            )
        return replace(history, evidence=evidence)

    def _filling(self, known: SeriesSet, late: pd.DataFrame, today: int) -> Floats | None:
        """The nowcast that the pipeline would have made on that day. It needs daily counts."""
        if self.settings.period != "day":
            return None
        late = late[(late["known"] <= today) & (late["day"] >= today - LEARNING_DAYS)]
        days = np.arange(max(today - LEARNING_DAYS, 0), today + 1)
        totals = known.panel.values[0, days]
        prompt = totals - np.bincount(late["day"] - days[0], late["weight"], len(days))
        columns = ((late["day"], days), (late["known"], days), (late["weight"], prompt))
        day, seen, count = map(np.concatenate, columns)
        usable = ~np.isnan(totals)[day - days[0]]
        found = completeness(day[usable], seen[usable], count[usable], today)
        nowcast = {self.first + timedelta(days=today - lag): row for lag, row in enumerate(found)}
        return filling_of(nowcast, known.days, known.days, self.settings)

    def _counted(self, records: pd.DataFrame, sign: int) -> SeriesSet:
        """The series with these records added or taken away."""
        old = self.series
        totals = records.groupby(["day", "substance", "region"])["weight"].sum()
        changes = [
            ((substance, place), day, sign * weight)
            for (day, substances, region), weight in totals.items()
            for substance in {ALL, *substances.split(SEVERAL)}
            for place in {ALL, region}
        ]
        keys = list(zip(old.substances, old.regions, strict=True))
        new = sorted({key for key, *_ in changes} - set(keys), key=lambda key: (key[1] != ALL, key))
        values = np.concatenate(
            [old.panel.values, np.repeat(0 * old.panel.values[:1], len(new), axis=0)]
        )
        row_of = {key: row for row, key in enumerate(keys + new)}
        for key, day, weight in changes:
            if (step := old.days.searchsorted(np.datetime64(self.first) + day)) < old.panel.steps:
                values[row_of[key], step] += weight
        return replace(
            SeriesSet.of(replace(old.panel, values=values), old.days, keys + new), tested=old.tested
        )

    def _find(self, start: int) -> list[Candidate]:
        named, series = self.settings.detectors, self.series
        scans = configured(named, SCAN_DETECTORS) if len(set(series.regions)) > 3 else {}
        baseline = forecast_counts(series.panel) if scans else None
        found: list[Candidate] = []
        for name, detector in configured(named, SERIES_DETECTORS).items():
            if detector.needs == "hours":
                raise TocsinError(
                    f"The backtest replays days, so it cannot run {name}. Name others with --detector."
                )
            for part, own in parts(series, detector):
                if baseline and isinstance(detector, Counts) and len(part.born) == len(series.born):
                    scores = detector.score_against(part.panel, baseline, start)
                else:
                    scores = detector.score(part.panel, start)
                found += candidates_of(name, detector, part, own, scores)
        for name, scan in scans.items():
            found += (
                find_clusters(name, scan, series, baseline, self.geography, start)
                if baseline
                else []
            )
        for name, detector in configured(named, PATTERN_DETECTORS).items():
            if evidence := self._evidence_for(detector):
                first = max((series.panel.times[start].date() - evidence.first).days, 0)
                found += find_patterns(name, detector, evidence, first)
        return found

    def _evidence_for(self, detector: Any) -> Evidence | None:
        if detector.needs != "cube" or not self.evidence or self.evidence.records is None:
            return self.evidence
        cube = Cube.of(feature_counts(self.evidence.records), len(self.evidence.reported))
        return replace(self.evidence, records=None, cube=cube)
