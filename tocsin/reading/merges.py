"""A spreadsheet's merged cells, which stand for one value in several rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

NumberedRow = tuple[int, list[str]]


class Merge(NamedTuple):
    """Rows count from 1, and columns from 0."""

    top: int
    bottom: int
    column: int


def filled_down(rows: Iterable[NumberedRow], merges: Iterable[Merge]) -> Iterator[NumberedRow]:
    """A row with nothing of its own stays empty: it only makes the one above it taller."""
    by_top = defaultdict(list)
    for merge in merges:
        by_top[merge.top].append(merge)
    values: dict[Merge, str] = {}
    for number, cells in rows:
        values = {merge: value for merge, value in values.items() if number <= merge.bottom}
        if any(cells):
            for merge, value in values.items():
                cells.extend([""] * (merge.column + 1 - len(cells)))
                cells[merge.column] = value
        for merge in by_top.get(number, ()):
            if merge.column < len(cells) and cells[merge.column]:
                values[merge] = cells[merge.column]
        yield number, cells
