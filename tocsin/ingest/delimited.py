"""Reading CSV and its relatives into a grid."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pyarrow as pa

from tocsin.ingest import limits
from tocsin.ingest.grid import HEAD_ROWS, Line, pack

_DELIMITERS = ",\t;|"
_LONGEST_CELL_LINES = 200


def read_delimited(text: Iterator[str]) -> Iterator[pa.RecordBatch]:
    """Split lines of text into cells, with the delimiter that fits them best."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    head = list(islice(text, HEAD_ROWS))
    delimiter = find_delimiter(head)
    width = max((len(line.cells) for line in split_lines(head, delimiter)), default=1)
    return pack(split_lines(chain(head, text), delimiter), width)


def find_delimiter(head: list[str]) -> str:
    """The delimiter that Excel declares, or the one that gives the most even table."""
    if head and (declared := re.fullmatch(r'"?sep=(.)"?', head[0].strip("\r\n"), re.IGNORECASE)):
        return declared[1]

    def evenness(delimiter: str) -> tuple[int, int]:
        rows = [line.cells for line in split_lines(head[:200], delimiter) if not line.problem]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        # A comma in every date or number splits the rows evenly too, but not the header.
        first = next((row for row in rows if len(row) >= max(width, 2)), [])
        named = sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in first)
        has_header = 2 * named > sum(bool(cell.strip()) for cell in first) - 1 and named > 0
        return (count if has_header else 0), width

    best = max(_DELIMITERS, key=evenness)
    return best if evenness(best)[0] else "\x1f"


def split_lines(text: Iterable[str], delimiter: str) -> Iterator[Line]:
    """Rows with their line numbers. A stray quote spoils its own line, and no other."""
    source = iter(text)
    waiting: deque[str] = deque()
    taken: list[str] = []

    def feed() -> Iterator[str]:
        while len(taken) < _LONGEST_CELL_LINES:
            line = waiting.popleft() if waiting else next(source, None)
            if line is None:
                return
            taken.append(line)
            yield line

    number, usual_width = 1, 0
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
            yield Line(number, cells, None if closed else "a quotation mark is never closed")
            number += 1
            waiting.extendleft(reversed(taken[1:]))
            taken.clear()


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether two stray quotes made one cell of what are whole rows, each with a number in it."""
    return width > 1 and all(
        line.count(delimiter) == width - 1 and re.search(r"\d\d", line) for line in lines
    )
