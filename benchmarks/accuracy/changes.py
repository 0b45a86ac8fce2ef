"""Simulated changes of three real feeds: how many alarm, and whether events are found during them."""

from pathlib import Path

import pandas as pd

from benchmarks.accuracy.pipeline import guessed_settings, project_of
from detectors.series.scales import SCALES
from tocsin.evaluation.change_trials import change_trials
from tocsin.evaluation.metrics import by_change
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import calibrate, replay
from tocsin.reading.guessing.choices import Choices

_FEEDS = {
    "nyc": ("field/nyc_emergency.csv", Choices()),
    "nndss": ("field/nndss_weekly.csv", Choices(week_system="mmwr")),
    "cincinnati": ("cincinnati/heroin_ems.csv", Choices()),
}
_TRIALS = 56  # for each feed
_SEED = 1


def measure(field: Path) -> pd.DataFrame:
    """The backtest's trials of changes, by feed and kind, with the settings that `tocsin init` writes."""
    tables = {}
    for feed, (file, choices) in _FEEDS.items():
        path = field.parent / file
        settings = guessed_settings(path, choices) | {"calendar": {"country": "US"}}
        with project_of(settings, path) as project:
            history, templates = load_history(project)
        calibration = calibrate(history, replay(history))
        settled = 2 * SCALES[history.settings.period].warm_up
        trials = change_trials(history, templates, _TRIALS, settled, _SEED)
        tables[feed] = by_change(pd.DataFrame(trial.run(history, calibration) for trial in trials))
    return pd.concat(tables, names=["feed"]).reset_index(0)
