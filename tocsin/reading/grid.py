"""A file's cells as text, before anything is known about its header or its meaning."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tocsin.reading import limits

BATCH_ROWS = 200_000
BATCH_CELLS = 3_000_000
HEAD_ROWS = 1_000  # enough to find the header and the width
_FIXED_NAMES = ("sheet", "line", "width", "problem")
FIXED_COLUMNS = len(_FIXED_NAMES)
MEMBER_MARK = "/"  # begins the name of a file in an archive, as it can no worksheet's
EXACT_FLOATS = 2.0**53  # whole numbers up to here. Larger ones keep their exponent
_EXACT_IN_SHEETS = 10**15  # a spreadsheet turns each digit after the 15th into 0
_HIDDEN = "[hidden]"
_FROM_1904 = "[1904]"


class Line(NamedTuple):
    """One row of a file, and where it starts."""

    number: int
    cells: Sequence[str]
    problem: str | None = None
    sheet: str = ""


class Sheet(NamedTuple):
    """A worksheet. Its label in a grid carries its facts in brackets, which no name may hold."""

    name: str
    is_hidden: bool = False
    counts_from_1904: bool = False
    """Its date serials do, as those of early Macs did."""

    @classmethod
    def of(cls, label: str) -> "Sheet":
        """From its label."""
        name = label.removesuffix(_FROM_1904).removesuffix(_HIDDEN)
        return cls(name, _HIDDEN in label, _FROM_1904 in label)

    def label(self) -> str:
        """What a grid calls it."""
        return self.name + _HIDDEN * self.is_hidden + _FROM_1904 * self.counts_from_1904


@dataclass(frozen=True)
class Grid:
    """Batches of `sheet`, `line`, `width`, `problem`, then one column of text for each cell.

    The last column holds whatever a row has beyond the usual width. A batch is of one sheet.
    """

    batches: Iterator[pa.RecordBatch]
    code_page: str | None = None
    """The encoding in which the file was read, if it is not Unicode."""


def is_worksheet(sheet: str) -> bool:
    """Whether the rows are a workbook's, where notes may stand beside a table."""
    return bool(sheet) and not sheet.startswith(MEMBER_MARK)


def cell_text(value: Any) -> str:
    """A typed cell as the text that a CSV export would hold."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_FLOATS:
        return str(int(value))
    if isinstance(value, list):
        return ";".join(map(cell_text, value))
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == datetime.min.time():
        return value.date().isoformat()
    return str(value).encode(errors="replace").decode()


def sheet_text(value: Any) -> str:
    """A spreadsheet's cell. A number that may have lost digits is written as the sheet shows it."""
    is_long = isinstance(value, int | float) and abs(value) >= _EXACT_IN_SHEETS
    if is_long and (value % 10 == 0 or abs(value) >= EXACT_FLOATS):
        return f"{value:.14E}"
    return cell_text(value)


def as_sheet(batch: pa.RecordBatch, sheet: str, cells: int) -> pa.RecordBatch:
    """A batch under another sheet's name, with empty columns added until it has so many."""
    padding = [pa.repeat("", len(batch))] * (FIXED_COLUMNS + cells - batch.num_columns)
    return _batch(
        sheet=sheet,
        lines=batch["line"],
        widths=batch["width"],
        problems=batch["problem"],
        cells=[*batch.columns[FIXED_COLUMNS:], *padding],
    )


def whole_rows(first_line: int, width: int, cells: list[pa.Array]) -> pa.RecordBatch:
    """A batch of sound rows, one a line, each of which had `width` cells."""
    size = len(cells[0])
    return _batch(
        sheet="",
        lines=pa.array(np.arange(first_line, first_line + size)),
        widths=pa.repeat(width, size),
        problems=pa.nulls(size),
        cells=cells,
    )


def pack(lines: Iterable[Line], width: int) -> Iterator[pa.RecordBatch]:
    """Batch the rows of one sheet, `width` cells wide."""
    limits.check_columns(width)
    remaining = iter(lines)
    size = min(BATCH_ROWS, BATCH_CELLS // (width + 1))
    while chunk := list(islice(remaining, size)):
        numbers, rows, problems, sheets = zip(*chunk, strict=True)
        even = [
            (*row, *[""] * (width + 1 - len(row))) if len(row) <= width else _folded(row, width)
            for row in rows
        ]
        yield _batch(
            sheet=sheets[0],
            lines=pa.array(numbers),
            widths=pa.array([len(row) for row in rows]),
            problems=pa.array(problems),
            cells=[pa.array(column, pa.string()) for column in zip(*even, strict=True)],
        )


def _folded(row: Sequence[str], width: int) -> tuple[str, ...]:
    """A long row, with the cells beyond `width` joined into one."""
    return (*row[:width], " | ".join(cell for cell in row[width:] if cell.strip()))


def _batch(
    sheet: str, lines: pa.Array, widths: pa.Array, problems: pa.Array, cells: list[pa.Array]
) -> pa.RecordBatch:
    fixed = [
        pa.repeat(sheet, len(lines)),
        lines.cast(pa.int64()),
        widths.cast(pa.int32()),
        problems.cast(pa.string()),
    ]
    names = [*_FIXED_NAMES, *(f"c{i}" for i in range(len(cells)))]
    return pa.record_batch([*fixed, *cells], names=names)
