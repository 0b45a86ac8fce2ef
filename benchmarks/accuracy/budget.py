"""False alerts delivered on simulated years with no event, against the budget."""

from dataclasses import astuple, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.accuracy.processes import each_in_parallel
from detectors.patterns.evidence import Evidence
from detectors.series.panel import DAYS_IN, Panel
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import alerts_of
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.reading.places import Place
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet
from tocsin.settings import Settings
from tocsin.settings.calendar import Calendar
from tocsin.settings.records import Feature, Records
from tocsin.simulation.calls import World

_FIRST = date(2021, 1, 1)
_SETTLING_DAYS = 56
_BLOCK_DAYS = 64
# substances, regions, calls a day, years, simulations
_SIZES = ((9, 1, 150, 4, 16), (8, 9, 120, 4, 6), (199, 49, 5000, 4, 2))
# With records, so that `names` and `subgroups` run too: common substances, calls a day, rare ones.
_RECORD_SIZES = ((9, 150, 0), (9, 150, 300), (9, 3, 100))
_RECORD_YEARS = 4
_RECORD_RUNS = 6
_DAYS_A_RARE_RECORD = (20, 2000)
_AGE_EDGES = (6, 20, 60)


def simulated_history(
    substances: int, regions: int, calls: float, years: int, seed: int
) -> History:
    """The simulator's calls with no event, as counts, under the default settings."""
    world = World(
        Days(_FIRST, _FIRST + timedelta(days=365 * years)), calls, substances, regions, seed
    )
    counts = np.zeros((substances + 1, regions + 1, world.days.size))
    for first in range(0, world.days.size, _BLOCK_DAYS):
        block = world.ordinary_calls(first, min(first + _BLOCK_DAYS, world.days.size))
        np.add.at(counts, (block.substance + 1, block.region + 1, block.day), 1)
    counts[0] = counts.sum(axis=0)
    counts[:, 0] = counts.sum(axis=1)
    names = [ALL, *world.regions] if regions > 1 else [ALL]
    keys = [(substance, region) for substance in (ALL, *world.substances) for region in names]
    holidays = Calendar(country="US").holiday_names(range(_FIRST.year, _FIRST.year + years + 1))
    panel = Panel.of(counts[:, : len(names)].reshape(len(keys), -1), _FIRST, holidays=holidays)
    places = {
        fold(name): Place(name, *centre)
        for name, centre in zip(world.regions, world.centres, strict=True)
    }
    series = SeriesSet.of(panel, panel.times.to_numpy("datetime64[D]"), keys)
    return History(
        settings=Settings(records=Records(time="day")),
        series=series,
        geography=Geography(places, []),
    )


def history_of_records(substances: int, calls: float, rare: int, years: int, seed: int) -> History:
    """The same in one region, with ages and symptoms, and with rare substances that come by chance."""
    history = simulated_history(substances, 1, calls, years, seed)
    days = history.series.steps
    world = World(Days(_FIRST, _FIRST + timedelta(days=days - 1)), calls, substances, 1, seed)
    rng = np.random.default_rng(seed)
    rates = 1 / np.geomspace(*_DAYS_A_RARE_RECORD, rare)
    numbers = np.repeat(substances + np.arange(rare), rng.poisson(rates * days))
    extra = world.describe(rng, rng.integers(days, size=len(numbers)), numbers)
    common = world.ordinary_calls(0, days)
    day, substance, _, age, symptom = map(
        np.concatenate, zip(astuple(common), astuple(extra), strict=True)
    )
    names = np.array([*world.substances, *(f"Rare{number}" for number in range(rare))])
    records = pd.DataFrame(
        {
            "day": day,
            "substance": names[substance],
            "region": ALL,
            "age": np.digitize(age, _AGE_EDGES).astype(str),
            "symptom": symptom.astype(str),
            "weight": 1,
        }
    )
    features = {name: Feature(column=name) for name in ("age", "symptom")}
    total = history.series.take(np.array([0]))
    empty = replace(
        history,
        settings=Settings(records=Records(time="day", substance="substance", features=features)),
        series=total.with_counts(np.zeros((1, days)), None),
        everything=Evidence(
            first=_FIRST,
            reported=np.ones(days, bool),
            environment=pd.DataFrame(),
            records=records[:0],
        ),
    )
    counted = empty.with_records(records)
    series = SeriesSet.of(counted.series.panel, total.days, counted.series.keys)
    return replace(counted, series=series)


def delivered(histories: list[History]) -> dict[str, float]:
    """Alerts and months after the first eight weeks."""
    start = _FIRST + timedelta(days=_SETTLING_DAYS)
    alerts = sum(
        alert.first_day >= start
        for raised in each_in_parallel(alerts_of, histories)
        for alert in raised
    )
    months = sum(history.series.steps - _SETTLING_DAYS for history in histories) / DAYS_IN["month"]
    budget = histories[0].settings.alerts.false_alerts_per_month
    return {
        "months": round(months),
        "alerts": alerts,
        "a_month": alerts / months,
        "of_budget": alerts / months / budget,
    }


def measure() -> pd.DataFrame:
    """One row for each size of project."""
    rows = []
    for substances, regions, calls, years, runs in _SIZES:
        histories = [
            simulated_history(substances, regions, calls, years, 100 + seed) for seed in range(runs)
        ]
        rows.append({"series": len(histories[0].series), "from": "counts"} | delivered(histories))
    for substances, calls, rare in _RECORD_SIZES:
        histories = [
            history_of_records(substances, calls, rare, _RECORD_YEARS, 100 + seed)
            for seed in range(_RECORD_RUNS)
        ]
        kind = f"{calls} records a day, {rare} rare substances"
        rows.append({"series": len(histories[0].series), "from": kind} | delivered(histories))
    return pd.DataFrame(rows)
