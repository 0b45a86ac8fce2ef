"""Sources that fall silent or thin, and the backlogs in which they catch up.

A source that brings far less than usual runs up a debt. A surplus soon after, which repays a good part
of it, is a backlog. docs/feed_changes.md gives the rule in words.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel, step_kernel

ORDINARY, LOW, THIN, BACKLOG = range(4)
"""LOW steps run up a debt. THIN ones are so low, for so long, that chance is ruled out."""

REPAID = 0.3  # of a debt, which a surplus has to be to count as a backlog
CYCLES = 8  # weeks, or periods, that say what is usual

# Shares of the usual count.
_LOW = 0.6
_THIN = 0.3
_RECOVERED = 0.7
_MOST_OVER_MEDIAN = 1.25

# -log probabilities of a run of steps. Chance gives a thin run once in 60 years among 50 daily sources.
_SURELY_THIN = 14.0
_SURELY_OWED = 10.0
_LIKELY_THIN = 7.0

_STEPS_TO_REPAY = 3
_SURGE = 2.0  # standard deviations
_FEWEST_STEPS = 3  # of history, on the same weekday
_FEWEST_RECORDS = 20
_PRIOR_RECORDS = 10.0  # which keep a ratio of small counts near 1
# Sizes of the negative binomial. Empty steps take the first, and others the source's own.
_SIZE = 10.0
_SMALLEST_SIZE = 2.0
_LARGEST_SIZE = 50.0

_MEMORY = np.dtype(
    [
        ("low_steps", np.int64),  # since the debt began, or 0
        ("owed", np.float64),
        ("surprise", np.float64),
        ("low_count", np.float64),
        ("low_usual", np.float64),
        ("steps_since", np.int64),  # the last low one
        ("thin_steps", np.int64),
        ("thin_count", np.float64),
        ("thin_usual", np.float64),
        ("thin_surprise", np.float64),
        ("usual", np.float64),  # for this step
        ("assured", np.float64),  # a low estimate of it, by which closed days pass
    ]
)


class Gaps(NamedTuple):
    """Source x step."""

    state: Ints
    share: Floats
    """Of a usual step's records, that a step holds if it is likely to be thin, or a backlog; otherwise 1."""
    began: Ints
    """The first step of the run of thin steps, or of the debt that a backlog repays."""


def find_gaps(counts: Floats, due: Floats, holidays: Bools, cycle: int) -> Gaps:
    """Each step is judged by the steps before it.

    Args:
        counts: Source x step. A NaN is passed over, and a negative count is a step known to be missing.
        due: Source x step: the share of a usual step's records that should be in.
        holidays: The steps on which few records are no surprise.
        cycle: The steps in a week: 7 for days, and otherwise 1.
    """
    gaps = Gaps(
        state=np.zeros(counts.shape, np.int64),
        share=np.ones(counts.shape),
        began=np.zeros(counts.shape, np.int64),
    )
    learned = np.where((counts >= 0) & (due > 0), counts, np.nan) / np.maximum(due, 1e-9)
    _follow(
        np.array(counts, float, order="C"),
        np.array(learned, order="C"),
        np.array(due, float, order="C"),
        np.array(holidays, bool),
        cycle,
        gaps,
    )
    return gaps


def usual_counts(counts: Floats, cycle: int) -> Floats:
    """Along the last axis: the mean of the same weekday in the four cycles before, or else 0."""
    total = np.zeros(counts.shape)
    known = np.zeros(counts.shape)
    for lag in range(cycle, 5 * cycle, cycle):
        total[..., lag:] += np.nan_to_num(counts[..., :-lag])
        known[..., lag:] += ~np.isnan(counts[..., :-lag])
    return total / np.maximum(known, 1)


