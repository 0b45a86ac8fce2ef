"""Running a project's backtest year by year, and keeping its results."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tocsin.errors import TocsinError
from tocsin.evaluation.events import confirmed_events, read_events
from tocsin.evaluation.stored import load_history
from tocsin.evaluation.trials import COMBINED, FIXED, Trials, run_trials
from tocsin.project import Project
from tocsin.settings import validate_settings
from tocsin.storage.files import replacing
from tocsin.storage.warehouse import fingerprint


@dataclass(frozen=True)
class Plan:
    """What to test."""

    events: str | None = None
    """A file of known events."""
    inject: int = 200
    detectors: tuple[str, ...] = ()
    """Others to compare, besides the project's own."""
    seed: int = 0
    report_dates: bool = True


def backtest_years(
    project: Project, plan: Plan, years: range, progress: Callable[[str], None]
) -> Trials:
    """Replay these years, and store each one's results."""
    own = project.settings.detectors
    names = dict.fromkeys([*own, *plan.detectors, FIXED])
    values = project.settings.model_dump(exclude_unset=True) | {
        "detectors": {n: own.get(n, {}) for n in names}
    }
    settings = validate_settings(values, "--detector")
    known = read_events(project.root / plan.events) if plan.events else []
    known += confirmed_events(project, known)
    history, templates = load_history(project, settings, report_dates=plan.report_dates)
    compared = {COMBINED: tuple(own)} | {name: (name,) for name in names}
    trials = run_trials(
        history, templates, compared, known, (plan.inject, plan.seed), years, progress
    )
    version = fingerprint(plan, known, settings.model_dump_json(), history.series.days[-1])
    for year in years:
        for name, table in vars(trials).items():
            with replacing(_folder(project) / f"{name}-{year}.parquet") as path:
                (table[table["year"] == year] if len(table) else table).assign(
                    plan=version
                ).to_parquet(path)
    return trials


def stored_trials(project: Project) -> Trials:
    """All years that were run with the latest plan."""
    files = sorted(_folder(project).glob("*.parquet"), key=lambda path: path.stat().st_mtime_ns)
    tables = [
        (path.stem.split("-")[0], table) for path in files if len(table := pd.read_parquet(path))
    ]
    latest = [
        (name, table)
        for name, table in tables
        if table["plan"].iloc[0] == tables[-1][1]["plan"].iloc[0]
    ]
    if {name for name, _ in latest} != {"events", "months"}:
        raise TocsinError(
            "No event falls within the history that was replayed. Give --events or --inject."
        )
    return Trials(
        *(pd.concat(t for name, t in latest if name == wanted) for wanted in ("events", "months"))
    )


def _folder(project: Project) -> Path:
    return project.state / "backtest"
