"""Reading CSV and its relatives into a grid."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tocsin.reading import limits
from tocsin.reading.dates import is_written_date
from tocsin.reading.grid import HEAD_ROWS, Line, pack, whole_rows
from tocsin.reading.lines import Lines
from tocsin.reading.time_parts import YEARS, part_number, year_and_week

_DELIMITERS = ",\t;|"
_NO_DELIMITER = "\x1f"  # in no text, so each line is one cell
_USUAL_CELL_LINES = 200
_TRIED_CELLS = 30  # of a row that may be a header of dates
_SAMPLE_LINES = 200  # on which each delimiter is tried


def read_delimited(text: Lines) -> Iterator[pa.RecordBatch]:
    """Split lines of text into cells, with the delimiter that fits them best."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    head = list(islice(text, HEAD_ROWS))
    delimiter = find_delimiter(head)
    top = list(split_lines(head, delimiter, more=text))
    widths = Counter(len(line.cells) for line in top) or Counter([1])
    width = max(widths)
    usual_width = widths.most_common(1)[0][0]
    yield from pack(top, width)
    first = text.number + 1
    while block := text.block():
        if cells := _plain_columns(block, delimiter, usual_width):
            size = len(cells[0])
            padding = [pa.repeat("", size)] * (width + 1 - usual_width)
            yield whole_rows(first, usual_width, cells + padding)
        else:
            lines = Lines(io.StringIO(block), first - 1)
            yield from pack(split_lines(lines, delimiter, first, usual_width, more=text), width)
        first = text.number + 1


def _plain_columns(block: str, delimiter: str, width: int) -> list[pa.Array] | None:
    """Split by Arrow, which is ten times as fast, if each line is plainly one whole row."""
    data = block.encode()
    if not (delimiter.isascii() and block.endswith("\n")) or block.startswith("\ufeff"):
        return None
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    open_quote = (np.flatnonzero(codes == ord('"')).searchsorted(ends) % 2).any()
    if open_quote or np.diff(ends, prepend=-1).max() > limits.LINE_CHARACTERS:
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow would keep a space before a cell, and then not see a quotation mark after it.
    spaced = any(pc.any(pc.starts_with(column, " ")).as_py() for column in table.columns)
    if spaced or len(table) != len(ends) or table.columns[-1][-1].as_py().endswith("\n"):
        return None  # a quoted cell that runs over lines, or off the end of the block
    return [column.combine_chunks() for column in table.columns]


def find_delimiter(head: list[str]) -> str:
    """The delimiter that Excel declares, or the one that gives the most even table."""
    if head and (declared := re.fullmatch(r'"?sep=(.)"?', head[0].strip("\r\n"), re.IGNORECASE)):
        return declared[1]
    sample = _before_open_cell(head)

    def evenness(delimiter: str) -> tuple[int, int]:
        lines = split_lines(sample[:_SAMPLE_LINES], delimiter, more=sample[_SAMPLE_LINES:])
        rows = [line.cells for line in lines if not line.problem]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        # A comma in every date or number splits the rows evenly too, but not the header.
        numbers = [row[0] for row in rows if len(row) == width]
        has_row_names = all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)
        wide = (row for row in rows if len(row) >= max(width - has_row_names, 2))
        first = next((row for row in wide if not _is_row_of_years(row)), [])
        named = sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in first)
        filled = sum(bool(cell.strip()) for cell in first)
        has_codes = sum(cell.strip().isdigit() for cell in first) == filled - named  # such as ZIPs
        has_header = named > 0 and (2 * named >= filled or has_codes)
        times = sum(
            is_written_date(cell) or bool(year_and_week(cell)) for cell in first[:_TRIED_CELLS]
        )
        has_times = times > max(len(first[:_TRIED_CELLS]) / 2, 1)
        return (count if has_header or has_times else 0), width

    best = max(_DELIMITERS, key=evenness)
    even_rows, _ = evenness(best)
    return best if even_rows else _NO_DELIMITER


def _is_row_of_years(row: Sequence[str]) -> bool:
    """Say whether a row has only years, each written once above its months or weeks."""
    return "" in row and all(part_number(cell) in YEARS for cell in row if cell) and any(row)


def _before_open_cell(head: list[str]) -> list[str]:
    """Without a quoted cell that runs on past the head, whose prose would look like rows."""
    last = max((at for at, line in enumerate(head) if '"' in line.replace('""', "")), default=0)
    is_long = last > 0 and len(head) == HEAD_ROWS and len(head) - last > _USUAL_CELL_LINES
    is_open = sum(line.count('"') for line in head) % 2
    opens_cell = is_long and is_open and re.search(f'[{_DELIMITERS}]"', head[last])
    return head[:last] if opens_cell else head


def split_lines(
    text: Iterable[str],
    delimiter: str,
    number: int = 1,
    usual_width: int = 0,
    more: Iterable[str] = (),
) -> Iterator[Line]:
    """Rows with their line numbers. A stray quote spoils its own line, and no other.

    `more` is the lines after `text`, which are read only to finish its last row.
    """
    source = iter(text)
    rest = iter(more)
    waiting: deque[str] = deque()
    taken: list[str] = []

    def feed() -> Iterator[str]:
        size = 0
        while not taken or size <= limits.LINE_CHARACTERS:
            line = waiting.popleft() if waiting else next(source, None)
            if line is None and taken:
                line = next(rest, None)
            if line is None:
                return
            size = size + len(line) if taken else len(line)
            taken.append(line)
            yield line

    while True:
        try:
            for cells in csv.reader(
                feed(), delimiter=delimiter, skipinitialspace=True, strict=True
            ):
                if len(taken) > 1 and _are_rows(taken, delimiter, usual_width):
                    raise csv.Error
                if cells:
                    yield Line(number, cells)
                    usual_width = len(cells)
                number += len(taken)
                taken.clear()
            return
        except csv.Error:
            line = taken[0].rstrip("\r\n")
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            closed = line.count('"') % 2 == 0
            problem = None if closed else "a quotation mark is never closed"
            yield Line(number, cells, problem=problem)
            number += 1
            waiting.extendleft(reversed(taken[1:]))
            taken.clear()


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether two stray quotes made one cell of what are whole rows, each with a number in it."""
    rows = sum(
        line.count(delimiter) == width - 1 and bool(re.search(r"\d\d", line)) for line in lines
    )
    needed = len(lines) if len(lines) <= _USUAL_CELL_LINES else len(lines) / 2
    return width > 1 and rows >= needed
