"""Finding the header in a grid, and reading its rows by column name."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools, Ints
from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.reading.across import COUNT, Across, find_across
from tocsin.reading.cells import column_key, each_distinct
from tocsin.reading.dates import serial_from_1900
from tocsin.reading.formats import open_grid
from tocsin.reading.grid import FIXED_COLUMNS, HEAD_ROWS, Grid, Sheet, is_worksheet
from tocsin.reading.header import (
    has_row_names,
    header_row,
    is_note,
    is_surely_header,
    no_column,
    with_header_in_one_row,
)

Notify = Callable[[str], None]

SHEET = "(sheet)"
"""The name of a column that every file has: the name of each row's sheet, or of its file in a zip."""

NOTE = "the row is a note"

# Short rows are a habit of the file's writer, and no damage, if there are more than both of these.
_MAX_SHORT_ROWS = 2
_ROWS_PER_SHORT_ROW = 20


@dataclass(frozen=True)
class Rows:
    """A batch of the rows below a header. Empty rows are left out."""

    sheet: str
    names: list[str]
    cells: list[pa.Array]
    lines: pa.Array
    problems: pa.Array
    """Why a row's cells cannot be matched with the header, or null."""
    sheets: pa.Array
    """The cells of `SHEET`."""
    may_show_names: bool = False
    """The header is surely one. Otherwise it may be a record, and records stay out of messages."""
    counts_from_1904: bool = False
    """Of its date serials."""
    positions: pa.Array | None = None
    """If the times ran across the header: the column that each row is made from."""
    code_page: str | None = None
    """The encoding in which the file was read, if it is not Unicode."""
    lacks_sheets: bool = False
    """Of a whole table: whether its file has other sheets, with other first columns."""

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Whether there is such a column, in any spelling."""
        return name == SHEET or column_key(name) in map(column_key, self.names)

    def column(self, name: str) -> pa.Array:
        """The named column; all empty if there is none."""
        if name == SHEET:
            return self.sheets
        found = [i for i, header in enumerate(self.names) if column_key(header) == column_key(name)]
        found = [i for i in found if self.names[i] == tidy(name)] or found
        if any(not self.cells[i].equals(self.cells[found[0]]) for i in found[1:]):
            raise TocsinError(f"it has two columns named {name!r}. Rename one of them.")
        return self.cells[found[0]] if found else pa.repeat("", len(self))

    def require(self, name: str) -> pa.Array:
        """The named column, which has to be there."""
        if not self.has(name):
            raise no_column(name, self.names if self.may_show_names else None)
        return self.column(name)

    def as_dates(self, column: pa.Array) -> pa.Array:
        """A column that holds dates, with any serials counted from 1900."""
        if not self.counts_from_1904:
            return column
        return each_distinct(column, serial_from_1900, pa.string())

    def filter(self, keep: Bools) -> "Rows":
        """Only some of the rows."""
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def take(self, positions: Ints) -> "Rows":
        """The rows at these positions."""
        return replace(
            self,
            cells=[column.take(positions) for column in self.cells],
            lines=self.lines.take(positions),
            problems=self.problems.take(positions),
            sheets=self.sheets.take(positions),
            positions=None if self.positions is None else self.positions.take(positions),
        )


def read_rows(
    grid: Grid, wanted: str | None, encoding: str | None, notify: Notify
) -> Iterator[Rows]:
    """The rows of each sheet whose header has the `wanted` column, or of each that has a header."""
    if grid.code_page and not encoding:
        notify(f"it is not Unicode, and was read as {grid.code_page}. If wrong, set the encoding.")
    other_header: list[str] | None = None
    skipped = []
    hidden = []
    found = False
    is_in_sight = False
    for label, group in groupby(filter(len, grid.batches), lambda batch: batch["sheet"][0].as_py()):
        sheet, is_hidden, counts_from_1904 = Sheet.of(label)
        taken = [next(group)]
        if len(taken[0]) < HEAD_ROWS:
            taken += islice(group, 1)
        head = pa.Table.from_batches(taken).slice(0, HEAD_ROWS).to_pylist()
        top = [list(map(tidy, list(row.values())[FIXED_COLUMNS:][: row["width"]])) for row in head]
        across = find_across(top, wanted)
        top = top if across else with_header_in_one_row(top, wanted)
        at = across.at if across else header_row(top, wanted)
        if at is None:
            guess = header_row(top, None)
            if other_header is None and guess is not None and is_surely_header(top, guess):
                other_header = top[guess]
            skipped.append(sheet)
            continue
        if is_hidden and is_in_sight:  # such as a backup
            hidden.append(sheet)
            continue
        found = True
        if not (across or is_worksheet(sheet)) and has_row_names(top, at):
            top[at] = ["", *top[at]]
        names = across.names if across else top[at]
        may_be_short = is_worksheet(sheet) or _drops_empty_ends(head[at + 1 :], len(names))
        min_width = 0 if may_be_short else _used_width(top[at])
        may_show_names = bool(across) or is_surely_header(top, at)
        is_in_sight |= not is_hidden and (bool(wanted) or may_show_names)
        for batch in chain(taken, group):
            below = batch.filter(pc.greater(batch["line"], head[at]["line"]))
            if len(rows := _rows(sheet, names, below, min_width)):
                yield replace(
                    _melted(rows, across) if across else rows,
                    may_show_names=may_show_names,
                    counts_from_1904=counts_from_1904,
                    code_page=grid.code_page,
                )
    if not found:
        if wanted:
            raise no_column(wanted, other_header)
        raise TocsinError("it has no header row. Add one that names the columns.")
    if hidden:
        notify(f"hidden sheets were left out: {', '.join(hidden)}. To count one, unhide it.")
    if skipped and wanted:
        notify(f"sheets without the column {wanted!r} were left out: {', '.join(skipped)}.")


def read_table(
    path: Path,
    wanted: str | None,
    encoding: str | None,
    notify: Notify,
    max_rows: int | None = None,
) -> Rows:
    """A whole file in memory, or about its first `max_rows` rows.

    With no `wanted` column it is the largest table, and not a cover sheet.
    """
    parts: list[Rows] = []
    with open_grid(path, encoding) as grid:
        for rows in read_rows(grid, wanted, encoding, notify):
            parts.append(rows)
            if max_rows and sum(map(len, parts)) >= max_rows:
                break
    if not parts:
        raise TocsinError("it has a header but no rows.")
    batches = len(parts)
    if not wanted:
        parts = _largest_table(parts, notify)
    later = (name for part in parts[1:] for name in part.names if not parts[0].has(name))
    names = [*parts[0].names, *{column_key(name): name for name in later if name}.values()]
    columns = [
        [
            part.cells[i] if part.names[: i + 1] == names[: i + 1] else part.column(name)
            for part in parts
        ]
        for i, name in enumerate(names)
    ]
    return replace(
        parts[0],
        sheet="",
        names=names,
        positions=None,
        lacks_sheets=len(parts) < batches,
        cells=[pa.concat_arrays(column) for column in columns],
        lines=pa.concat_arrays([part.lines for part in parts]),
        problems=pa.concat_arrays([part.problems for part in parts]),
        sheets=pa.concat_arrays([part.sheets for part in parts]),
    )


def _largest_table(parts: list[Rows], notify: Notify) -> list[Rows]:
    """The sheet with the most cells, and those that have its first column."""
    cells: Counter[str] = Counter()
    for part in parts:
        cells[part.sheet] += len(part) * len(part.names)
    largest = max(parts, key=lambda part: (part.may_show_names, cells[part.sheet]))
    first_name = next(name for name in largest.names if name)
    if others := dict.fromkeys(part.sheet for part in parts if not part.has(first_name)):
        notify(f"sheets without the column {first_name!r} were left out: {', '.join(others)}.")
    return [part for part in parts if part.has(first_name)]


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
    for column in () if is_worksheet(sheet) else cells[width:]:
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
        problems=pc.coalesce(batch["problem"], pc.if_else(_notes(cells[:width]), NOTE, misshapen)),
        sheets=pa.repeat(sheet if is_worksheet(sheet) else PurePosixPath(sheet).stem, len(batch)),
    )
    return rows.filter(~empty)


def _notes(cells: list[pa.Array]) -> Bools:
    """Find the rows that are a line of prose, in a table of several columns."""
    are_notes = np.full(len(cells[0]), len(cells) > 1)
    for column in cells[1:]:
        if are_notes.any():
            are_notes &= _blank(column)
    lone = np.flatnonzero(are_notes)
    are_notes[lone] = each_distinct(cells[0].take(lone), lambda t: is_note([tidy(t)]), pa.bool_())
    return are_notes


def _melted(rows: Rows, across: Across) -> Rows:
    """Make a row of each cell under a time. A note or a broken row stays one row."""
    timed = np.array(list(across.headings))
    is_taken = np.ones((len(rows), len(timed)), bool)
    is_taken[np.asarray(rows.problems.is_valid()), 1:] = False
    row, column = np.nonzero(is_taken)
    counts = pa.concat_arrays([rows.cells[i] for i in timed]).take(column * len(rows) + row)
    headings = pa.array(across.headings.values()).take(column)
    others = [i for i in range(len(rows.names)) if i not in across.headings]
    labels = replace(rows, cells=[rows.cells[i] for i in others]).take(row)
    return replace(
        labels,
        names=[*(rows.names[i] for i in others), across.kind, COUNT],
        cells=[*labels.cells, pc.if_else(labels.problems.is_null(), headings, ""), counts],
        positions=pa.array(timed[column], pa.int16()),
    )