@kernel
def _follow(
    counts: Floats, learned: Floats, due: Floats, holidays: Bools, cycle: int, gaps: Gaps
) -> None:
    memories = np.zeros(len(counts), _MEMORY)
    weekday = np.zeros(CYCLES)
    for step in range(counts.shape[1]):
        all_counts = all_usual = _PRIOR_RECORDS
        for source in range(len(counts)):
            memory = memories[source]
            _expect(memory, learned[source], step, cycle, weekday)
            if counts[source, step] >= 0 and memory.thin_surprise <= _SURELY_THIN:
                all_counts += counts[source, step]
                all_usual += memory.usual * due[source, step]
        for source in range(len(counts)):
            memory = memories[source]
            count = counts[source, step]
            if math.isnan(count):
                memory.low_steps += memory.low_steps > 0
                memory.thin_steps += memory.thin_steps > 0
                continue
            # What all the other sources lack too is not this one's debt.
            others = all_counts / all_usual
            if count >= 0 and memory.thin_surprise <= _SURELY_THIN:
                others = (all_counts - count) / (all_usual - memory.usual * due[source, step])
            memory.usual *= due[source, step] * min(others, 1.0)
            memory.assured *= 0.0 if holidays[step] else due[source, step] * min(others, 1.0)
            _judge(memory, count, learned[source], source, step, cycle, gaps)


