"""The store of record: each delivered file as immutable Parquet named by its content."""

import hashlib
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tocsin.activity import doing
from tocsin.errors import TocsinError
from tocsin.ingest.prefetch import prefetched
from tocsin.project import Project
from tocsin.reading.cells import each_distinct
from tocsin.reading.formats import open_grid
from tocsin.reading.grid import FIXED_COLUMNS, Grid
from tocsin.storage.files import stamp

FORMAT_VERSION = 4
SHOWN_DIGEST = 12  # characters
_PARQUET = {"compression": "zstd", "write_statistics": False, "write_page_checksum": True}
_DROPPED = b"tocsin.dropped"
_SHIFTS = b"tocsin.shifts"
_DECODED_SINCE = 4  # earlier formats kept each byte of a code page as one character
_UNDECODED = "latin-1"

Lines = dict[str, list[tuple[int, int]]]
"""Rows of landed files: by each file's digest, the first and the last line of each run."""


@dataclass(frozen=True)
class Landed:
    """What a landed file says about itself, in its Parquet metadata."""

    digest: str
    """It names the landed file, and is `content` unless that had been landed before."""
    content: str
    """The SHA-256 of the file that was delivered."""
    name: str
    sequence: int
    """The order of delivery. A later file's version of a record replaces an earlier one's."""
    landed_at: str
    code_page: str | None = None
    """The encoding in which the delivered file was read, if it is not Unicode."""
    modified_ns: int = 0
    """When the delivered file was written, if that is known."""
    format: int = FORMAT_VERSION
    source: dict[str, Any] = field(default_factory=dict)
    """Of rows from a database: its name, its `window_days`, and the `first_sequence` of merged reads."""

    @property
    def is_merged(self) -> bool:
        """Whether it stands for several reads of a database."""
        return "first_sequence" in self.source

    @property
    def read_number(self) -> int:
        """Of rows from a database: how often that had been read, which ends the name."""
        return int(re.split("[:-]", self.name)[-1])

    def has_merged(self, name: str) -> bool:
        """Say whether the read of this name is among those that the file stands for."""
        if not self.is_merged:
            return False
        source, _, numbers = self.name.rpartition(":")
        first, last = map(int, numbers.split("-"))
        return name in (f"{source}:{number}" for number in range(first, last + 1))

    @property
    def short_digest(self) -> str:
        """The start of the digest, by which messages and commands name the delivery."""
        return self.digest[:SHOWN_DIGEST]

    @classmethod
    def now(cls, project: Project, content: str, name: str, sequence: int, **more: Any) -> "Landed":
        """Describe a delivery that is about to be landed."""
        digest = content
        while landed_path(project, digest).exists():
            digest = hashlib.sha256(f"{digest} {sequence}".encode()).hexdigest()
        landed_at = datetime.now(UTC).isoformat(timespec="seconds")
        return cls(
            digest=digest,
            content=content,
            name=name,
            sequence=sequence,
            landed_at=landed_at,
            code_page=project.settings.records.encoding,
            **more,
        )


def landed_files(project: Project) -> list[Landed]:
    """Everything landed so far, in the order of delivery."""
    files = (_described(path, *stamp(path)) for path in project.landed.glob("*.parquet"))
    return sorted(files, key=lambda file: file.sequence)


@cache
def _described(path: Path, *_stamp: int) -> Landed:
    """Read each version of a file once. A run lists them several times, and a database lands thousands."""
    with _reading_landed(path):
        facts = json.loads(pq.read_schema(path).metadata[b"tocsin"])
    if facts["format"] > FORMAT_VERSION:
        raise TocsinError(f"{path} was written by a later Tocsin. Upgrade it.")
    facts.setdefault("content", facts["digest"])  # before format 3, they were one
    if facts["format"] < _DECODED_SINCE:
        facts["code_page"] = _UNDECODED if facts.get("code_page") else None
    return Landed(**facts)


