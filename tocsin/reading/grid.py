"""A file's cells as text, before anything is known about its header or its meaning."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from tocsin.reading import limits

BATCH_ROWS = 200_000
BATCH_CELLS = 3_000_000
HEAD_ROWS = 1_000  # enough to find the header and the width
FIXED_COLUMNS = 4


class Line(NamedTuple):
    """One row of a file, and where it starts."""

    number: int
    cells: Sequence[str]
    problem: str | None = None
    sheet: str = ""


@dataclass(frozen=True)
class Grid:
    """Batches of `sheet`, `line`, `width`, `problem`, then one column of text for each cell.

    The last column holds whatever a row has beyond the usual width. A batch is of one sheet.
    """

    batches: Iterator[pa.RecordBatch]
    code_page: bool = False
    """The file is not Unicode. Each byte is kept as one character, to be decoded on reading."""


def grid_batch(
    sheet: str, lines: pa.Array, widths: pa.Array, problems: pa.Array, cells: list[pa.Array]
) -> pa.RecordBatch:
    """Assemble one batch of a grid."""
    fixed = [pa.repeat(sheet, len(lines)), lines.cast(pa.int64()), widths.cast(pa.int32())]
    names = ["sheet", "line", "width", "problem", *(f"c{i}" for i in range(len(cells)))]
    return pa.record_batch([*fixed, problems.cast(pa.string()), *cells], names=names)


def pack(lines: Iterable[Line], width: int) -> Iterator[pa.RecordBatch]:
    """Batch the rows of one sheet, `width` cells wide."""
    limits.check_columns(width)
    rows, size = iter(lines), min(BATCH_ROWS, BATCH_CELLS // (width + 1))
    while chunk := list(islice(rows, size)):
        numbers, cells, problems, sheets = zip(*chunk, strict=True)
        even = [
            (*row, *[""] * (width + 1 - len(row)))
            if len(row) <= width
            else (*row[:width], " | ".join(cell for cell in row[width:] if cell.strip()))
            for row in cells
        ]
        columns = [pa.array(column, pa.string()) for column in zip(*even, strict=True)]
        widths = pa.array([len(row) for row in cells])
        yield grid_batch(sheets[0], pa.array(numbers), widths, pa.array(problems), columns)
