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

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tocsin.encodings import marked_encoding
from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.reading.delimited import read_delimited
from tocsin.reading.grid import BATCH_ROWS, HEAD_ROWS, Grid, Line, grid_batch, pack
from tocsin.reading.lines import Lines

_BLOCK = 1 << 22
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
            if _head(path).startswith(b"\x1f\x8b"):
                path = _unpack(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            yield _grid(path)
    except _DAMAGE as error:
        raise TocsinError(f"it is damaged or incomplete ({error}). Send it again.") from None
    except PermissionError as error:
        raise TocsinError(f"permission to open {error.filename} is denied.") from None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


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
    if head.startswith(b"PAR1"):
        return Grid(_parquet(path))
    if head.startswith(b"PK\x03\x04"):
        return Grid(_workbook(path))
    encoding = marked_encoding(head)
    if not encoding and (head.rstrip(b"\0").count(0) > 2 or head.startswith((b"%PDF", b"\0"))):
        raise TocsinError(f"it is not a table that Tocsin reads. {_SUPPORTED}")
    encoding = encoding or ("utf-8" if _is_utf8(path) else "latin-1")
    start = head.decode(encoding, errors="ignore").lstrip()
    if start.startswith("[") and start[1:].lstrip().startswith("{"):
        raise TocsinError("it is one JSON array. Save it as JSON Lines, one object a line.")
    if start.startswith("{"):
        return Grid(_json_lines(path, encoding), encoding == "latin-1")
    return Grid(_delimited(path, encoding), encoding == "latin-1")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while block := file.read(_BLOCK):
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
                yield Line(number, [line.strip()], "the line is not a JSON object")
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
        names, done = file.schema_arrow.names, 0
        yield from pack([Line(0, names)], len(names))
        for batch in file.iter_batches(BATCH_ROWS):
            size = len(batch)
            cells = [*map(text, batch.columns), pa.repeat("", size)]
            lines = pa.array(np.arange(done + 1, done + size + 1))
            yield grid_batch("", lines, pa.repeat(len(names), size), pa.nulls(size), cells)
            done += size


def _workbook(path: Path) -> Iterator[pa.RecordBatch]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        limits.check_expansion(sum(i.file_size for i in archive.infolist()), path.stat().st_size)
        if "xl/workbook.xml" not in archive.namelist():
            raise TocsinError(f"it is an archive, but not an xlsx workbook. {_SUPPORTED}")

    def lines(sheet: Any) -> Iterator[Line]:
        sheet.reset_dimensions()  # some programs declare a size that is too small
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_shown(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Line(number, cells, None, sheet.title)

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
    return _cell(cell.value).zfill(len(style) if style and set(style) == {"0"} else 0)
