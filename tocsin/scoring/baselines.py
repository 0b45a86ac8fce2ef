"""Storing the baseline of every series, taken up from the last checkpoint."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools
from detectors.series.count_filter.forecast import CountFilter
from detectors.series.count_filter.state import State
from tocsin.names import Key
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.checkpoints import Checkpoint, Checkpoints
from tocsin.scoring.feed import Feed
from tocsin.scoring.forecasts import Unlearned, forecast, forecast_from_start
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.table_feed import TableFeed
from tocsin.scoring.tasks import run_tasks
from tocsin.storage.large_tables import rewriting
from tocsin.storage.warehouse import Connection

_CHUNK_SERIES = 2_000  # their states take some 40 MB


@dataclass(frozen=True)
class _Chunk:
    """Some series, from the step of a checkpoint on."""

    series: SeriesSet
    reported: Bools
    """False for those that are there only as ancestors."""
    first_step: int
    state: State


@dataclass(frozen=True)
class _Forecasts:
    """What came of a chunk."""

    rows: list[pa.Table]
    saved: dict[int, tuple[list[Key], State]]


def write_baselines(db: Connection, project: Project, days: Days) -> None:
    """Forecast these days, and publish them."""
    feed = TableFeed(db, project, days.last)
    start = feed.series.step(days.first)
    with rewriting(db, project, "baselines", days) as add_rows:
        if not len(feed.series) or start == feed.series.steps:
            return
        count_filter = CountFilter(feed.series.panel)
        checkpoints = Checkpoints(db, project, feed.series, count_filter.start(0))
        latest = checkpoints.latest(start)
        due = checkpoints.due(after=latest.step)
        tasks: Iterator[Callable[[], _Forecasts]] = (
            partial(_forecast_chunk, count_filter, chunk, Unlearned.of(feed), start, due)
            for chunk in _chunks(feed, count_filter, latest)
        )
        with checkpoints.saving(due) as save:
            for result in run_tasks(project.settings, tasks):
                add_rows(pa.concat_tables(result.rows))
                for step, (keys, state) in result.saved.items():
                    save(step, keys, state)


def _chunks(feed: Feed, count_filter: CountFilter, checkpoint: Checkpoint) -> Iterator[_Chunk]:
    series = feed.counted(feed.series.between(checkpoint.step, feed.series.steps))
    stored_at = np.array([checkpoint.rows.get(key, -1) for key in series.keys])
    for rows, reported in series.chunks(_CHUNK_SERIES):
        state = count_filter.start(len(rows))
        is_stored = stored_at[rows] >= 0
        state.put(np.flatnonzero(is_stored), checkpoint.state.take(stored_at[rows[is_stored]]))
        if checkpoint.step and not is_stored.all():
            # A series that is younger than the checkpoint has learned from its zeros all along.
            _, newcomers = forecast_from_start(feed, rows[~is_stored], checkpoint.step)
            state.put(np.flatnonzero(~is_stored), newcomers)
        yield _Chunk(
            series=series.take(rows), reported=reported, first_step=checkpoint.step, state=state
        )


def _forecast_chunk(
    count_filter: CountFilter,
    chunk: _Chunk,
    unlearned: Unlearned,
    start: int,
    due: list[int],
) -> _Forecasts:
    """The rows from the step `start` on, and the state at each step that is `due`."""
    result = _Forecasts(rows=[], saved={})
    state = chunk.state.take(np.arange(len(chunk.series)))  # a copy, so that a task can be redone
    stops = {chunk.first_step, start, *due, chunk.first_step + chunk.series.steps}
    for first, stop in pairwise(sorted(stops)):
        stretch = chunk.series.between(first - chunk.first_step, stop - chunk.first_step)
        baseline = forecast(count_filter, state, stretch, unlearned)
        if first >= start:
            columns = vars(baseline) | {"observed": stretch.panel.values}
            result.rows.append(stretch.rows(chunk.reported[:, None], 0, columns, by_series=True))
        if stop in due:
            rows = np.flatnonzero(chunk.reported & (stretch.born < stretch.steps))
            result.saved[stop] = stretch.take(rows).keys, state.take(rows)
    return result
