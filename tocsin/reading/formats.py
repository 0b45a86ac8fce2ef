"""Reading any supported file into a grid. The content decides the format, not the name."""

import gzip
import re
import shutil
import tempfile
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pyarrow as pa

from tocsin.encodings import encoding_of, is_unicode
from tocsin.errors import TocsinError, is_disk_fault
from tocsin.names import natural_order
from tocsin.reading import limits
from tocsin.reading.delimited import read_delimited
from tocsin.reading.grid import (
    FIXED_COLUMNS,
    MEMBER_MARK,
    Grid,
    Line,
    as_sheet,
    pack,
)
from tocsin.reading.json_files import read_json
from tocsin.reading.lines import Lines
from tocsin.reading.parquet_files import read_parquet
from tocsin.reading.workbooks import read_other_workbook, read_xlsx

_HEAD_BYTES = 4096
_BLOCK_BYTES = 64 * 1024
_SAMPLE_BLOCKS = 16
_GZIP_MARK = b"\x1f\x8b"
_PARQUET_MARK = b"PAR1"
_ZIP_MARK = b"PK\x03\x04"
_XLS_MARK = b"\xd0\xcf\x11\xe0"
_XLSX_MEMBER = "xl/workbook.xml"
_ODS_MEMBERS = {"mimetype", "content.xml"}
_JSON_START = re.compile(r"\{|\[\s*(\{|\[\s*[\"\[{])")
_SUPPORTED = "Save it as CSV, TSV, xlsx, Parquet or JSON."


@contextmanager
def open_grid(path: Path, code_page: str | None = None) -> Iterator[Grid]:
    """Open a file. Errors, raised here or while iterating, complete "FILE cannot be read: ...".

    `code_page` is the user's encoding for text that is not Unicode.
    """
    if not path.is_file():
        raise TocsinError("there is no such file.")
    limits.check_size(path.stat().st_size)

    def guarded(batches: Iterator[pa.RecordBatch]) -> Generator[pa.RecordBatch, None, None]:
        with _explained():
            yield from batches

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with _explained():
            if _head(path).startswith(_GZIP_MARK):
                path = _unpack(path, Path(scratch))
            is_archive = _is_archive(path)
            grid = (
                _archive(path, Path(scratch), code_page) if is_archive else _grid(path, code_page)
            )
        with closing(guarded(grid.batches)) as batches:
            yield replace(grid, batches=batches)


@contextmanager
def _explained() -> Iterator[None]:
    """Libraries meet damage with errors of every kind, whose text may quote a record."""
    try:
        yield
    except TocsinError:
        raise
    except PermissionError as error:
        raise TocsinError(f"permission to open {error.filename} is denied.") from None
    except RecursionError:
        raise TocsinError("its values are nested too deeply. Save it as a flat table.") from None
    except Exception as error:
        if is_disk_fault(error):
            raise
        raise TocsinError(
            f"it is damaged or incomplete ({type(error).__name__}). Send it again."
        ) from None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _unpack(path: Path, folder: Path) -> Path:
    with gzip.open(path) as packed, (folder / "unpacked").open("wb") as unpacked:
        while block := packed.read(shutil.COPY_BUFSIZE):  # type: ignore[attr-defined]
            unpacked.write(block)
            limits.check_expansion(unpacked.tell(), path.stat().st_size)
    return folder / "unpacked"


def _members(path: Path) -> set[str]:
    """The names in a zip file, once its size unpacked is checked. Another file has none."""
    if not _head(path).startswith(_ZIP_MARK):
        return set()
    with zipfile.ZipFile(path) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        limits.check_expansion(expanded, path.stat().st_size)
        return set(archive.namelist())


def _is_archive(path: Path) -> bool:
    """Whether it is a zip of files. Workbooks are zips too."""
    members = _members(path)
    return bool(members) and _XLSX_MEMBER not in members and not members >= _ODS_MEMBERS


