"""The steps just after a column that was wholly empty begins to be filled in."""

import numpy as np

from detectors.arrays import Bools, Floats

_FEWEST_EMPTY = 20  # records in a row
_STILL_EMPTY = 0.5  # of the usual number, at most
_DEVIATES = 2.0  # by which the empty records have to have fallen


def find_first_values(filled: Floats, empty: Floats, cycle: int, longest: int) -> Bools:
    """Mark as many steps as the column was empty for, up to `longest`.

    `filled` and `empty` count each step's records. An outbreak can bring a column's first values
    too, but it adds records, and leaves as many empty ones as there were.
    """
    is_fresh = np.zeros(len(filled), bool)
    with_values = np.flatnonzero(filled)
    for before, first in zip(np.append(-1, with_values), with_values, strict=False):
        run = empty[before + 1 : first]
        steps = min(int(np.count_nonzero(run)), longest)
        if steps < cycle or run.sum() < _FEWEST_EMPTY:
            continue
        after = slice(first, first + steps)
        still_empty = empty[after].cumsum()
        usual = run[run > 0][-steps:].mean() * ((filled + empty)[after] > 0).cumsum()
        is_fresh[after] |= still_empty < np.minimum(
            _STILL_EMPTY * usual, usual - _DEVIATES * np.sqrt(usual)
        )
    return is_fresh
