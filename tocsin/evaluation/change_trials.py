"""Whether a change of the feed raises an alarm, and whether an event is still found during one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from detectors.raw_scores import seeded
from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.alerts import SEVERITIES
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.merging import raise_alerts
from tocsin.evaluation.disruptions import NEW_REGION, Disruption, kinds_for
from tocsin.evaluation.events import GRACE, concerns
from tocsin.evaluation.history import History
from tocsin.evaluation.injection import SIZES, Injection, Injector
from tocsin.evaluation.judge import credited
from tocsin.evaluation.replay import replay
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.scores import Score
from tocsin.scoring.series import REGION

_STEPS = {7: 56, 1: 18}  # of a trial, by the steps in a week
_EVENT_WITHIN = 3  # steps of the start of the change
_VOLUME_STEPS = 56
_BATCH_WAIT = timedelta(days=6)


@dataclass(frozen=True)
class ChangeTrial:
    """One change, and an event that begins during it."""

    change: Disruption
    injection: Injection | None

    def run(self, history: History, calibration: Calibration) -> dict[str, Any]:
        """Its row of the results. Report dates play no part."""
        change = self.change
        history = history.until(change.stop)
        changed = change.applied(history)
        usual = replay(history, change.start)
        found = replay(changed, change.start)
        anyway = _serious(history, usual, calibration)
        alarms = [
            alert
            for alert in _serious(changed, found, calibration)
            if not any(_is_same(alert, other, change.region) for other in anyway)
        ]
        day = history.series.days[change.start].item()
        row = {"year": day.year, "day": day, "kind": change.kind, "region": change.region}
        row |= {"alarmed": bool(alarms), "found": False, "found_without": False}
        if self.injection:
            with_event = history.with_records(self.injection.records)
            row["found"] = self._is_found(change.applied(with_event), found, calibration)
            row["found_without"] = self._is_found(with_event, usual, calibration)
        return row

    def _is_found(self, history: History, anyway: list[Score], calibration: Calibration) -> bool:
        """It may wait for a weekly batch, and be under its region's new name."""
        assert self.injection
        event = self.injection.event
        event = replace(event, last_day=event.last_day + _BATCH_WAIT)
        if self.change.region in event.region.split(";") and event.region != ALL:
            event = replace(event, region=f"{event.region};{NEW_REGION}")
        stop = min(history.series.step(event.last_day + GRACE) + 1, self.change.stop)
        found = replay(history.about(event.substance), self.change.start, stop)
        alerts = raise_alerts(history, credited(found, anyway), calibration)
        signals = (signal.score for alert in alerts for signal in alert.signals)
        return any(concerns(event, one.day, one.substance, one.regions) for one in signals)


def change_trials(
    history: History, templates: pd.DataFrame, count: int, first_step: int, seed: int
) -> Iterator[ChangeTrial]:
    """Each kind in turn, at random times. A region is the likelier the more records it has.

    There are none for a feed with denominators, since nothing says how those would change.
    """
    series = history.series.without_groups(history.watchlist)
    length = _STEPS[series.panel.cycle]
    if series.panel.denominators is not None or series.steps - length <= first_step:
        return
    injector = Injector(history, templates, first_step)
    rows = np.flatnonzero((series.levels == REGION) & (np.array(series.regions) != UNKNOWN))
    for number, kind in enumerate(islice(cycle(kinds_for(history)), count)):
        rng = seeded("change", seed, number)
        start = int(rng.integers(first_step, series.steps - length))
        volumes = np.nansum(
            series.panel.values[rows, max(start - _VOLUME_STEPS, 0) : start], axis=1
        )
        region = ALL
        if volumes.any():
            region = series.regions[rng.choice(rows, p=volumes / volumes.sum())]
        change = Disruption(kind=kind, start=start, stop=start + length, region=region, seed=number)
        injection = injector.draw(
            number,
            kind=str(rng.choice(injector.kinds)),
            size=str(rng.choice(list(SIZES))),
            rng=rng,
            start=start + int(rng.integers(_EVENT_WITHIN)),
        )
        yield ChangeTrial(change=change, injection=injection)


def _serious(history: History, found: list[Score], calibration: Calibration) -> list[AlertHistory]:
    alerts = raise_alerts(history, found, calibration)
    return [alert for alert in alerts if alert.severity != SEVERITIES[0]]


def _is_same(alert: AlertHistory, other: AlertHistory, region: str) -> bool:
    """A real event of the history is no false alarm, though a change puts it later or in a new region."""
    first = max(alert.first_day, other.first_day)
    last = min(alert.latest.day, other.latest.day)
    regions = frozenset(region if name == NEW_REGION else name for name in alert.scope.regions)
    overlap = alert.scope._replace(regions=regions).common(other.scope)
    return first <= last + _BATCH_WAIT and overlap is not None