def _archive(path: Path, folder: Path, code_page: str | None) -> Grid:
    """Each file in it is a sheet. An archive of one file reads as that file does."""
    files = _extract(path, folder)
    if not files:
        raise TocsinError("it is an archive with no file in it.")
    if len(files) == 1:
        return _grid(next(iter(files.values())), code_page)
    tables = {}
    cells = 2  # of the widest file
    read_as = None
    for name, file in files.items():
        if _is_document(file):
            continue
        try:
            grid = _grid(file, code_page or read_as)
            first = next(grid.batches, None)
        except TocsinError as error:
            raise TocsinError(f"of {name} in it, {error}") from None
        if first is not None:
            tables[name] = file
            cells = max(cells, first.num_columns - FIXED_COLUMNS)
            read_as = read_as or grid.code_page

    def batches(name: str) -> Iterator[pa.RecordBatch]:
        # One empty line stands for a file that is no table, so that it is named as left out.
        empty = pack([Line(1, [""])], 1)
        for batch in _grid(tables[name], read_as).batches if name in tables else empty:
            sheet = batch["sheet"][0].as_py()
            yield as_sheet(batch, f"{name}: {sheet}" if sheet else MEMBER_MARK + name, cells)

    return Grid(chain.from_iterable(map(batches, files)), code_page=read_as)


def _extract(path: Path, folder: Path) -> dict[str, Path]:
    """An archive's files by name, without the hidden ones. They are saved under numbers."""
    files: dict[str, Path] = {}
    with zipfile.ZipFile(path) as archive:
        limits.check_members(len(archive.infolist()))
        for member in sorted(archive.infolist(), key=lambda member: natural_order(member.filename)):
            name = member.filename
            if member.is_dir() or re.search(r"(^|/)(\.[^/.]|__MACOSX/|~\$)", name):
                continue
            target = folder / f"member-{member.header_offset}"
            try:
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            except (RuntimeError, NotImplementedError):
                raise TocsinError(
                    "it needs a password, or is packed in an unusual way. Unpack it first."
                ) from None
            if _head(target).startswith(_GZIP_MARK) or _is_archive(target):
                raise TocsinError(f"{name} in it is packed again. Unpack it first.")
            files[f"{name} again" if name in files else name] = target
    return files


def _is_document(path: Path) -> bool:
    """Whether a file is empty, or is something like a PDF or a picture that came with the tables."""
    head = _head(path)
    if head.startswith((_PARQUET_MARK, _ZIP_MARK, _XLS_MARK)):
        return False
    return not head.strip() or not encoding_of(head.rstrip(b"\0"))


def _grid(path: Path, code_page: str | None) -> Grid:
    head = _head(path)
    if not head.strip():
        raise TocsinError("it is empty.")
    if head.startswith(_PARQUET_MARK):
        return Grid(read_parquet(path))
    members = _members(path)
    if _XLSX_MEMBER in members:
        return Grid(read_xlsx(path))
    if head.startswith(_XLS_MARK) or members >= _ODS_MEMBERS:
        return Grid(read_other_workbook(path))
    if not (found := encoding_of(_sample(path))):
        raise TocsinError(f"it is not a table that Tocsin reads. {_SUPPORTED}")
    encoding = found if is_unicode(found) else code_page or found
    start = head.decode(encoding, errors="ignore").lstrip()
    read = read_json if _JSON_START.match(start) else _delimited
    return Grid(read(path, encoding), code_page=None if is_unicode(found) else encoding)


def _sample(path: Path) -> bytes:
    """Take what tells a file's encoding: its first line, and each cell that is not ASCII, once."""
    blocks: list[bytes] = []
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).rstrip(b"\0")  # some programs pad a file with zeros
        if b"\0" in head:  # its lines do not end at a single byte
            return head
        file.seek(0)
        while len(blocks) < _SAMPLE_BLOCKS and (block := file.read(_BLOCK_BYTES)):
            block += file.readline(_BLOCK_BYTES)
            if not block.isascii():
                blocks.append(block)
        cells = re.split(rb'[\r\n,;\t"]', b"".join(blocks))
        if file.read(1):
            cells.pop()  # it may be cut within a letter
    first = [line for line in head.splitlines()[:1] if line.isascii()]
    telling = dict.fromkeys(cell for cell in cells if not cell.isascii())
    return b" ".join([*first, *telling]) + b"\n"


def _delimited(path: Path, encoding: str) -> Iterator[pa.RecordBatch]:
    with path.open(encoding=encoding, errors="replace") as file:
        yield from read_delimited(Lines(file))
