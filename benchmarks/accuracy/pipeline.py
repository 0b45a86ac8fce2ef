"""Benchmarks that take a file through the whole pipeline, in a temporary project."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from orchestration.runner import open_runner
from tocsin.alerting.alerts import alert_table
from tocsin.evaluation.backtest import Plan, backtest_years
from tocsin.evaluation.metrics import at_budget, delay_or_length, sweep
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.guessing import guess_settings
from tocsin.reading.guessing.choices import Choices
from tocsin.reading.table import read_table
from tocsin.scaffold import create_project
from tocsin.simulation.calls import World
from tocsin.simulation.project import simulate_project

_FLAGS = (
    "Heroin;Cocaine;Fentanyl;Fentanyl Analogue;Oxycodone;Oxymorphone;Ethanol;Hydrocodone;"
    "Benzodiazepine;Methadone;Meth/Amphetamine;Amphet;Tramad;Hydromorphone;Morphine (Not Heroin);"
    "Xylazine;Gabapentin"
)
_SHOWN = ["first_day", "last_day", "substance", "observed", "expected", "severity", "description"]


def cincinnati(folder: Path) -> pd.DataFrame:
    """The alerts, with the settings that `tocsin init` writes."""
    with _cincinnati(folder) as project:
        return alert_table(project).select(_SHOWN).to_pandas()


def connecticut(folder: Path) -> pd.DataFrame:
    """The alerts, with the substances, detectors and holidays of examples/connecticut."""
    settings = {
        "records": {
            "time": "Date",
            "substance_flags": _FLAGS.split(";"),
            "text": ["Cause of Death"],
        },
        "calendar": {"country": "US", "subdivision": "CT"},
        "detectors": {"counts": {}, "terms": {}},
    }
    with project_of(settings, folder / "drug_deaths.csv") as project:
        return alert_table(project).select(_SHOWN).to_pandas()


def defaults(folder: Path) -> pd.DataFrame:
    """Backtests of the default detectors, together and alone, and of others, at the default budget."""
    with _cincinnati(folder) as project:
        real = _backtest(project, ("cusum", "essence", "ears-c2"))
    with TemporaryDirectory() as scratch:
        world = World(Days(date(2023, 1, 1), date(2024, 12, 31)), 120, 8, 25, seed=1)
        project, _ = simulate_project(Path(scratch), world, 0)
        simulated = _backtest(run_all(project), ("cusum", "wsare"))
    return pd.concat({"Cincinnati": real, "simulated": simulated}, names=["history"]).reset_index(0)


def _backtest(project: Project, others: tuple[str, ...]) -> pd.DataFrame:
    plan = Plan(detectors=others, report_dates=False)
    trials = backtest_years(project, plan, range(2015, 2025), lambda _: None)
    table = at_budget(sweep(trials, project.settings, 4), project.settings)
    events = at_budget(trials.events, project.settings)
    delays = events.assign(delay=delay_or_length(events)).pivot_table("delay", "detector", "kind")
    return table[["detector", "sensitivity", "false_alerts_a_month"]].join(delays, "detector")


@contextmanager
def _cincinnati(folder: Path) -> Iterator[Project]:
    runs = folder / "heroin_ems.csv"
    with project_of(guessed_settings(runs, Choices()), runs) as project:
        yield project


def guessed_settings(records: Path, choices: Choices) -> dict[str, Any]:
    """Those that `tocsin init` would write."""
    rows = read_table(records, wanted=None, encoding=None, notify=lambda _: None)
    return guess_settings(rows, choices).settings


@contextmanager
def project_of(settings: dict[str, Any], records: Path) -> Iterator[Project]:
    """A temporary project that has run on one file."""
    with TemporaryDirectory() as scratch:
        yield run_all(create_project(Path(scratch), settings, records))


def run_all(project: Project) -> Project:
    """As `tocsin run` does."""
    with open_runner(project, lambda _: None) as runner:
        runner.ingest()
        if days := runner.plan(None, None):
            runner.daily(days)
    return project
