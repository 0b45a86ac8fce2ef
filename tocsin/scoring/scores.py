"""Running the time-series detectors that the settings name, and storing their scores."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.series.baseline import SCALES
from detectors.series.counts import Counts
from detectors.series.registry import series_detector
from detectors.series.scores import SeriesDetector, SeriesScores
from detectors.arrays import Bools
from tocsin.ingest.text import ALL
from tocsin.scoring.hours import score_hours
from tocsin.periods import Days
from tocsin.scoring.baselines import read_baselines
from tocsin.scoring.series import SeriesSet, load_series
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, append


def write_scores(db: Connection, settings: Settings, days: Days) -> None:
    """Score every series on these days. A day that is missing or blocked gets no rows."""
    series = load_series(db, settings, days.last)
    if series is None or (start := series.step(days.first)) == series.panel.steps:
        return
    for name, options in settings.detectors.items():
        detector = series_detector(name, **options)
        for chunk, own in _parts(series, getattr(detector, "scope", "series")):
            scores = _score(db, detector, chunk, start)
            observed = chunk.panel.values[:, start:]
            columns = {field.name: getattr(scores, field.name) for field in fields(scores)}
            wanted = own[:, None] & ~np.isnan(observed)
            rows = chunk.rows(wanted, start, columns | {"observed": observed})
            status = pc.if_else(rows["score"].is_null(), "too little history", "scored")
            rows = rows.append_column("detector", pa.repeat(name, len(rows)))
            append(db, "scores", rows.append_column("status", status))


def _parts(series: SeriesSet, scope: str) -> Iterable[tuple[SeriesSet, Bools]]:
    """The series that a detector of this scope sees at a time, and which of them to store."""
    if scope == "series":
        return series.chunks()
    wanted = np.ones(len(series.born), dtype=bool)
    if scope != "panel":
        wanted &= np.array(series.regions) == ALL
    if scope == "siblings":
        wanted &= np.array(series.substances) != ALL
    return [(series.take(np.flatnonzero(wanted)), wanted[wanted])] if wanted.any() else []


def _score(db: Connection, detector: SeriesDetector, series: SeriesSet, start: int) -> SeriesScores:
    if getattr(detector, "scope", "") == "hours":
        return score_hours(db, detector, series, start)
    if not isinstance(detector, Counts):
        return detector.score(replace(series.panel, names=tuple(series.substances)), start)
    first = max(start - SCALES[series.panel.period].windows[-1], 0)
    recent = series.since(first)
    return detector.score_against(recent.panel, read_baselines(db, recent), start - first)