def landed_path(project: Project, digest: str) -> Path:
    """Where the file with this content is kept."""
    return project.landed / f"{digest}.parquet"


def dropped_lines(path: Path) -> Lines:
    """Read which earlier rows a landed extract of a database names as gone."""
    return _stored_mapping(path, _DROPPED)


def line_shifts(path: Path) -> dict[str, int]:
    """Give the digest of each read that was merged into a file, and what was added to its lines."""
    return _stored_mapping(path, _SHIFTS)


def _stored_mapping(path: Path, key: bytes) -> dict[str, Any]:
    with _reading_landed(path):
        return dict(json.loads(pq.read_schema(path).metadata.get(key, "{}")))


def content_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (PermissionError, FileNotFoundError) as error:
        raise TocsinError(f"it cannot be opened ({error.strerror}).") from None


def land(
    file: Path,
    target: Path,
    landed: Landed,
    *,
    dropped: Lines | None = None,
    max_rows: float = math.inf,
) -> Landed:
    """Write a delivered file's cells to `target`, or about its first `max_rows` rows.

    A file that is not Unicode is read in `landed.code_page`, if that is given.
    """
    with open_grid(file, landed.code_page) as grid:
        landed = replace(landed, code_page=grid.code_page)
        write_landed(target, landed, grid.batches, dropped=dropped, max_rows=max_rows)
    return landed


def write_landed(
    target: Path,
    landed: Landed,
    batches: Iterator[pa.RecordBatch],
    *,
    dropped: Lines | None = None,
    shifts: dict[str, int] | None = None,
    max_rows: float = math.inf,
) -> None:
    """Write the batches of a grid, with the facts that a landed file carries."""
    if (first := next(batches, None)) is None:
        raise TocsinError("it is empty.")
    facts = {b"tocsin": asdict(landed), _DROPPED: dropped or {}, _SHIFTS: shifts or {}}
    schema = first.schema.with_metadata({key: json.dumps(fact) for key, fact in facts.items()})
    with pq.ParquetWriter(target, schema, **_PARQUET) as writer, prefetched(batches) as coming:
        written = 0
        for batch in chain([first], coming):
            writer.write_batch(batch)
            written += len(batch)
            doing(f"Landing {landed.name}: {written:,} rows")
            if written > max_rows:
                break


@contextmanager
def open_landed(path: Path, landed: Landed, code_page: str | None = None) -> Iterator[Grid]:
    """Open the grid that was landed. A `code_page` corrects the one in which its file was read."""
    read_as = landed.code_page
    is_undecoded = landed.format < _DECODED_SINCE

    def recode(text: str) -> str:
        try:
            raw = text.encode(read_as or _UNDECODED)
        except UnicodeEncodeError:  # a JSON escape, which is already Unicode
            return text
        if code_page:
            return raw.decode(code_page, errors="replace")
        # The releases that wrote such files read each cell as UTF-8, or else as Windows-1252.
        is_utf8 = raw.decode(errors="ignore").encode() == raw
        return raw.decode("utf-8" if is_utf8 else "cp1252", errors="replace")

    def recoded(batch: pa.RecordBatch) -> pa.RecordBatch:
        cells = [each_distinct(c, recode, pa.string()) for c in batch.columns[FIXED_COLUMNS:]]
        return pa.record_batch([*batch.columns[:FIXED_COLUMNS], *cells], schema=batch.schema)

    def batches(file: pq.ParquetFile) -> Iterator[pa.RecordBatch]:
        for i in range(file.num_row_groups):
            with _reading_landed(path):
                group = file.read_row_group(i).combine_chunks()
            yield from group.to_batches()

    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        if read_as and (is_undecoded or code_page not in (None, read_as)):
            yield Grid(map(recoded, batches(file)), code_page=code_page or "cp1252")
        else:
            yield Grid(batches(file), code_page=read_as)


@contextmanager
def _reading_landed(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise TocsinError(
            f"{path} is damaged. Restore it from a backup, or delete it and deliver its file again."
        ) from None
