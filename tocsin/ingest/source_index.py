"""A cache of which landed rows a database still had when it was last read."""

import json
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tocsin.ingest.identity import is_ignored
from tocsin.ingest.landing import Landed, dropped_lines, landed_path, line_shifts, open_landed
from tocsin.project import Project
from tocsin.reading.cells import column_key
from tocsin.reading.grid import FIXED_COLUMNS
from tocsin.settings.records import Records
from tocsin.storage.files import replacing
from tocsin.storage.warehouse import fingerprint

_JOINER = "\x1f"  # in no text
_COLUMNS = pa.schema(
    [
        ("span", pa.string()),
        ("content", pa.uint64()),
        ("case", pa.uint64()),
        ("file", pa.int32()),
        ("line", pa.int64()),
    ]
)
NO_CASE = 0


@dataclass(frozen=True)
class SourceIndex:
    """The rows of one source that stand, and the checksums that its database gave for them."""

    rows: pa.Table
    """Each row's span, the hashes of its content and its case, and its landed file and line."""
    checksums: dict[str, str] | None
    """By span. With None, the rows' spans are not known, and the whole source has to be compared."""


def as_index_rows(rows: pd.DataFrame) -> pa.Table:
    """Give a frame's rows the types of `SourceIndex.rows`."""
    return pa.Table.from_pandas(rows, _COLUMNS, preserve_index=False).replace_schema_metadata()


def row_hashes(names: list[str], columns: list[pa.Array], mapping: Records) -> pd.DataFrame:
    """Hash each row's content, and its case: the id under which other rows may replace it."""
    compared = sorted(
        (column_key(name), at) for at, name in enumerate(names) if not is_ignored(name, mapping)
    )
    cells = {key: columns[at] for key, at in compared}
    header = pa.scalar(_JOINER.join(cells))
    content = _hashes(
        pc.binary_join_element_wise(header, *(columns[at] for _, at in compared), _JOINER)
    )
    # Versions with no id share their time, and so do those of ids that start again every day.
    telling = [mapping.id] if mapping.id else []
    if mapping.id_days == 0 or (mapping.revised and not mapping.id):
        telling.append(mapping.time_columns.main)
    parts = [cells[key] for key in map(column_key, telling) if key in cells]
    case = np.full(len(content), NO_CASE, np.uint64)
    if parts:
        texts = pc.binary_join_element_wise(*parts, _JOINER)
        case = np.where(pc.equal(parts[0], ""), case, _hashes(texts))
    return pd.DataFrame({"content": content, "case": case})


def read_index(project: Project, name: str, files: list[Landed]) -> SourceIndex:
    """Read the cache, or else work the index out from the source's landed `files`."""
    try:
        rows = pq.read_table(_path(project, name), page_checksum_verification=True)
        facts = json.loads(rows.schema.metadata[b"tocsin"])
        if facts["version"] == _version(project, name, files):
            return SourceIndex(rows.replace_schema_metadata(), facts["checksums"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # it is missing or damaged, and is only a cache
    return SourceIndex(_landed_rows(project, files), checksums=None)


def write_index(project: Project, name: str, files: list[Landed], index: SourceIndex) -> None:
    """Keep the index for as long as these are the source's landed files."""
    facts = {"version": _version(project, name, files), "checksums": index.checksums}
    rows = index.rows.replace_schema_metadata({"tocsin": json.dumps(facts)})
    with replacing(_path(project, name)) as pending:
        pq.write_table(rows, pending, use_dictionary=["span", "file"], write_page_checksum=True)


def _hashes(texts: pa.Array) -> np.ndarray:
    return pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)


def _path(project: Project, name: str) -> Path:
    return project.state / "sources" / f"{fingerprint(name)}.parquet"


def _version(project: Project, name: str, files: list[Landed]) -> str:
    source = project.settings.sources[name]
    mapping = project.settings.records.model_dump_json()
    digests = [file.digest for file in files]
    return fingerprint(source.table, source.query, mapping, digests, pd.__version__)


def _landed_rows(project: Project, files: list[Landed]) -> pa.Table:
    gone: dict[str, list[int]] = {}
    moved: dict[str, tuple[str, int]] = {}
    for file in files:
        path = landed_path(project, file.digest)
        if file.is_merged:
            moved |= {read: (file.digest, shift) for read, shift in line_shifts(path).items()}
        for named, runs in dropped_lines(path).items():
            digest, shift = moved.get(named, (named, 0))
            lines = gone.setdefault(digest, [])
            lines += (shift + line for first, last in runs for line in range(first, last + 1))
    tables = [_COLUMNS.empty_table()]
    for file in files:
        with open_landed(landed_path(project, file.digest), file) as grid:
            # The header comes first, and the last column is for cells beyond it.
            for header in islice(grid.batches, 1):
                names = [column[0].as_py() for column in header.columns[FIXED_COLUMNS:-1]]
            for batch in grid.batches:
                rows = row_hashes(names, batch.columns[FIXED_COLUMNS:-1], project.settings.records)
                rows = rows.assign(span="", file=file.sequence, line=batch["line"].to_numpy())
                tables.append(as_index_rows(rows[~rows["line"].isin(gone.get(file.digest, []))]))
    return pa.concat_tables(tables)
