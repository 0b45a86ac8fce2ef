"""Trailing windows and gaps, along the step axis of series x step matrices."""

import math

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.compiled import kernel


def lagged(values: Floats, lag: int) -> Floats:
    """The values `lag` steps earlier (later, if negative); NaN beyond the ends."""
    out = np.full(values.shape, np.nan)
    steps = values.shape[1]
    if 0 <= lag < steps:
        out[:, lag:] = values[:, : steps - lag]
    elif -steps < lag < 0:
        out[:, :lag] = values[:, -lag:]
    return out


def trailing(values: Floats, width: int, min_values: int) -> tuple[Floats, Floats]:
    """The mean and sample deviation of the window that ends at each step.

    Gaps are skipped, and a window with fewer than `min_values` values gives NaN. Each window is summed
    afresh, so equal values give a deviation of exactly 0 whatever came before them.
    """
    return _trailing(np.ascontiguousarray(values), width, max(min_values, 1))


@kernel
def _trailing(values: Floats, width: int, min_values: int) -> tuple[Floats, Floats]:
    mean = np.full(values.shape, np.nan)
    deviation = np.full(values.shape, np.nan)
    for row in range(len(values)):
        for t in range(values.shape[1]):
            count = 0
            origin = 0.0  # the window's first value: sums around it lose no digits
            total = 0.0
            squares = 0.0
            for i in range(max(t - width + 1, 0), t + 1):
                if not math.isnan(values[row, i]):
                    origin = origin if count else values[row, i]
                    count += 1
                    total += values[row, i] - origin
                    squares += (values[row, i] - origin) ** 2
            if count >= min_values:
                mean[row, t] = origin + total / count
                variance = max(squares - total**2 / count, 0) / max(count - 1, 1)
                deviation[row, t] = math.sqrt(variance)
    return mean, deviation


@kernel
def fill_gaps(values: Floats, season: int) -> Floats:
    """Fill each gap from one season earlier, or else from the step before.

    Steps before a series starts take its first value.
    """
    filled = values.copy()
    for row in filled:
        first = 0
        while first < len(row) and math.isnan(row[first]):
            first += 1
        for t in range(len(row)):
            if t < first:
                row[t] = row[first] if first < len(row) else 0.0
            elif math.isnan(row[t]):
                row[t] = row[t - season] if t - season >= first else row[t - 1]
    return filled


def moving_total(values: Floats, width: int) -> Floats:
    """The sum of the last `width` steps. NaN unless all of them were reported."""
    if width == 1:
        return values

    def moving(matrix: Floats) -> Floats:
        running = np.pad(np.cumsum(matrix, axis=1), ((0, 0), (1, 0)))
        return (running - lagged(running, width))[:, 1:]

    gaps = moving(np.isnan(values) * 1.0)
    return np.where(gaps == 0, moving(np.nan_to_num(values)), np.nan)


def counts_so_far(values: Floats) -> Bools:
    """Whether every value up to each step is a whole number, 0 or more."""
    return np.logical_and.accumulate(~((values < 0) | (values % 1 > 0)), axis=1)


def has_begun(values: Floats) -> Bools:
    """Whether each series has had a value other than 0 by each step.

    A detector that looks across series leaves out the others, or a substance that appears next year
    would change today's scores.
    """
    return np.logical_or.accumulate(np.nan_to_num(values) != 0, axis=1)


def standardize(excess: Floats, deviation: Floats) -> Floats:
    """A z-score that is 0 where there is no variation to compare against."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(deviation == 0, 0.0 * excess, excess / deviation)
