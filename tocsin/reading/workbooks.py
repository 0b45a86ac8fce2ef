"""Reading spreadsheets into a grid."""

import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.reading.grid import HEAD_ROWS, Line, cell_text, pack


def read_xlsx(path: Path) -> Iterator[pa.RecordBatch]:
    """With openpyxl, which gives the number formats that leading zeros need."""
    import openpyxl

    def lines(sheet: Any) -> Iterator[Line]:
        sheet.reset_dimensions()  # some programs declare a size that is too small
        return _lines(sheet.title, (map(_shown, row) for row in sheet.iter_rows()))

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield from _batches(book.worksheets, lines)
        except (KeyError, ValueError, SyntaxError) as error:
            raise zipfile.BadZipFile(error) from None


def read_other_workbook(path: Path) -> Iterator[pa.RecordBatch]:
    """An xls or ods file."""
    from python_calamine import CalamineError, CalamineWorkbook

    def lines(sheet: Any) -> Iterator[Line]:
        rows = sheet.to_python(skip_empty_area=False)
        return _lines(sheet.name, (map(cell_text, row) for row in rows))

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    except CalamineError as error:
        raise TocsinError(
            f"it is damaged, has a password, or is no spreadsheet ({error})."
        ) from None
    yield from _batches(sheets, lines)


def _batches(sheets: list[Any], lines: Callable[[Any], Iterator[Line]]) -> Iterator[pa.RecordBatch]:
    heads = (line for sheet in sheets for line in islice(lines(sheet), HEAD_ROWS))
    width = max((len(line.cells) for line in heads), default=1)
    for sheet in sheets:
        yield from pack(lines(sheet), width)


def _lines(sheet: str, rows: Iterable[Iterable[str]]) -> Iterator[Line]:
    for number, row in enumerate(rows, 1):
        cells = list(row)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Line(number, cells, sheet=sheet)


def _shown(cell: Any) -> str:
    """A workbook's cell. A code stored as a number keeps the zeros that its format shows."""
    style = cell.number_format if isinstance(cell.value, int) else ""
    digits = len(style) if style and set(style) == {"0"} else 0
    return cell_text(cell.value).zfill(digits)
