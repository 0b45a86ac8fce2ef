"""False alerts delivered on simulated years with no event, against the budget."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from detectors.series.panel import DAYS_IN, Panel
from orchestration.benchmarks.processes import each_in_parallel
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import alerts_of
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.reading.places import Place
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet
from tocsin.settings import Settings
from tocsin.settings.calendar import Calendar
from tocsin.settings.records import Records
from tocsin.simulation.calls import World

_FIRST = date(2021, 1, 1)
_SETTLING_DAYS = 56
_BLOCK_DAYS = 64
# substances, regions, calls a day, years, simulations
_SIZES = ((9, 1, 150, 4, 16), (8, 9, 120, 4, 6), (199, 49, 5000, 4, 2))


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
        rows.append({"series": len(histories[0].series)} | delivered(histories))
    return pd.DataFrame(rows)
