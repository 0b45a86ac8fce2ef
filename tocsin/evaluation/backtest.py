"""Running a project's backtest year by year, and keeping its results."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pandas as pd

from tocsin.errors import TocsinError
from tocsin.evaluation.events import confirmed_events, read_events
from tocsin.evaluation.judge import COMBINED, FIXED
from tocsin.evaluation.published_history import load_history, load_timeline
from tocsin.evaluation.trials import Experiment, Trials, run_trials
from tocsin.project import Project
from tocsin.settings import validate_settings
from tocsin.storage.files import replacing
from tocsin.storage.locks import writing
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
    """Replay these years, and store each one's results. It holds up other runs only while it reads."""
    configured = project.settings.chosen_detectors
    names = dict.fromkeys([*configured, *plan.detectors, FIXED])
    detectors = project.settings.detectors_for(names)
    values = project.settings.model_dump(exclude_unset=True) | {"detectors": detectors}
    tried = replace(project, settings=validate_settings(values, "--detector", project.extensions))
    known = read_events(project.root / plan.events) if plan.events else []
    known += confirmed_events(project, known)
    progress("Reading the history")
    with writing(project):  # or a run might publish some of its tables in between
        history, templates = load_history(tried)
        timeline = load_timeline(tried, history) if plan.report_dates else None
    experiment = Experiment(
        compared={COMBINED: tuple(configured)} | {name: (name,) for name in names},
        known=known,
        templates=templates,
        timeline=timeline,
        injections=plan.inject,
        seed=plan.seed,
        years=years,
    )
    trials = run_trials(history, experiment, progress)
    version = fingerprint(plan, known, tried.settings.model_dump_json(), history.series.days[-1])
    for year in years:
        for name, table in vars(trials).items():
            rows = table[table["year"] == year] if len(table) else table
            with replacing(_folder(project) / f"{name}-{year}.parquet") as path:
                rows.assign(plan=version).to_parquet(path)
    return trials


def stored_trials(project: Project) -> Trials:
    """All years that were run with the latest plan."""
    files = sorted(_folder(project).glob("*.parquet"), key=lambda path: path.stat().st_mtime_ns)
    stored = {path: table for path in files if len(table := pd.read_parquet(path))}
    plans = {path: table["plan"].iloc[0] for path, table in stored.items()}
    latest = next(reversed(plans.values()), None)

    def joined(name: str) -> pd.DataFrame:
        years = [path for path in sorted(stored) if path.name.startswith(name)]
        tables = [stored[path].drop(columns="plan") for path in years if plans[path] == latest]
        return pd.concat(tables) if tables else pd.DataFrame()

    trials = Trials(**{table.name: joined(table.name) for table in fields(Trials)})
    if trials.events.empty or trials.months.empty:
        raise TocsinError(
            "No event falls within the years that were replayed. Injected events are spread over the "
            "whole history, so replay a fuller year, inject more, or name a file of known events."
        )
    return trials


def _folder(project: Project) -> Path:
    return project.state / "backtest"
