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

_CHORD_RATIO, _MOST_CHORDS = 4.0, 10
BLOCKED = -(2.0**34)  # as the count of a cell, keeps rectangles off it; sums of it stay exact


@kernel
def _needed(score: float, expected: float, total: float) -> float:
    """A count that does not exceed the score, and is within rounding of the largest such."""
    low, high = expected, expected + 2 * np.sqrt(2 * score * expected) + 2 * score + 1
    high = min(high, total) if total else high
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (low, middle) if log_ratio(middle, expected, total) > score else (middle, high)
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
    columns, rows = counts.shape[0], counts.shape[1] - 1
    out, run = np.zeros((len(slopes), rows, height)), np.zeros(height)
    for k in range(len(slopes)):
        excess = counts - slopes[k] * expected
        for top in range(rows):
            size, best = min(height, rows - top), out[k, top]
            run[:] = 0.0
            for j in range(columns):
                above, below = excess[j, top], excess[j, top + 1 :]
                for h in range(size):
                    value = (run[h] if run[h] > 0 else 0.0) + (below[h] - above)
                    run[h], best[h] = value, value if value > best[h] else best[h]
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
    where: Ints,
) -> float:
    """Search every rectangle between two rows. Returns the best score so far, noting it in `where`."""
    count, mean = counts[:, stop] - counts[:, top], expected[:, stop] - expected[:, top]
    for left in range(len(count)):
        c, e = 0.0, 0.0
        for right in range(left, min(left + int(limits[1]), len(count))):
            c, e = c + count[right], e + mean[right]
            if e > limits[2] or c < 0:
                break
            # Pearson's chi-square bounds the score, without a logarithm.
            if c > e and (c - e) ** 2 * (total or 1.0) > best * e * ((total - e) if total else 2.0):
                score = log_ratio(c, e, total)
                if score > best + 1e-12:
                    best, where[0], where[1], where[2], where[3] = score, top, stop, left, right + 1
    return best


@kernel
def best_rectangle(
    grid: Floats, means: Floats, total: float, limits: Floats, floor: float
) -> tuple[float, Ints]:
    """The highest score above `floor`, and its top, bottom, left and right, the ends exclusive.

    `limits` are the most rows, columns and expected cases that a rectangle may have.
    """
    counts, expected, where = _running(grid), _running(means), np.zeros(4, np.int64)
    rows, height = len(grid), min(int(limits[0]), len(grid))
    largest = smallest = min(means.sum(), limits[2])
    for mean in means.ravel():
        smallest = mean if 0 < mean < smallest else smallest
    if not smallest > 0:
        return floor, where
    smallest, largest = smallest * (1 - 1e-6), largest * (1 + 1e-9)
    chords = int(
        min(max(np.ceil(np.log(largest / smallest) / np.log(_CHORD_RATIO)), 1), _MOST_CHORDS)
    )
    ends = smallest * (largest / smallest) ** (np.arange(chords + 1) / chords)
    best, aim = floor, max(floor, np.log(grid.size + 1.0))
    needed, slopes, bars = np.zeros(chords + 1), np.zeros(chords), np.zeros(chords)
    while True:
        for k in range(chords + 1):
            needed[k] = _needed(aim, ends[k], total)
        for k in range(chords):
            slopes[k] = (needed[k + 1] - needed[k]) / (ends[k + 1] - ends[k])
        bounds = _kadane(counts, expected, slopes, height)
        for k in range(chords):  # each slope's best pair of rows gives a good score to start from
            top, h = divmod(bounds[k].argmax(), height)
            best = _between(counts, expected, top, top + h + 1, total, limits, best, where)
        if best < 1.5 * aim:
            break
        aim = best  # the chords were drawn for too low a score to prune well
    barred = -1.0
    for top in range(rows):
        for h in range(min(height, rows - top)):
            if barred < best:
                for k in range(chords + 1):
                    needed[k] = _needed(best, ends[k], total)
                for k in range(chords):
                    bars[k] = min(
                        needed[k] - slopes[k] * ends[k], needed[k + 1] - slopes[k] * ends[k + 1]
                    )
                barred = best
            for k in range(chords):
                if bounds[k, top, h] >= bars[k] - 1e-3:
                    best = _between(counts, expected, top, top + h + 1, total, limits, best, where)
                    break
    return best, where
