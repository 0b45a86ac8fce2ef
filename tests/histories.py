"""Small simulated histories in memory, and their alerts."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from detectors.patterns.evidence import Evidence
from detectors.series.panel import Panel
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.merging import Merger
from tocsin.alerting.signals import signals_within
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import replay
from tocsin.periods import Days
from tocsin.reading.places import Place
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet
from tocsin.settings import validate_settings

FIRST = date(2024, 1, 1)
REGIONS = [f"r{number}" for number in range(8)]
ON_A_LINE = Geography({name: Place(name, 40 + i, 0) for i, name in enumerate(REGIONS)}, [])


def day(number):
    return FIRST + timedelta(days=number)


def counts(rates, days=120, seed=0):
    """Poisson counts for a dictionary of rates by substance and region, as a frame with a row a day."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame({key: rng.poisson(rate, days) for key, rate in rates.items()}, dtype=float)


def grid(substances=("a", "b", "c"), regions=REGIONS, rate=6, **options):
    return counts({(s, r): rate for s in substances for r in regions}, **options)


def history_of(cells, geography=ON_A_LINE, **settings):
    """From a frame with a column for each substance and region."""
    sums = {}
    for (substance, region), column in cells.items():
        for key in {("all", "all"), (substance, "all"), ("all", region), (substance, region)}:
            sums[key] = sums.get(key, 0) + column.to_numpy()
    keys = sorted(sums, key=lambda key: (key[0] != "all", key[0], key[1] != "all", key[1]))
    panel = Panel.of([sums[key] for key in keys], FIRST)
    return History(
        settings=validate_settings({"records": {"time": "day"}} | settings, "the test"),
        series=SeriesSet.of(panel, panel.times.to_numpy("datetime64[D]"), keys),
        geography=geography,
    )


def history_of_records(records, days=120, **settings):
    """From rows of day, substance (several joined as in `Evidence`) and any features."""
    features = {name: {"column": name} for name in records if name not in ("day", "substance")}
    mapping = {"time": "day", "substance": "substance", "features": features}
    empty = history_of(pd.DataFrame({("all", "all"): np.zeros(days)}), records=mapping, **settings)
    records = records.assign(region="all", weight=1, id=records.index.astype(str), text="")
    evidence = Evidence(
        first=FIRST,
        reported=np.ones(days, bool),
        environment=pd.DataFrame(index=range(days)),
        records=records[:0],
    )
    history = replace(empty, everything=evidence).with_records(records)
    series = history.series
    return replace(history, series=SeriesSet.of(series.panel, series.days, series.keys))


def alerts_in(history, start=56):
    """Those from a step on, with their courses. The p-values are taken at their word, which is quick."""
    found = replay(history, start)
    signals = signals_within(0.5, found, Calibration(found, [], history.settings))
    return Merger(history).merge(signals, days=Days(day(start), day(history.series.steps - 1)))


def serious(history, start=56):
    """The first day, substance and regions of each alert that is not low."""
    alerts = (alert for alert in alerts_in(history, start) if alert.severity != "low")
    return [((a.first_day - FIRST).days, a.about.substance, *a.about.regions) for a in alerts]
