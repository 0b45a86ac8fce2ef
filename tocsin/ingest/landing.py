"""The store of record: each delivered file, once, as immutable Parquet named by its content."""

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tocsin.errors import TocsinError
from tocsin.ingest.prefetch import prefetched
from tocsin.project import Project
from tocsin.reading.formats import open_grid
from tocsin.reading.grid import Grid

FORMAT_VERSION = 2  # which added `source`. Other files are still written as 1
_PARQUET = {"compression": "zstd", "write_statistics": False, "write_page_checksum": True}


@dataclass(frozen=True)
class Landed:
    """What a landed file says about itself, in its Parquet metadata."""

    digest: str
    name: str
    sequence: int
    """The order of delivery. A later file's version of a record replaces an earlier one's."""
    landed_at: str
    code_page: bool
    format: int = 1
    source: dict[str, Any] = field(default_factory=dict)
    """Of rows from a database: its name, and how far it had been read."""


def landed_files(project: Project) -> list[Landed]:
    """Everything landed so far, in the order of delivery."""
    files = []
    for path in project.landed.glob("*.parquet"):
        with _reading_landed(path):
            facts = json.loads(pq.read_schema(path).metadata[b"tocsin"])
        if facts["format"] > FORMAT_VERSION:
            raise TocsinError(f"{path} was written by a later Tocsin. Upgrade it.")
        files.append(Landed(**facts))
    return sorted(files, key=lambda file: file.sequence)


def landed_path(project: Project, digest: str) -> Path:
    """Where the file with this content is kept."""
    return project.landed / f"{digest}.parquet"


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
    digest: str,
    name: str,
    sequence: int,
    max_rows: float = math.inf,
    source: dict[str, Any] | None = None,
) -> Landed:
    """Write a delivered file's cells to `target`, or about its first `max_rows` rows."""
    with open_grid(file) as grid:
        landed = Landed(
            digest=digest,
            name=name,
            sequence=sequence,
            landed_at=datetime.now(UTC).isoformat(timespec="seconds"),
            code_page=grid.code_page,
            format=FORMAT_VERSION if source else 1,
            source=source or {},
        )
        facts = {key: value for key, value in asdict(landed).items() if source or key != "source"}
        if (first := next(grid.batches, None)) is None:
            raise TocsinError("it is empty.")
        schema = first.schema.with_metadata({"tocsin": json.dumps(facts)})
        with (
            pq.ParquetWriter(target, schema, **_PARQUET) as writer,
            prefetched(grid.batches) as batches,
        ):
            written = 0
            for batch in chain([first], batches):
                writer.write_batch(batch)
                written += len(batch)
                if written > max_rows:
                    break
    return landed


@contextmanager
def open_landed(path: Path, landed: Landed) -> Iterator[Grid]:
    """The grid that was landed."""

    def batches(file: pq.ParquetFile) -> Iterator[pa.RecordBatch]:
        for i in range(file.num_row_groups):
            with _reading_landed(path):
                group = file.read_row_group(i).combine_chunks()
            yield from group.to_batches()

    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        yield Grid(batches(file), code_page=landed.code_page)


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
