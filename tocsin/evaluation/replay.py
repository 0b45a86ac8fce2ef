"""Taking a history through the pipeline's stages, each day with what was known on it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.series.nowcast import LEARNING_DAYS, completeness
from detectors.series.panel import DAYS_IN
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.episodes import Episode
from tocsin.alerting.merging import raise_alerts
from tocsin.alerting.peaks import null_peaks
from tocsin.evaluation.history import History
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.filling import filling_of
from tocsin.scoring.stages import find_candidates

_REVISITED_SHARE = 0.95  # of late records, whose days are scored again
_MOST_REVISITED = 14  # steps


def replay(history: History, start: int = 0, stop: int | None = None) -> list[Candidate]:
    """The candidates of a range of steps."""
    stop = history.series.steps if stop is None else stop
    if history.late is None:
        return _find(history.until(stop), start)
    return list(_by_report_date(history, history.late, start, stop))


def calibrate(history: History, candidates: list[Candidate]) -> Calibration:
    """From the history's candidates, and its simulations."""
    return Calibration(candidates, null_peaks(history, history.first), history.settings)


def alerts_of(history: History) -> list[Episode]:
    """The alerts of the whole history, at the project's budget."""
    candidates = replay(history)
    return raise_alerts(history, candidates, calibrate(history, candidates))


def _find(history: History, start: int) -> list[Candidate]:
    return find_candidates(history, history.series.first_days[start].item())


def _by_report_date(
    history: History, late: pd.DataFrame, start: int, stop: int
) -> Iterator[Candidate]:
    """Late records rescore the days before today too. What that shows is dated when it was seen."""
    delays = (late["known"] - late["day"]) / DAYS_IN[history.settings.period]
    usual_delay = np.ceil(delays.quantile(_REVISITED_SHARE)) if len(delays) else 0
    revisited = int(min(usual_delay, _MOST_REVISITED))
    p_values: dict[object, float] = {}
    for step in range(start, stop):
        day = history.series.days[step].item()
        today = (day - history.first).days
        known = history.until(step + 1).as_known_on(today)
        panel = replace(known.series.panel, filling=_filling(known, late, today))
        known = replace(known, series=replace(known.series, panel=panel))
        for candidate in _find(known, max(step - revisited, start)):
            key = candidate.day, candidate.detector, candidate.scope
            if candidate.p_value < p_values.get(key, np.inf) / 2:  # or it is no news
                p_values[key] = candidate.p_value
                yield replace(candidate, day=day)


def _filling(known: History, late: pd.DataFrame, today: int) -> Floats | None:
    """The nowcast that the pipeline would have made on that day. It needs daily counts."""
    if known.settings.period != "day":
        return None
    late = late[(late["known"] <= today) & (late["day"] >= today - LEARNING_DAYS)]
    days = np.arange(max(today - LEARNING_DAYS, 0), today + 1)
    totals = known.series.panel.values[0, days]
    prompt = totals - np.bincount(late["day"] - days[0], late["weight"], len(days))
    day = np.concatenate([late["day"], days])
    reported = np.concatenate([late["known"], days])
    count = np.concatenate([late["weight"], prompt])
    usable = ~np.isnan(totals)[day - days[0]]
    shares = completeness(day[usable], reported[usable], count[usable], today)
    nowcast = {known.first + timedelta(days=today - lag): row for lag, row in enumerate(shares)}
    return filling_of(nowcast, known.series.days, known.series.days, known.settings)