@step_kernel
def _expect(memory: Any, learned: Floats, step: int, cycle: int, weekday: Floats) -> None:
    """From the steps before any debt began, scaled to the level of the last few."""
    stop = step - memory.low_steps
    total = recent = 0.0
    steps = recent_steps = alike = 0
    for earlier in range(stop - 1, max(stop - CYCLES * cycle, 0) - 1, -1):
        value = learned[earlier]
        if math.isnan(value):
            continue
        total += value
        steps += 1
        if recent_steps < max(cycle, _FEWEST_STEPS):
            recent += value
            recent_steps += 1
        if (step - earlier) % cycle == 0:
            _insert(weekday, alike, value)
            alike += 1
    memory.usual = memory.assured = 0.0
    if alike < _FEWEST_STEPS or total < _FEWEST_RECORDS:
        return
    mean = total / steps
    level = (recent + _PRIOR_RECORDS) / (mean * recent_steps + _PRIOR_RECORDS)
    for i in range(alike):
        memory.usual += weekday[i] * level / alike
    median = (weekday[alike // 2] + weekday[(alike - 1) // 2]) / 2
    memory.assured = min(mean, median) * min(level, 1.0)
    # One batch or outbreak in the history is no guide.
    memory.usual = min(memory.usual, _MOST_OVER_MEDIAN * median + 1.0)


@step_kernel
def _insert(ordered: Floats, length: int, value: float) -> None:
    while length and ordered[length - 1] > value:
        ordered[length] = ordered[length - 1]
        length -= 1
    ordered[length] = value


@step_kernel
def _judge(
    memory: Any, count: float, learned: Floats, source: int, step: int, cycle: int, gaps: Gaps
) -> None:
    is_missing = count < 0
    count = max(count, 0.0)
    is_low = count <= _LOW * memory.usual
    size = _SIZE
    if count and (is_low or memory.low_steps):
        size = _size(learned, step - memory.low_steps, cycle)
    surprise = _surprise(count, memory.assured, size)

    if count <= _THIN * memory.usual:
        memory.thin_steps += 1
        memory.thin_count += count
        memory.thin_usual += memory.usual
        memory.thin_surprise += surprise
    else:
        # A gap of less than a week may be a new closing day, which has to be learned.
        was_outage = memory.thin_surprise > _SURELY_THIN and memory.thin_steps >= cycle
        if was_outage and count > _RECOVERED * memory.usual:
            _forget(learned, step - memory.thin_steps, step, cycle)
        memory.thin_steps = 0
        memory.thin_count = memory.thin_usual = memory.thin_surprise = 0.0

    if is_low:
        _run_up(memory, count, np.inf if is_missing else surprise, cycle)
        gaps.state[source, step] = LOW
        _allow_for(memory, count, learned, source, step, cycle, gaps)
    elif memory.low_steps:
        if _repays(memory, count, size):
            _settle(memory, count, source, step, gaps)
            _forget(learned, step - memory.low_steps, step + 1, cycle)
        memory.low_steps += 1
        memory.steps_since += 1
        is_owed = memory.surprise > _SURELY_OWED and memory.owed > _LOW * memory.usual
        if not is_owed or memory.steps_since >= _STEPS_TO_REPAY:
            _write_off(memory)


@step_kernel
def _run_up(memory: Any, count: float, surprise: float, cycle: int) -> None:
    is_new_level = memory.low_steps > CYCLES * cycle and not memory.thin_steps
    if is_new_level:
        _write_off(memory)
    memory.low_steps += 1
    memory.steps_since = 0
    memory.owed += memory.usual - count
    memory.surprise += surprise
    if surprise < np.inf:
        memory.low_count += count
        memory.low_usual += memory.usual


@step_kernel
def _allow_for(
    memory: Any, count: float, learned: Floats, source: int, step: int, cycle: int, gaps: Gaps
) -> None:
    """A low step gets its share early, before a baseline could take it for a new level."""
    is_deep = memory.thin_surprise > _SURELY_THIN
    if not is_deep and not (count > 0 and memory.surprise > _LIKELY_THIN):
        return
    began = step + 1 - (memory.thin_steps if is_deep else memory.low_steps)
    if count > 0 and count >= _LOW * _floor(learned, began, step, cycle):
        return  # back at an earlier level, as at the end of an epidemic
    share = memory.low_count / memory.low_usual
    if is_deep:
        share = memory.thin_count / memory.thin_usual if count else 0.0
    gaps.share[source, step] = share
    gaps.began[source, step] = began
    if is_deep or memory.surprise > _SURELY_THIN:
        gaps.state[source, step] = THIN


@step_kernel
def _repays(memory: Any, count: float, size: float) -> bool:
    surplus = count - memory.usual
    deviation = math.sqrt(memory.usual * (1.0 + memory.usual / size))
    is_enough = surplus >= max(REPAID * memory.owed, _SURGE * deviation)
    return is_enough and memory.surprise > _SURELY_OWED and memory.usual > 0


@step_kernel
def _settle(memory: Any, count: float, source: int, step: int, gaps: Gaps) -> None:
    """Records beyond the debt are no part of the backlog, and can be an outbreak."""
    repaid = min(count - memory.usual, memory.owed)
    gaps.state[source, step] = BACKLOG
    gaps.share[source, step] = 1.0 + repaid / memory.usual
    gaps.began[source, step] = step - memory.low_steps
    memory.owed = 0.0 if repaid > _RECOVERED * memory.owed else memory.owed - repaid


@step_kernel
def _write_off(memory: Any) -> None:
    memory.low_steps = memory.steps_since = 0
    memory.owed = memory.surprise = memory.low_count = memory.low_usual = 0.0


@step_kernel
def _forget(learned: Floats, first: int, stop: int, cycle: int) -> None:
    """Put earlier steps in place of these steps."""
    lag = max(cycle, _FEWEST_STEPS)
    for step in range(first, stop):
        learned[step] = learned[step - lag] if step >= lag else np.nan


@step_kernel
def _floor(learned: Floats, stop: int, step: int, cycle: int) -> float:
    """The lowest mean of a step's weekday, over any `CYCLES` in a row of the three times as many before."""
    latest = step - (step - stop) // cycle * cycle - cycle
    floor = np.inf
    for last in range(latest, max(latest - 2 * CYCLES * cycle, -1), -cycle):
        total = 0.0
        steps = 0
        for earlier in range(last, max(last - CYCLES * cycle, -1), -cycle):
            if not math.isnan(learned[earlier]):
                total += learned[earlier]
                steps += 1
        if steps >= _FEWEST_STEPS:
            floor = min(floor, total / steps)
    return floor


@step_kernel
def _size(learned: Floats, stop: int, cycle: int) -> float:
    """From the differences between steps that are a cycle apart."""
    squares = excess = 0.0
    for step in range(max(stop - CYCLES * cycle, cycle), stop):
        mean = (learned[step] + learned[step - cycle]) / 2
        if mean > 0:
            squares += mean**2
            excess += (learned[step] - learned[step - cycle]) ** 2 / 2 - mean
    return min(max(squares / max(excess, 1e-9), _SMALLEST_SIZE), _LARGEST_SIZE)


@step_kernel
def _surprise(count: float, mean: float, size: float) -> float:
    """Half the negative binomial's deviance. For an empty step that is -log of its probability."""
    if count >= mean:
        return 0.0
    own = count * math.log(count / mean) if count else 0.0
    return own - (count + size) * math.log((count + size) / (mean + size))
