"""Running the time-series detectors that the settings name, and storing their scores."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools
from detectors.registry import configured
from detectors.series.baseline import SCALES
from detectors.series.counts import Counts
from detectors.series.registry import SERIES_DETECTORS
from detectors.series.scores import SeriesDetector, SeriesScores
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.baselines import read_baselines
from tocsin.scoring.candidates import Candidate, write_candidates
from tocsin.scoring.hours import read_hours, score_hours
from tocsin.scoring.series import LEVELS, SeriesSet, load_series
from tocsin.scoring.tasks import run_tasks
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, append

_LOOSEST_P = 0.05
_LONGEST_WINDOW = 56  # steps of evidence that an alert cites


def write_scores(db: Connection, settings: Settings, days: Days) -> None:
    """Score every series on these days. A day that is missing or blocked gets no rows."""
    series = load_series(db, settings, days.last)
    if series is None or (start := series.step(days.first)) == series.panel.steps:
        return
    tasks = (
        partial(_score, name, detector, part, own, _scoring(db, detector, part, start))
        for name, detector in configured(settings.detectors, SERIES_DETECTORS).items()
        for part, own in parts(series, detector)
    )
    for rows, found in run_tasks(settings, tasks):
        append(db, "scores", rows)
        write_candidates(db, "series_findings", found)


def _score(
    name: str,
    detector: SeriesDetector,
    series: SeriesSet,
    own: Bools,
    scoring: Callable[[], SeriesScores],
) -> tuple[pa.Table, list[Candidate]]:
    scores = scoring()
    start, filling = series.panel.steps - scores.score.shape[1], series.panel.filling
    observed = series.panel.values[:, start:]
    columns = {field.name: getattr(scores, field.name) for field in fields(scores)}
    provisional = np.broadcast_to(filling is not None and filling[start:, 0] < 1, observed.shape)
    columns |= {"observed": observed, "provisional": provisional}
    rows = series.rows(own[:, None] & ~np.isnan(observed), start, columns)
    status = pc.if_else(rows["score"].is_null(), "too little history", "scored")
    rows = rows.append_column("detector", pa.repeat(name, len(rows))).append_column(
        "status", status
    )
    return rows, list(candidates_of(name, detector, series, own, scores))


def parts(series: SeriesSet, detector: SeriesDetector) -> Iterable[tuple[SeriesSet, Bools]]:
    """The series that a detector sees at a time, and which of them are its to report."""
    scope = detector.needs
    if scope == "series":
        return series.chunks()
    wanted = np.ones(len(series.born), dtype=bool)
    if scope != "panel":
        wanted &= np.array(series.regions) == ALL
    if scope == "siblings":
        wanted &= np.array(series.substances) != ALL
    if not wanted.any():
        return []
    part = series.take(np.flatnonzero(wanted))
    return [
        (replace(part, panel=replace(part.panel, names=tuple(part.substances))), wanted[wanted])
    ]


def candidates_of(
    name: str, detector: SeriesDetector, series: SeriesSet, own: Bools, scores: SeriesScores
) -> Iterator[Candidate]:
    """The rises, among the scores of the last steps, that chance gives less than once a step."""
    start, levels = series.panel.steps - scores.score.shape[1], series.levels
    observed, tests = series.panel.values[:, start:], series.tested[levels, start:]
    # A rule with no probability model is ranked by its score, which calibration turns into a rate.
    p_value = np.where(
        np.isnan(scores.p_value),
        np.exp(-10 * np.clip(scores.score, -1, 60)) / np.maximum(tests, 1),
        scores.p_value,
    )
    rose = (observed > 0) & ~(observed <= scores.expected)
    born = np.arange(start, series.panel.steps) >= series.born[:, None]
    found = own[:, None] & born & rose & ((p_value * tests < 1) | scores.alarm)
    # The default detector leaves its threshold to the budget, up to a point.
    loosest = _LOOSEST_P if isinstance(detector, Counts) else 0.0
    for row, step in zip(*np.nonzero(found), strict=True):
        first = max(
            start + step + 1 - min(scores.window[row, step], _LONGEST_WINDOW), series.born[row], 0
        )
        values = series.panel.values[row, first : start + step + 1]
        yield Candidate(
            series.days[start + step].item(),
            series.panel.times[first].date(),
            "",
            float(np.nansum(values)),
            float(np.nan_to_num(scores.expected[row, step]) * (~np.isnan(values)).sum()),
            float(scores.score[row, step]),
            float(p_value[row, step]),
            regions=() if series.regions[row] == ALL else (series.regions[row],),
            detector=name,
            substance=series.substances[row],
            level=LEVELS[levels[row]],
            tests=float(tests[row, step]),
            eligible=bool(scores.alarm[row, step] or p_value[row, step] < loosest),
        )


def _scoring(
    db: Connection, detector: SeriesDetector, series: SeriesSet, start: int
) -> Callable[[], SeriesScores]:
    """The call that scores, holding all that it needs from the warehouse."""
    if detector.needs == "hours":
        return partial(score_hours, detector, series, read_hours(db, series), start)
    if not isinstance(detector, Counts):
        return partial(detector.score, series.panel, start)
    first = max(start - SCALES[series.panel.period].windows[-1], 0)
    recent = series.since(first)
    return partial(detector.score_against, recent.panel, read_baselines(db, recent), start - first)
