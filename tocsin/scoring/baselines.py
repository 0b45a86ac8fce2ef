"""Storing the count baseline of every series, and reading it back."""

from dataclasses import fields
from functools import partial

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools
from detectors.series.baseline import Baseline, forecast_counts
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.scoring.series import SeriesSet, load_series
from tocsin.scoring.tasks import run_tasks
from tocsin.settings import Settings
from tocsin.storage.verdicts import Verdict, stored_verdicts
from tocsin.storage.warehouse import Connection, append

_PARTS = [field.name for field in fields(Baseline)]


def write_baselines(db: Connection, settings: Settings, days: Days) -> None:
    """Replay each series from its start, and store these days."""
    series = load_series(db, settings, days.last)
    if series is None or (start := series.step(days.first)) == series.panel.steps:
        return
    confirmed = [v for v in stored_verdicts(db) if v.confirmed and v.is_series]
    tasks = (partial(_forecast, chunk, own, start, confirmed) for chunk, own in series.chunks())
    for rows in run_tasks(settings, tasks):
        append(db, "baselines", rows)


def _forecast(series: SeriesSet, own: Bools, start: int, confirmed: list[Verdict]) -> pa.Table:
    baseline = forecast_counts(series.panel, _outbreaks(series, confirmed)).since(start)
    columns = {name: getattr(baseline, name) for name in _PARTS}
    return series.rows(own[:, None], start, columns | {"observed": series.panel.values[:, start:]})


def _outbreaks(series: SeriesSet, confirmed: list[Verdict]) -> Bools | None:
    """From the day that each was raised: marking an earlier one could change that day, and its id."""
    if not confirmed:
        return None
    marked = np.zeros(series.panel.values.shape, bool)
    substances, regions = (np.array([*map(fold, n)]) for n in (series.substances, series.regions))
    for verdict in confirmed:
        rows = (substances == fold(verdict.substance)) | (verdict.substance == ALL)
        rows &= np.isin(regions, [*map(fold, verdict.regions)]) | (not verdict.regions)
        marked[rows, series.step(verdict.first_day) : series.step(verdict.until) + 1] = True
    return marked


def read_baselines(db: Connection, series: SeriesSet) -> Baseline:
    """The stored baselines of these series and days; NaN where there is none."""
    columns = ", ".join(f"coalesce({name}::double, 'nan') as {name}" for name in _PARTS)
    stored = series.cells(db, "baselines", columns)
    matrices = np.full((len(_PARTS), *series.panel.values.shape), np.nan)
    for matrix, name in zip(matrices, _PARTS, strict=True):
        matrix[stored["row"], stored["step"]] = stored[name]
    return Baseline(*matrices)
