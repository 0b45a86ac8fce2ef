"""Alerts in arrival time, on simulated deaths that are reported days or weeks late."""

from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import duckdb
import numpy as np
import pandas as pd

from benchmarks.accuracy.processes import each_in_parallel
from detectors.patterns.evidence import Evidence
from detectors.series.panel import DAYS_IN, Panel
from tocsin.alerting.merging import Merger
from tocsin.alerting.signals import signals_within
from tocsin.delays.arrivals import TOTAL, read_arrivals
from tocsin.evaluation.arrival_time import as_first_found, replay_arrivals
from tocsin.evaluation.events import concerns
from tocsin.evaluation.history import History
from tocsin.evaluation.injection import injected_events
from tocsin.evaluation.judge import credited
from tocsin.evaluation.replay import calibrate, replay
from tocsin.evaluation.timeline import Timeline
from tocsin.reading.places import Place
from tocsin.scoring.geography import Geography
from tocsin.scoring.scores import Score
from tocsin.scoring.series import SeriesSet
from tocsin.settings import Settings
from tocsin.settings.records import Records

_FIRST = date(2021, 1, 4)
_DAYS = 1095
_DELAY_SPREAD = 0.6  # of its log
_SETTLING_DAYS = 120
_LAST_DAYS = 90  # whose records are not all in
_MIX = {
    "Fentanyl": 0.45,
    "Cocaine": 0.25,
    "Heroin": 0.15,
    "Methamphetamine": 0.1,
    "Oxycodone": 0.05,
}
# Records a day, regions, the median delay in days, and simulations.
_FEEDS = ((1.5, 1, 21, 4), (6.0, 6, 21, 2), (60.0, 1, 21, 4), (60.0, 1, 2, 2))
_EVENTS = 12  # in each simulation
_MOSTLY_IN = 0.9
_ARRIVALS = """(
    select date '{first}' + day::integer as day, date '{first}' + known::integer as known,
           [substance] as substances, region, []::varchar[] as met, weight as count from records
)"""


def late_records(
    a_day: float, regions: int, delay: int, seed: int, days: int = _DAYS
) -> pd.DataFrame:
    """Simulate deaths with log-normal delays. Nothing is reported at weekends."""
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(days), rng.poisson(a_day, days))
    known = day + rng.lognormal(np.log(delay), _DELAY_SPREAD, len(day)).round().astype(int)
    known += np.where(known % 7 >= 5, 7 - known % 7, 0)
    names = [f"r{number}" for number in range(regions)] if regions > 1 else ["all"]
    return pd.DataFrame(
        {
            "day": day,
            "known": known,
            "substance": rng.choice(list(_MIX), len(day), p=list(_MIX.values())),
            "region": rng.choice(names, len(day)),
            "weight": 1,
        }
    )


def late_history(records: pd.DataFrame) -> tuple[History, Timeline]:
    """Make the history of such records, under the default settings, and its timeline."""
    days = int(records["day"].max()) + 1
    panel = Panel.of(np.zeros(days), _FIRST)
    ends = panel.times.to_numpy("datetime64[D]")
    regions = sorted(set(records["region"]) - {"all"})
    places = {name: Place(name, 40 + at // 3 / 5, at % 3 / 5) for at, name in enumerate(regions)}
    history = History(
        settings=Settings(records=Records(time="day", substance="substance")),
        series=SeriesSet.of(panel, ends, [TOTAL]),
        geography=Geography(places, []),
        everything=Evidence(
            first=_FIRST,
            reported=np.ones(days, bool),
            environment=pd.DataFrame(),
            records=records[:0],
        ),
    ).with_records(records)
    history = replace(history, series=SeriesSet.of(history.series.panel, ends, history.series.keys))
    with duckdb.connect() as db:
        db.register("records", records)
        source = _ARRIVALS.format(first=_FIRST)
        arrivals = read_arrivals(db, source, history.settings, history.watchlist)
    assert arrivals
    return history, Timeline.of(history, records, arrivals)


def measure() -> pd.DataFrame:
    """Give one row for each size of feed."""
    rows = []
    for a_day, regions, delay, runs in _FEEDS:
        results = list(each_in_parallel(partial(_run, a_day, regions, delay), list(range(runs))))
        sent, finished = (sum(result[at] for result in results) for at in (0, 1))
        events = pd.concat([result[2] for result in results])
        both = events.dropna()
        months = runs * (_DAYS - _SETTLING_DAYS - _LAST_DAYS) / DAYS_IN["month"]
        allowed = months * Settings(records=Records(time="day")).alerts.false_alerts_per_month
        rows.append(
            {
                "a_day": a_day,
                "regions": regions,
                "delay": delay,
                "months": round(months),
                "sent": sent,
                "sent_of_budget": sent / allowed,
                "finished_of_budget": finished / allowed,
                "events": len(events),
                "found": events["testing"].notna().sum(),
                "found_waiting": events["waiting"].notna().sum(),
                "days_testing": both["testing"].mean(),
                "days_waiting": both["waiting"].mean(),
                "days_gained": (both["waiting"] - both["testing"]).mean(),
            }
        )
    return pd.DataFrame(rows)


def _run(a_day: float, regions: int, delay: int, seed: int) -> tuple[int, int, pd.DataFrame]:
    """Count the alerts that are sent, and those of the finished history, and time planted events."""
    records = late_records(a_day, regions, delay, seed)
    history, timeline = late_history(records)
    finished = replay(history)
    found = replay_arrivals(history, timeline)
    calibration = calibrate(history, finished)
    within = partial(
        signals_within, history.settings.alerts.false_alerts_per_month, calibration=calibration
    )
    first = _FIRST + timedelta(days=_SETTLING_DAYS)
    last = _FIRST + timedelta(days=_DAYS - _LAST_DAYS)

    def alerts(scores: list[Score]) -> int:
        merged = Merger(history).merge(as_first_found(within(scores)))
        return sum(first <= alert.first_day < last for alert in merged)

    wait = int(np.quantile(records["known"] - records["day"], _MOSTLY_IN))
    delays = []
    for event, _, added in injected_events(history, records, _EVENTS, _SETTLING_DAYS, seed):
        start = history.series.step(event.first_day)
        stop = min(history.series.step(event.last_day) + 4, history.series.steps)
        with_event = history.about(event.substance).with_records(added)
        ways = {
            "testing": credited(
                replay_arrivals(with_event, timeline.with_records(with_event, added), start, stop),
                found,
            ),
            # It is given the finished counts, which flatters it.
            "waiting": [
                replace(one, known=one.day + timedelta(days=wait))
                for one in credited(replay(with_event, start, stop), finished)
            ],
        }
        row = {}
        for name, scores in ways.items():
            during = [c for c in scores if concerns(event, c.day, c.substance, c.regions)]
            days = [(signal.score.found_on - event.first_day).days for signal in within(during)]
            row[name] = min(days, default=np.nan)
        delays.append(row)
    return alerts(found), alerts(finished), pd.DataFrame(delays)
