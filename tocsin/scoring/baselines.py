"""Storing the count baseline of every series, and reading it back."""

from dataclasses import fields

import numpy as np

from detectors.series.baseline import Baseline, forecast_counts
from tocsin.periods import Days
from tocsin.scoring.series import SeriesSet, load_series
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, append

_PARTS = [field.name for field in fields(Baseline)]


def write_baselines(db: Connection, settings: Settings, days: Days) -> None:
    """Replay each series from its start, and store these days."""
    series = load_series(db, settings, days.last)
    if series is None or (start := series.step(days.first)) == series.panel.steps:
        return
    for chunk, own in series.chunks():
        baseline = forecast_counts(chunk.panel).since(start)
        columns = {name: getattr(baseline, name) for name in _PARTS}
        columns["observed"] = chunk.panel.values[:, start:]
        append(db, "baselines", chunk.rows(own[:, None], start, columns))


def read_baselines(db: Connection, series: SeriesSet) -> Baseline:
    """The stored baselines of these series and days; NaN where there is none."""
    columns = ", ".join(f"coalesce({name}::double, 'nan') as {name}" for name in _PARTS)
    stored = series.cells(db, "baselines", columns)
    matrices = np.full((len(_PARTS), *series.panel.values.shape), np.nan)
    for matrix, name in zip(matrices, _PARTS, strict=True):
        matrix[stored["row"], stored["step"]] = stored[name]
    return Baseline(*matrices)
