"""Names for array types, and some ways to sum, index and search without a loop."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def running(values: np.ndarray) -> Floats:
    """Along the last axis: the sum before each place, and then of all."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


def ranges(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The members of several ranges in a row: which range each is from, and its value."""
    sizes = stops - firsts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (stops - sizes.cumsum())[owners]


def first_true(matrix: Bools) -> Ints:
    """Find the first true column of each row, or else the number of columns."""
    return np.column_stack([matrix, np.ones(len(matrix), bool)]).argmax(axis=1)
