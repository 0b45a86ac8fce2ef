"""Reading spreadsheets into a grid."""

import pickle
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.reading.grid import HEAD_ROWS, Line, Sheet, pack, sheet_text
from tocsin.reading.merges import Merge, NumberedRow, filled_down

_Rows = Callable[[], Iterable[NumberedRow]]
"""Gives a sheet's numbered rows, from the top each time."""

_SCRIPT = Path(__file__).with_name("calamine_script.py")
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00"  # the record DATEMODE, among the first of a workbook
_XLS_GLOBALS = b"\x09\x08\x10\x00\x00\x06\x05\x00"
_XLS_SETTINGS_BYTES = 2048


def read_xlsx(path: Path) -> Iterator[pa.RecordBatch]:
    """An xlsx file."""
    from tocsin.reading.xlsx import Xlsx

    with zipfile.ZipFile(path) as archive:
        book = Xlsx(archive)
        sheets: dict[Sheet, _Rows] = {}
        merges = {}
        for found in book.sheets:
            sheet = Sheet(found.name, found.is_hidden, book.counts_from_1904)
            sheets[sheet] = partial(book.rows, found)
            merges[sheet] = book.merges(found)
        yield from _batches(sheets, merges)


def read_other_workbook(path: Path) -> Iterator[pa.RecordBatch]:
    """An xls or ods file."""
    seconds = limits.workbook_seconds(path.stat().st_size)
    try:
        command = [sys.executable, "-P", str(_SCRIPT), str(path)]
        done = subprocess.run(command, capture_output=True, timeout=seconds, check=True)
    except subprocess.SubprocessError:
        raise TocsinError(
            "it is damaged, has a password, or is no spreadsheet. Save it as xlsx or CSV."
        ) from None

    def texts(rows: list[list[object]]) -> Iterator[NumberedRow]:
        return enumerate((list(map(sheet_text, row)) for row in rows), 1)

    settings = path.read_bytes().partition(_XLS_GLOBALS)[2][:_XLS_SETTINGS_BYTES]
    sheets: dict[Sheet, _Rows] = {}
    merges = {}
    for name, is_hidden, rows, ranges in pickle.loads(done.stdout):
        sheet = Sheet(name, is_hidden, _XLS_FROM_1904 in settings)
        sheets[sheet] = partial(texts, rows)
        merges[sheet] = [
            Merge(top=top + 1, bottom=bottom + 1, column=left)
            for (top, left), (bottom, _) in ranges
        ]
    yield from _batches(sheets, merges)


def _batches(
    sheets: dict[Sheet, _Rows], merges: dict[Sheet, list[Merge]]
) -> Iterator[pa.RecordBatch]:
    """Hidden sheets come last, so that a reader knows by then whether it needs them."""

    def lines(sheet: Sheet) -> Iterator[Line]:
        return _lines(sheet, filled_down(sheets[sheet](), merges[sheet]))

    heads = (line for sheet in sheets for line in islice(lines(sheet), HEAD_ROWS))
    width = max((len(line.cells) for line in heads), default=1)
    for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
        yield from pack(lines(sheet), width)


def _lines(sheet: Sheet, rows: Iterable[NumberedRow]) -> Iterator[Line]:
    label = sheet.label()
    for number, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Line(number, cells, sheet=label)
