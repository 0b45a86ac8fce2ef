"""Finding the header in a grid, and reading its rows by column name."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools
from tocsin.encodings import decode_unmarked
from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.reading.cells import column_key
from tocsin.reading.formats import open_grid
from tocsin.reading.grid import FIXED_COLUMNS, HEAD_ROWS, Grid

Notify = Callable[[str], None]

_HEADER_WITHIN_ROWS = 100
_NARROW_COLUMNS = 2
_MAX_NAMES_SHOWN = 60
_MAX_NAME_CHARACTERS = 40
# Short rows are a habit of the file's writer, and no damage, if there are more than both of these.
_MAX_SHORT_ROWS = 2
_ROWS_PER_SHORT_ROW = 20
_VALUE = r"[-+]?\d[\d\s.,:/T+Z-]*(?i:[ap]m)?"  # a number, date or time


@dataclass(frozen=True)
class Rows:
    """A batch of the rows below a header. Empty rows are left out."""

    sheet: str
    names: list[str]
    cells: list[pa.Array]
    lines: pa.Array
    problems: pa.Array
    """Why a row's cells cannot be matched with the header, or null."""

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Whether there is such a column, in any spelling."""
        return column_key(name) in map(column_key, self.names)

    def column(self, name: str) -> pa.Array:
        """The named column; all empty if there is none."""
        found = [i for i, header in enumerate(self.names) if column_key(header) == column_key(name)]
        found = [i for i in found if self.names[i] == tidy(name)] or found
        if any(not self.cells[i].equals(self.cells[found[0]]) for i in found[1:]):
            raise TocsinError(f"it has two columns named {name!r}. Rename one of them.")
        return self.cells[found[0]] if found else pa.repeat("", len(self))

    def require(self, name: str) -> pa.Array:
        """The named column, which has to be there."""
        if not self.has(name):
            raise _no_column(name, self.names)
        return self.column(name)

    def filter(self, keep: Bools) -> "Rows":
        """Only some of the rows."""
        return replace(
            self,
            cells=[column.filter(keep) for column in self.cells],
            lines=self.lines.filter(keep),
            problems=self.problems.filter(keep),
        )


def each_distinct(column: pa.Array, convert: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
    """Convert a column of text, calling `convert` once for each distinct value."""
    coded = column.dictionary_encode()
    return pa.array(map(convert, coded.dictionary.to_pylist()), kind).take(coded.indices)


def read_rows(
    grid: Grid, wanted: str | None, encoding: str | None, notify: Notify
) -> Iterator[Rows]:
    """The rows of each sheet whose header has the `wanted` column, or of the first table."""
    batches = grid.batches
    if grid.code_page:
        if not encoding:
            notify("it is not UTF-8, and was read as Windows-1252. If wrong, set the encoding.")
        batches = (_decoded(batch, encoding) for batch in batches)
    first_header: list[str] | None = None
    skipped = []
    found = False
    for sheet, group in groupby(filter(len, batches), lambda batch: batch["sheet"][0].as_py()):
        taken = [next(group)]
        if len(taken[0]) < HEAD_ROWS:
            taken += islice(group, 1)
        head = pa.Table.from_batches(taken).slice(0, HEAD_ROWS).to_pylist()
        top = [[tidy(cell) for cell in list(row.values())[FIXED_COLUMNS:]] for row in head]
        at = _header_row(top, wanted)
        if at is None:
            guess = _header_row(top, None)
            first_header = first_header or (top[guess] if guess is not None else None)
            skipped.append(sheet)
            continue
        found = True
        width = head[at]["width"]
        names = top[at][:width]
        wanted = wanted or next(name for name in names if name)
        may_be_short = sheet or _drops_empty_ends(head[at + 1 :], width)
        min_width = 0 if may_be_short else _used_width(names)
        for batch in chain(taken, group):
            below = batch.filter(pc.greater(batch["line"], head[at]["line"]))
            if len(rows := _rows(sheet, names, below, min_width)):
                yield rows
    if not found:
        if wanted and first_header:
            raise _no_column(wanted, first_header)
        raise TocsinError("it has no header row. Add one that names the columns.")
    if skipped:
        notify(f"sheets without the column {wanted!r} were left out: {', '.join(skipped)}.")


def read_table(
    path: Path,
    wanted: str | None,
    encoding: str | None,
    notify: Notify,
    max_rows: int | None = None,
) -> Rows:
    """A whole file in memory, or about its first `max_rows` rows."""
    parts: list[Rows] = []
    with open_grid(path) as grid:
        for rows in read_rows(grid, wanted, encoding, notify):
            parts.append(rows)
            if max_rows and sum(map(len, parts)) >= max_rows:
                break
    if not parts:
        raise TocsinError("it has a header but no rows.")
    names = parts[0].names
    columns = [
        [part.cells[i] if part.names == names else part.column(name) for part in parts]
        for i, name in enumerate(names)
    ]
    return Rows(
        sheet="",
        names=names,
        cells=[pa.concat_arrays(column) for column in columns],
        lines=pa.concat_arrays([part.lines for part in parts]),
        problems=pa.concat_arrays([part.problems for part in parts]),
    )


def _no_column(name: str, names: Sequence[str]) -> TocsinError:
    # With no header, the first row is a record, and records stay out of messages.
    if any(re.search(r"\d[-/.]\d+[-/.]\d", cell) for cell in names):
        return TocsinError(f"it has no header row with the column {name!r}. Add one.")
    shown = ", ".join([cell[:_MAX_NAME_CHARACTERS] for cell in names if cell][:_MAX_NAMES_SHOWN])
    return TocsinError(f"it has no column {name!r}. Its columns are: {shown}.")


def _header_row(top: list[list[str]], wanted: str | None) -> int | None:
    """The first row that is as wide as the table and is made of names, or has the wanted one."""
    filled = [sum(map(bool, row)) for row in top]
    frequency = Counter(filter(None, filled))
    usual = max(frequency, key=lambda width: (frequency[width], width), default=1)
    candidates = top[:_HEADER_WITHIN_ROWS]
    if wanted:
        key = column_key(wanted)
        named = [i for i, row in enumerate(candidates) if key in map(column_key, row)]
        named_and_wide = [i for i in named if filled[i] >= usual]
        return next(iter(named_and_wide or named), None)
    last_of_names = None
    for i, row in enumerate(candidates):
        has_value = any(re.fullmatch(_VALUE, cell) for cell in row)
        if filled[i] >= usual and not has_value:
            if usual > _NARROW_COLUMNS:
                return i
            last_of_names = i  # a narrow table's titles look like headers: the last one is it
        elif has_value and last_of_names is not None:
            return last_of_names
    if last_of_names is None:
        return None
    return next(i for i, count in enumerate(filled) if count >= usual)  # a table of words alone


def _used_width(names: list[str]) -> int:
    return max(i + 1 for i, name in enumerate(names) if name)


def _drops_empty_ends(head: list[dict[str, Any]], width: int) -> bool:
    """Whether the program that wrote the file leaves out empty cells at the end of a row."""
    short = sum(1 < row["width"] < width for row in head)
    return short > max(_MAX_SHORT_ROWS, len(head) // _ROWS_PER_SHORT_ROW)


def _blank(column: pa.Array) -> Bools:
    trimmed = pc.utf8_trim(column, " \t\xa0\x1a\0")
    return np.asarray(pc.equal(pc.binary_length(trimmed), 0))


def _rows(sheet: str, names: list[str], batch: pa.RecordBatch, min_width: int) -> Rows:
    cells = batch.columns[FIXED_COLUMNS:]
    width = len(names)
    empty = np.ones(len(batch), dtype=bool)
    for column in cells:
        if empty.any():
            empty &= _blank(column)
    # Beyond a sheet's table are notes; beyond a CSV's header, cells that have slipped.
    long = np.zeros(len(batch), dtype=bool)
    for column in () if sheet else cells[width:]:
        long |= ~_blank(column)
    short = np.asarray(batch["width"]) < min_width
    no_problem = pa.scalar(None, pa.string())
    too_few = pc.if_else(short, f"the row has fewer cells than the header's {width}", no_problem)
    misshapen = pc.if_else(long, f"the row has more cells than the header's {width}", too_few)
    rows = Rows(
        sheet=sheet,
        names=names,
        cells=cells[:width],
        lines=batch["line"],
        problems=pc.coalesce(batch["problem"], misshapen),
    )
    return rows.filter(~empty) if empty.any() else rows


def _decoded(batch: pa.RecordBatch, encoding: str | None) -> pa.RecordBatch:
    def decode(text: str) -> str:
        try:
            raw = text.encode("latin-1")
        except UnicodeEncodeError:  # a JSON escape, which is already Unicode
            return text
        # Cell by cell, so that one stray byte does not garble the rest of a UTF-8 file.
        return raw.decode(encoding, errors="replace") if encoding else decode_unmarked(raw)

    cells = [each_distinct(c, decode, pa.string()) for c in batch.columns[FIXED_COLUMNS:]]
    return pa.record_batch([*batch.columns[:FIXED_COLUMNS], *cells], schema=batch.schema)
