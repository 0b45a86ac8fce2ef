"""The exact best rectangle of a grid, by branch and bound on pairs of rows.

The score is convex in (count, expected), so the count needed to reach a score is concave in the
expected count and lies above its chords. A rectangle that beats the score therefore has a large
`count - slope * expected` for one of a few slopes, and Kadane's algorithm bounds that for all
rectangles between two rows in one pass. Only the pairs of rows that pass are searched.
"""

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel
from detectors.scan.statistic import log_ratio

BLOCKED = -(2.0**34)  # as the count of a cell, keeps rectangles off it; sums of it stay exact
_CHORD_RATIO = 4.0  # of the expected counts at a chord's two ends
_MAX_CHORDS = 10
_REDRAW_RATIO = 1.5  # a score this many times the one that the chords were drawn for needs new ones
_BISECTIONS = 24
_TIE = 1e-12
_SLACK = 1e-3  # cases; rounding must not prune a pair of rows

_MAX_ROWS, _MAX_COLUMNS, _MAX_EXPECTED = range(3)  # in `limits`
_TOP, _BOTTOM, _LEFT, _RIGHT = range(4)  # in `edges`


@kernel
def _needed(score: float, expected: float, total: float) -> float:
    """A count that does not exceed the score, and is within rounding of the largest such."""
    low = expected
    high = expected + 2 * np.sqrt(2 * score * expected) + 2 * score + 1
    if total:
        high = min(high, total)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if log_ratio(middle, expected, total) > score:
            high = middle
        else:
            low = middle
    return low


@kernel
def _running(grid: Floats) -> Floats:
    """Column x row: the sum of each column's cells above each row."""
    out = np.zeros((grid.shape[1], grid.shape[0] + 1))
    for j in range(grid.shape[1]):
        for i in range(grid.shape[0]):
            out[j, i + 1] = out[j, i] + grid[i, j]
    return out


@kernel
def _kadane(counts: Floats, expected: Floats, slopes: Floats, height: int) -> Floats:
    """Slope x top x height: the largest sum of count - slope * expected over a run of columns."""
    columns = counts.shape[0]
    rows = counts.shape[1] - 1
    out = np.zeros((len(slopes), rows, height))
    run = np.zeros(height)
    for k in range(len(slopes)):
        excess = counts - slopes[k] * expected
        for top in range(rows):
            size = min(height, rows - top)
            best = out[k, top]
            run[:] = 0.0
            for j in range(columns):
                above = excess[j, top]
                below = excess[j, top + 1 :]
                for h in range(size):
                    value = (run[h] if run[h] > 0 else 0.0) + (below[h] - above)
                    # Both arrays are read before either is written, which vectorizes far better.
                    highest = value if value > best[h] else best[h]
                    run[h] = value
                    best[h] = highest
    return out


@kernel
def _between(
    counts: Floats,
    expected: Floats,
    top: int,
    stop: int,
    total: float,
    limits: Floats,
    best: float,
    edges: Ints,
) -> float:
    """Search every rectangle between two rows. Returns the best score so far, noting it in `edges`."""
    column_counts = counts[:, stop] - counts[:, top]
    column_means = expected[:, stop] - expected[:, top]
    columns = len(column_counts)
    for left in range(columns):
        count = 0.0
        mean = 0.0
        for right in range(left, min(left + int(limits[_MAX_COLUMNS]), columns)):
            count += column_counts[right]
            mean += column_means[right]
            if mean > limits[_MAX_EXPECTED] or count < 0:
                break
            # Pearson's chi-square bounds the score, without a logarithm.
            outside = total - mean if total else 2.0
            if count > mean and (count - mean) ** 2 * (total or 1.0) > best * mean * outside:
                score = log_ratio(count, mean, total)
                if score > best + _TIE:
                    best = score
                    edges[_TOP] = top
                    edges[_BOTTOM] = stop
                    edges[_LEFT] = left
                    edges[_RIGHT] = right + 1
    return best


@kernel
def _chord_ends(smallest: float, largest: float) -> Floats:
    """Expected counts in equal ratios, from just below `smallest` to just above `largest`."""
    low = smallest * (1 - 1e-6)
    high = largest * (1 + 1e-9)
    wanted = np.ceil(np.log(high / low) / np.log(_CHORD_RATIO))
    chords = int(min(max(wanted, 1), _MAX_CHORDS))
    return low * (high / low) ** (np.arange(chords + 1) / chords)


@kernel
def best_rectangle(
    grid: Floats, means: Floats, total: float, limits: Floats, floor: float
) -> tuple[float, Ints]:
    """The highest score above `floor`, and its top, bottom, left and right, the ends exclusive.

    `limits` are the most rows, columns and expected cases that a rectangle may have.
    """
    counts = _running(grid)
    expected = _running(means)
    edges = np.zeros(4, np.int64)
    rows = len(grid)
    height = min(int(limits[_MAX_ROWS]), rows)
    largest = smallest = min(means.sum(), limits[_MAX_EXPECTED])
    for mean in means.ravel():
        if 0 < mean < smallest:
            smallest = mean
    if not smallest > 0:
        return floor, edges
    ends = _chord_ends(smallest, largest)
    chords = len(ends) - 1
    needed = np.zeros(chords + 1)
    slopes = np.zeros(chords)
    best = floor
    aim = max(floor, np.log(grid.size + 1.0))
    while True:
        for k in range(chords + 1):
            needed[k] = _needed(aim, ends[k], total)
        for k in range(chords):
            slopes[k] = (needed[k + 1] - needed[k]) / (ends[k + 1] - ends[k])
        bounds = _kadane(counts, expected, slopes, height)
        for k in range(chords):  # each slope's best pair of rows gives a good score to start from
            top, h = divmod(bounds[k].argmax(), height)
            best = _between(counts, expected, top, top + h + 1, total, limits, best, edges)
        if best < _REDRAW_RATIO * aim:
            break
        aim = best
    bars = np.zeros(chords)  # what each slope's bound has to reach
    bars_score = -1.0  # the score that they were set for
    for top in range(rows):
        for h in range(min(height, rows - top)):
            if bars_score < best:
                for k in range(chords + 1):
                    needed[k] = _needed(best, ends[k], total)
                for k in range(chords):
                    at_start = needed[k] - slopes[k] * ends[k]
                    at_end = needed[k + 1] - slopes[k] * ends[k + 1]
                    bars[k] = min(at_start, at_end)
                bars_score = best
            for k in range(chords):
                if bounds[k, top, h] >= bars[k] - _SLACK:
                    best = _between(counts, expected, top, top + h + 1, total, limits, best, edges)
                    break
    return best, edges
