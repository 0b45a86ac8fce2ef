"""Naming what has happened to a feed, step by step."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.feeds.gaps import BACKLOG, LOW, ORDINARY, THIN, Gaps
from detectors.series.scales import SCALES
from tocsin.periods import Dates
from tocsin.scoring.changes import Change, Kind
from tocsin.scoring.series import SeriesSet

_SILENT = 0.05  # share of the usual records
_JOINED_RECORDS = 10  # with fewer, a new region may be a slip of typing
# A region is renamed if another begins within so many steps of its end, and is about as large.
_RENAMED_WITHIN = 2
_RENAMED_RATIO = 2.5


def gap_changes(
    gaps: Gaps, names: Sequence[str], days: Dates, unreported: Bools | None = None
) -> Iterator[Change]:
    """Of each source. Steps that were not reported at all have a check of their own."""
    for row in np.flatnonzero((gaps.state >= THIN).any(axis=1)).tolist():
        for step, kind, since in _kinds(gaps.state[row], gaps.share[row], gaps.began[row]):
            if unreported is None or not unreported[step] or kind == "batches":
                yield Change(
                    day=days[step].item(), kind=kind, name=names[row], since=days[since].item()
                )


def _kinds(states: Ints, shares: Floats, began: Ints) -> Iterator[tuple[int, Kind, int]]:
    """A source reports in batches from its second backlog in a row, until one is overdue."""
    last_backlog = -2
    batches_since = None
    due_by = -1
    thin_since = -1
    is_thin = False
    for step in np.flatnonzero(states != ORDINARY).tolist():
        if states[step] == BACKLOG:
            follows_on = last_backlog < began[step] <= last_backlog + 2
            batches_since = (batches_since or step) if follows_on else None
            due_by = 2 * step - last_backlog + 1
            last_backlog = step
        if batches_since and step <= due_by:
            yield step, "batches", batches_since
        elif states[step] == BACKLOG:
            yield step, "backlog", began[step]
        elif states[step] != LOW:
            is_thin = (is_thin and began[step] == thin_since) or shares[step] > _SILENT
            thin_since = began[step]
            yield step, "thin" if is_thin else "silent", thin_since


def join_changes(joins: Mapping[str, int], regions: SeriesSet, gaps: Gaps) -> Iterator[Change]:
    """For as long as each region has too little history for a baseline."""
    counts = np.nan_to_num(regions.panel.values)
    warm_up = SCALES[regions.panel.period].warm_up
    for name, first in joins.items():
        row = regions.regions.index(name)
        former = ""
        for step in range(first, min(first + warm_up, regions.steps)):
            records = counts[row, first : step + 1]
            has_ended = gaps.state[:, step] == THIN
            has_ended &= abs(gaps.began[:, step] - first) <= _RENAMED_WITHIN
            for other in np.flatnonzero(has_ended):
                size = counts[other, max(first - warm_up, 0) : first].mean()
                if size / _RENAMED_RATIO <= records.mean() <= size * _RENAMED_RATIO:
                    former = former or regions.regions[other]
            kind: Kind = "joined" if records.sum() >= _JOINED_RECORDS else "new"
            yield Change(
                day=regions.days[step].item(),
                kind="renamed" if former else kind,
                name=name,
                since=regions.days[first].item(),
                former=former,
            )


def loss_changes(
    what: str, is_lost: Bools, days: Dates, cycle: int, kind: Kind = "lost"
) -> Iterator[Change]:
    """Steps that are at most a cycle apart are one change."""
    previous = since = -cycle - 2
    for step in np.flatnonzero(is_lost).tolist():
        if step - previous > cycle + 1:
            since = step
        previous = step
        yield Change(day=days[step].item(), kind=kind, name=what, since=days[since].item())
