"""How much of each total is reported, as its regions fall silent, catch up and join.

The result is an index, 1 while the feed is as it began. A region weighs in each total by its own part
of that total, since a children's hospital sees other things than the rest.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.feeds.gaps import CYCLES

_PRIOR_RECORDS = 2.0  # with which a region's weight in a rare substance leans to its weight in all
_LEAST_COVERAGE = 0.01
_FIRST_STEPS = 3  # of a new region, which are taken wholly as they come
_FEWEST_SETTLING_STEPS = 4


class Gap(NamedTuple):
    """Some steps on which a region held more or less than usual."""

    counts: Floats
    """The region's, substance x step. The first row is of all substances."""
    began: int
    steps: Ints
    shares: Floats


class Join(NamedTuple):
    """A region that has joined."""

    counts: Floats
    step: int


def settling_steps(cycle: int) -> int:
    """A region that joins is taken as it comes for so long, and then weighs what it did on average."""
    return max(2 * cycle, _FEWEST_SETTLING_STEPS)


def coverage_of_totals(
    totals: Floats, gaps: Sequence[Gap], joins: Sequence[Join], cycle: int
) -> Floats:
    """Substance x step, like `totals`. Each step depends on no later one."""
    coverage = np.ones(totals.shape)
    # On one step, a gap's weight is needed before a join's.
    changes: dict[int, list[Gap | Join]] = defaultdict(list)
    for gap in gaps:
        changes[int(gap.steps[0])].append(gap)
    for join in joins:
        for step in range(join.step, min(join.step + settling_steps(cycle), totals.shape[1])):
            changes[step].append(join)
    for step, todays in sorted(changes.items()):
        for change in todays:
            if isinstance(change, Gap):
                before = np.arange(max(change.began - CYCLES * cycle, 0), change.began)
                before = before[before >= (change.counts[0] > 0).argmax()]
                weights = _weights(change.counts[:, before], _whole(totals, coverage, before))
                coverage[:, change.steps] += weights[:, None] * (change.shares - 1)
            else:
                _add_join(coverage, totals, change, step, cycle)
    return np.maximum(coverage, _LEAST_COVERAGE)


def _add_join(coverage: Floats, totals: Floats, join: Join, step: int, cycle: int) -> None:
    weekdays = np.arange(step - cycle, max(step - 5 * cycle, -1), -cycle)
    usual = _whole(totals, coverage, weekdays)
    counts = _without_outbreaks(join.counts[:, join.step : step + 1])
    today = np.repeat(counts[:, -1:], len(weekdays), axis=1)
    coverage[:, step] += _weights(today, usual)
    if step + 1 == join.step + settling_steps(cycle):
        settling = np.arange(join.step, step + 1)
        weights = _weights(counts, _whole(totals, coverage, settling))
        coverage[:, step + 1 :] += weights[:, None]


def _without_outbreaks(counts: Floats) -> Floats:
    """A new region's counts, with the median of the steps before in place of any far above it."""
    held = counts.astype(float)
    for step in range(_FIRST_STEPS, counts.shape[1]):
        median = np.median(np.nan_to_num(held[:, :step]), axis=1)
        is_far_above = held[:, step] > 2 * median + 3 * np.sqrt(median + 1)
        # If the whole region is up as far, it is still being connected, or the week has begun.
        is_far_above &= held[:, step] * (median[0] + 1) > 1.5 * held[0, step] * (median + 0.5)
        held[:, step] = np.where(is_far_above, median, held[:, step])
    return held


def _whole(totals: Floats, coverage: Floats, steps: Ints) -> Floats:
    """What the totals would have been on these steps, had the feed not changed."""
    return totals[:, steps] / np.maximum(coverage[:, steps], _LEAST_COVERAGE)


def _weights(part: Floats, whole: Floats) -> Floats:
    """For each substance. Sums are exact or in order, so that no row depends on the others."""
    known = ~np.isnan(part[0] + whole[0])
    if not known.any():
        return np.zeros(len(part))
    parts, wholes = (
        np.nan_to_num(matrix[:, known].astype(float)).cumsum(axis=1)[:, -1]
        for matrix in (part, whole)
    )
    overall = parts[0] / max(wholes[0], 1.0)
    return (parts + _PRIOR_RECORDS * overall) / (wholes + _PRIOR_RECORDS)
