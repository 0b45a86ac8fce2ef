"""Storing the baselines: the filter's from the last checkpoint on, and then those of sparse series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools
from detectors.series.count_filter.forecast import CountFilter
from detectors.series.count_filter.state import State
from tocsin.activity import doing
from tocsin.names import Key
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.checkpoints import Checkpoint, Checkpoints
from tocsin.scoring.feed import Feed
from tocsin.scoring.forecasts import Forecasts, Unlearned, forecast, state_from_start
from tocsin.scoring.series import SUBSTANCE_BY_REGION, SeriesSet
from tocsin.scoring.sparse import active_rows, whole_baseline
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
class _Result:
    """What came of a chunk."""

    rows: list[pa.Table]
    margins: list[Forecasts]
    """Those of its substances and regions, of which sparse series expect a share."""
    saved: dict[int, tuple[list[Key], State]]


def write_baselines(db: Connection, project: Project, days: Days) -> None:
    """Forecast these days, and publish them."""
    feed = TableFeed(db, project, days.last)
    start = feed.series.step(days.first)
    with rewriting(db, project, "baselines", days) as add_rows:
        if not len(feed.series) or start == feed.series.steps:
            return
        count_filter = CountFilter(feed.series.panel)
        series = feed.series.with_filters()
        checkpoints = Checkpoints(db, project, series, count_filter.start(0))
        margins = Forecasts.unknown(_margins(series).between(start, series.steps))
        for result in _results(feed, series, count_filter, checkpoints, start):
            add_rows(pa.concat_tables(result.rows))
            for forecasts in result.margins:
                margins.put(forecasts)
        checkpoints.prune()
        for rows in _sparse_rows(feed, margins, start):
            add_rows(rows)


def _results(
    feed: Feed, series: SeriesSet, count_filter: CountFilter, checkpoints: Checkpoints, start: int
) -> Iterator[_Result]:
    """Run the filter from the latest checkpoint on, and save the checkpoints that fall due."""
    latest = checkpoints.latest(start)
    due = checkpoints.due(after=latest.step)
    tasks: Iterator[Callable[[], _Result]] = (
        partial(_forecast_chunk, count_filter, chunk, Unlearned.of(feed), start, due)
        for chunk in _chunks(feed, series, count_filter, latest)
    )
    with checkpoints.saving(due) as save:
        for result in run_tasks(feed.settings, tasks):
            for step, (keys, state) in result.saved.items():
                save(step, keys, state)
            yield result


def _margins(series: SeriesSet) -> SeriesSet:
    return series.take(np.flatnonzero(series.levels != SUBSTANCE_BY_REGION))


def _sparse_rows(feed: Feed, margins: Forecasts, start: int) -> Iterator[pa.Table]:
    """Give a row for each step, from `start` on, on which a sparse series has a record."""
    for whole, _ in feed.series.blocks(start, 0):
        block = whole.take(np.flatnonzero(whole.is_ever_sparse()))
        if len(rows := active_rows(feed, block)):
            part = feed.counted(block.take(rows))
            baseline = whole_baseline(feed, part, margins.of)
            columns = vars(baseline) | {"observed": part.panel.values}
            yield part.rows(part.is_stored() & ~part.is_grown(), 0, columns, by_series=True)


def _chunks(
    feed: Feed, filtered: SeriesSet, count_filter: CountFilter, checkpoint: Checkpoint
) -> Iterator[_Chunk]:
    series = feed.counted(filtered.between(checkpoint.step, filtered.steps))
    stored = checkpoint.states
    stored_at = np.array([stored.rows.get(key, -1) if stored else -1 for key in series.keys])
    for rows, reported in series.chunks(_CHUNK_SERIES):
        doing(f"Forecasting baselines: {rows[-1] + 1:,} of {len(series):,} series")
        is_stored = stored_at[rows] >= 0
        # The rows of those that are not stored are replaced below.
        state = (
            stored.take(stored_at[rows], count_filter.start(0))
            if stored
            else count_filter.start(len(rows))
        )
        if checkpoint.step and not is_stored.all():
            # A filter that is younger than the checkpoint learns from its series' whole history.
            young = feed.series.rows_of(series.take(rows[~is_stored]).keys)
            newcomers = state_from_start(feed, young, checkpoint.step)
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
) -> _Result:
    """The rows from the step `start` on, and the state at each step that is `due`.

    The chunk's state is moved on in place, since a copy takes as long as a new day's forecasts.
    """
    result = _Result(rows=[], margins=[], saved={})
    state = chunk.state
    stops = {chunk.first_step, start, *due, chunk.first_step + chunk.series.steps}
    for first, stop in pairwise(sorted(stops)):
        stretch = chunk.series.between(first - chunk.first_step, stop - chunk.first_step)
        baseline = forecast(count_filter, state, stretch, unlearned)
        if first >= start:
            columns = vars(baseline) | {"observed": stretch.panel.values}
            wanted = chunk.reported[:, None] & stretch.is_grown()
            result.rows.append(stretch.rows(wanted, 0, columns, by_series=True))
            margins = _margins(stretch)
            of_margins = baseline[stretch.rows_of(margins.keys)]
            result.margins.append(Forecasts(margins.row_of, stretch.days, of_margins))
        if stop in due:
            rows = np.flatnonzero(chunk.reported & stretch.has_filter())
            result.saved[stop] = stretch.take(rows).keys, state.take(rows)
    return result
