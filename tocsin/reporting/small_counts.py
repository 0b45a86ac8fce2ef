"""Which counts a page has to withhold, so that no small one follows from a total."""

from collections.abc import Collection, Hashable, Mapping
from itertools import groupby
from typing import TypeVar

Cell = TypeVar("Cell", bound=Hashable)

# A sum at its least or greatest gives away every part. A margin of just 1 would be needed by such
# sums alone, and so would give them away too.
_MARGIN = 2


def is_small(count: float | None, suppress_below: int) -> bool:
    """Say whether a count is too small to be shown. A zero is not."""
    return count is not None and 0 < count < suppress_below


def pooled(
    counts: Mapping[Cell, float], suppress_below: int, told: Collection[Cell] = ()
) -> set[Cell]:
    """Choose the cells of a total that may be given only as one sum.

    They are the small cells and, as cover, the next smallest. Equal cells go together, so a name
    decides nothing. Where no cover is enough, the pool is every cell.

    Args:
        counts: The cells, which are all above zero.
        suppress_below: The least count that may be shown.
        told: Cells whose counts the page gives elsewhere, so that they are no cover.
    """
    pool = {cell for cell, count in counts.items() if is_small(count, suppress_below)}
    if not pool:
        return pool
    smalls = len(pool)
    larger = sorted(counts.keys() - pool - set(told), key=counts.__getitem__)

    def has_margin(next_count: float) -> bool:
        covers = len(pool) - smalls
        if not covers:
            return False
        least = smalls + covers * suppress_below
        greatest = smalls * (suppress_below - 1) + covers * (next_count - 1)
        return least + _MARGIN <= sum(counts[cell] for cell in pool) <= greatest - _MARGIN

    for count, equals in groupby(larger, counts.__getitem__):
        if has_margin(count):
            return pool
        pool.update(equals)
    return pool if has_margin(float("inf")) else set(counts)
