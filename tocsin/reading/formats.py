"""Reading any supported file into a grid. The content decides the format, not the name."""

import codecs
import gzip
import json
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tocsin.encodings import marked_encoding
from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.reading.delimited import read_delimited
from tocsin.reading.grid import BATCH_ROWS, HEAD_ROWS, Grid, Line, pack, whole_rows
from tocsin.reading.lines import Lines

_HEAD_BYTES = 4096
_BLOCK_BYTES = 4 * 1024**2
_GZIP_MARK = b"\x1f\x8b"
_PARQUET_MARK = b"PAR1"
_ZIP_MARK = b"PK\x03\x04"
_MAX_NUL_BYTES = 2  # in the head of a text file
_SUPPORTED = "Save it as CSV, TSV, xlsx, Parquet or JSON Lines."
_DAMAGE = (
    EOFError,
    zlib.error,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    pa.ArrowInvalid,
    UnicodeError,
)


@contextmanager
def open_grid(path: Path) -> Iterator[Grid]:
    """Open a file. Errors, raised here or while iterating, complete "FILE cannot be read: ..."."""
    if not path.is_file():
        raise TocsinError("there is no such file.")
    limits.check_size(path.stat().st_size)
    try:
        with ExitStack() as stack:
            if _head(path).startswith(_GZIP_MARK):
                path = _unpack(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            yield _grid(path)
    except _DAMAGE as error:
        raise TocsinError(f"it is damaged or incomplete ({error}). Send it again.") from None
    except PermissionError as error:
        raise TocsinError(f"permission to open {error.filename} is denied.") from None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _unpack(path: Path, folder: Path) -> Path:
    with gzip.open(path) as packed, (folder / "unpacked").open("wb") as unpacked:
        while block := packed.read(shutil.COPY_BUFSIZE):  # type: ignore[attr-defined]
            unpacked.write(block)
            limits.check_expansion(unpacked.tell(), path.stat().st_size)
    return folder / "unpacked"


def _grid(path: Path) -> Grid:
    head = _head(path)
    if not head.strip():
        raise TocsinError("it is empty.")
    if head.startswith(_PARQUET_MARK):
        return Grid(_parquet(path))
    if head.startswith(_ZIP_MARK):
        return Grid(_workbook(path))
    encoding = marked_encoding(head)
    is_binary = head.rstrip(b"\0").count(0) > _MAX_NUL_BYTES or head.startswith((b"%PDF", b"\0"))
    if is_binary and not encoding:
        raise TocsinError(f"it is not a table that Tocsin reads. {_SUPPORTED}")
    encoding = encoding or ("utf-8" if _is_utf8(path) else "latin-1")
    start = head.decode(encoding, errors="ignore").lstrip()
    if start.startswith("[") and start[1:].lstrip().startswith("{"):
        raise TocsinError("it is one JSON array. Save it as JSON Lines, one object a line.")
    read = _json_lines if start.startswith("{") else _delimited
    return Grid(read(path, encoding), code_page=encoding == "latin-1")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while block := file.read(_BLOCK_BYTES):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _delimited(path: Path, encoding: str) -> Iterator[pa.RecordBatch]:
    with path.open(encoding=encoding) as file:
        yield from read_delimited(Lines(file))


def _cell(value: Any) -> str:
    """A typed cell as the text that a CSV export would hold."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, list):
        return ";".join(map(_cell, value))
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == datetime.min.time():
        return value.date().isoformat()
    return str(value).encode(errors="replace").decode()


def _json_lines(path: Path, encoding: str) -> Iterator[pa.RecordBatch]:
    def objects() -> Iterator[tuple[int, str, dict[str, Any] | None]]:
        with path.open(encoding=encoding) as file:
            for number, line in enumerate(Lines(file), 1):
                if not line.strip():
                    continue
                try:
                    value = json.loads(line)
                except (ValueError, RecursionError):
                    value = None
                yield number, line, value if isinstance(value, dict) else None

    keys: dict[str, None] = {}
    for _, _, record in objects():
        keys |= dict.fromkeys(record or ())
        limits.check_columns(len(keys))
    if not keys:
        raise TocsinError("no line is a whole JSON object. Save it with one object a line.")

    def lines() -> Iterator[Line]:
        yield Line(0, list(keys))
        for number, line, record in objects():
            if record is None:
                yield Line(number, [line.strip()], problem="the line is not a JSON object")
            else:
                yield Line(number, [_cell(record.get(key)) for key in keys])

    yield from pack(lines(), len(keys))


def _parquet(path: Path) -> Iterator[pa.RecordBatch]:
    def text(column: pa.Array) -> pa.Array:
        try:
            return column.cast(pa.string()).fill_null("")
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            return pa.array(map(_cell, column.to_pylist()), pa.string())

    with pq.ParquetFile(path) as file:
        names = file.schema_arrow.names
        yield from pack([Line(0, names)], len(names))
        first_line = 1
        for batch in file.iter_batches(BATCH_ROWS):
            cells = [*map(text, batch.columns), pa.repeat("", len(batch))]
            yield whole_rows(first_line, len(names), cells)
            first_line += len(batch)


def _workbook(path: Path) -> Iterator[pa.RecordBatch]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        limits.check_expansion(expanded, path.stat().st_size)
        if "xl/workbook.xml" not in archive.namelist():
            raise TocsinError(f"it is an archive, but not an xlsx workbook. {_SUPPORTED}")

    def lines(sheet: Any) -> Iterator[Line]:
        sheet.reset_dimensions()  # some programs declare a size that is too small
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_shown(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Line(number, cells, sheet=sheet.title)

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            heads = (line for sheet in sheets for line in islice(lines(sheet), HEAD_ROWS))
            width = max((len(line.cells) for line in heads), default=1)
            for sheet in sheets:
                yield from pack(lines(sheet), width)
        except (KeyError, ValueError, SyntaxError) as error:
            raise zipfile.BadZipFile(error) from None


def _shown(cell: Any) -> str:
    """A workbook's cell. A code stored as a number keeps the zeros that its format shows."""
    style = cell.number_format if isinstance(cell.value, int) else ""
    digits = len(style) if style and set(style) == {"0"} else 0
    return _cell(cell.value).zfill(digits)
