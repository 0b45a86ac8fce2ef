"""What definitions and hierarchies cost in false alerts, and what a hierarchy gains. All is simulated."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.budget import simulated_history
from benchmarks.accuracy.pipeline import run_all
from benchmarks.accuracy.processes import each_in_parallel
from detectors.series.panel import DAYS_IN
from tocsin.alerting.alerts import read_alerts
from tocsin.editing import editing
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import alerts_of
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.series import SeriesSet
from tocsin.simulation.calls import SYMPTOMS, World
from tocsin.simulation.project import simulate_project
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist

_DAYS = Days(date(2021, 1, 1), date(2024, 12, 31))
_SETTLING_DAYS = 56
_BUDGET_SEEDS = range(100, 104)
_IN_A_BRANCH = 5  # products of a generic, and generics of a class
_PLACES = ("home", "work", "school", "outdoors", "car")

_PRODUCTS = 200
_CLASS_SIZE = 20
_CALLS_A_DAY = 300
_RISE_DAYS = 42
_LAST_RATIO = 3.0
_RISE_SEEDS = range(100, 120)


def watch_much(project: Project, substances: list[str], regions: list[str]) -> Project:
    """Give a simulated project 50 definitions that overlap, and a tree of substances and of regions."""
    ages = ("age < 6", "age between 13 and 19", "age >= 60", "age >= 20 and sex = 'F'")
    others = [f"symptom = '{name}'" for name in SYMPTOMS[1:6]]
    others += [f"text like '%{place}%'" for place in _PLACES]
    wanted: list[dict[str, Any]] = [{"where": " and ".join(pair)} for pair in product(ages, others)]
    wanted += [
        {"essence": f"(,^{how}^,or,!unwell!,),and,^{place}^,andnot,^cosmetics^"}
        for how, place in product(("too much", "wrong prod"), _PLACES)
    ]
    levels: dict[str, list[tuple[str, ...]]] = {
        "substances": [
            (name, f"Generic {at // _IN_A_BRANCH}", f"Class {at // _IN_A_BRANCH**2}")
            for at, name in enumerate(substances)
        ],
        "regions": [(name, f"Area {at // _IN_A_BRANCH}") for at, name in enumerate(regions)],
    }
    for kind, rows in levels.items():
        header = ["name", "group", "class"][: len(rows[0])]
        pd.DataFrame(rows).to_csv(project.root / f"{kind}.csv", header=header, index=False)
    with editing(project) as settings:
        settings["watch"] = {kind: f"{kind}.csv" for kind in levels}
        settings["definitions"] = {f"Definition {at}": one for at, one in enumerate(wanted, 1)}
    return Project.open(project.root)


def with_branches(history: History, watchlist: Watchlist) -> History:
    """A history of counts alone, counted again with its hierarchies."""
    total = history.series.of_keys([(ALL, ALL)])
    empty = replace(
        history, series=total.with_counts(0 * total.panel.values, None), watchlist=watchlist
    )
    counted = empty.with_records(history.records_from(0))
    series = counted.series
    return replace(counted, series=SeriesSet.of(series.panel, series.days, series.keys))


def budget() -> pd.DataFrame:
    """False alerts of the whole pipeline, on years with no event: 50 substances in 10 regions."""
    alerts = sum(each_in_parallel(_false_alerts, _BUDGET_SEEDS))
    months = len(_BUDGET_SEEDS) * (_DAYS.size - _SETTLING_DAYS) / DAYS_IN["month"]
    return pd.DataFrame([{"months": round(months), "alerts": alerts, "a_month": alerts / months}])


def _false_alerts(seed: int) -> int:
    world = World(_DAYS, calls_per_day=150, substances=50, regions=10, seed=seed)
    with TemporaryDirectory() as folder:
        project, _ = simulate_project(Path(folder), world, events=0)
        project = run_all(watch_much(project, world.substances, world.regions))
        start = _DAYS.first + timedelta(days=_SETTLING_DAYS)
        return sum(alert.first_day >= start for alert in read_alerts(project))


def thin_rise() -> pd.DataFrame:
    """The 20 products of one class, among 200, all grow to three times their rate in six weeks.

    Without the tree, an alert for any of them or for the total counts. With it, only one for the class.
    A rise that is never named takes its whole length.
    """
    delays = pd.DataFrame(each_in_parallel(_delays, _RISE_SEEDS))
    figures = {
        "rises": len(delays),
        "named": (delays < _RISE_DAYS).sum(),
        "median_days": delays.median(),
        "mean_days": delays.mean(),
    }
    return pd.DataFrame(figures).rename_axis("watched").reset_index()


def _delays(seed: int) -> dict[str, int]:
    history = simulated_history(_PRODUCTS, 1, _CALLS_A_DAY, 1, seed)
    rng = np.random.default_rng(seed)
    names = history.series.substances[1:]
    # The commonest few would carry their class alone, so the classes are of like rates.
    classes = {name: (f"Class {at // _CLASS_SIZE}",) for at, name in enumerate(names)}
    rising = f"Class {rng.integers(1, _PRODUCTS // _CLASS_SIZE)}"
    members = [name for name in names if classes[name] == (rising,)]
    start = history.series.steps - _RISE_DAYS
    rates = history.series.of_keys((name, ALL) for name in members).panel.values[:, :start]
    growth = np.linspace(0, _LAST_RATIO - 1, _RISE_DAYS)
    extra = rng.poisson(np.outer(rates[:, -_SETTLING_DAYS:].mean(axis=1), growth))
    rows, steps = np.nonzero(extra)
    records = {"day": start + steps, "substance": np.array(members)[rows], "region": ALL}
    plain = history.with_records(pd.DataFrame(records | {"weight": extra[rows, steps]}))
    tree = Hierarchy(above=classes | {branch: () for (branch,) in classes.values()})
    onset = history.series.days[start].item()

    def delay(searched: History, wanted: list[str]) -> int:
        days = (
            signal.score.day
            for alert in alerts_of(searched)
            for signal in alert.signals
            if signal.leads and signal.score.substance in wanted
        )
        return min(((day - onset).days for day in days if day >= onset), default=_RISE_DAYS)

    return {
        "without the tree": delay(plain, [ALL, *members]),
        "with it": delay(with_branches(plain, Watchlist(substances=tree)), [rising]),
    }
