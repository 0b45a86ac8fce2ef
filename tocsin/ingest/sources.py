"""What a database holds that has not been landed, as files to land.

The landed files are the only state: each says how far its source had been read. Rows from a little
before that are read again, and those that a landed file already holds are dropped.
"""

import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from datetime import date, datetime
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tocsin.errors import TocsinError
from tocsin.ingest.databases import column_named, open_database, plain
from tocsin.ingest.landing import Landed, landed_files, landed_path, open_landed
from tocsin.ingest.prefetch import prefetched
from tocsin.ingest.stamps import Stamp, newest
from tocsin.project import Project
from tocsin.reading.grid import FIXED_COLUMNS, cell_text
from tocsin.reading.parquet_files import column_text
from tocsin.settings.sources import Source
from tocsin.storage.warehouse import fingerprint

_FILE_ROWS = 250_000
_JOINER = "\x1f"  # in no text

Hashes = NDArray[np.uint64]


class Extract(NamedTuple):
    """Some new rows of a source."""

    name: str
    path: Path
    origin: dict[str, Any]
    """For `Landed.source`."""


class _Batch(NamedTuple):
    rows: pa.Table
    newest: Stamp | None
    has_odd_stamps: bool


def source_version(source: Source) -> str:
    """Cheap to ask for. It changes when there may be something to read, or to complain of."""
    try:
        with open_database(source) as database:
            return database.version()
    except TocsinError as error:
        return str(error)


def extracts(project: Project, name: str) -> Generator[Extract, None, None]:
    """Oldest rows first. Each file is there until the next is asked for."""
    source = project.settings.sources[name]
    mapping = project.settings.records
    earlier = [file for file in landed_files(project) if file.source.get("name") == name]
    # Under another query, or another column, the whole source is compared with what was landed.
    definition = fingerprint(source.table, source.query, source.changed)
    floor, overlapped = _overlap(earlier, definition, source.overlap)
    with open_database(source) as database, tempfile.TemporaryDirectory() as folder:
        names = database.names
        case = column_named(mapping.id, names) if mapping.merge_rows and mapping.id else None
        known = _landed_hashes(project, overlapped)
        with (
            closing(database.since(floor, case)) as fetched,
            prefetched(_by_file(_new_batches(fetched, names, known, case))) as groups,
        ):
            for number, group in enumerate(groups, len(earlier) + 1):
                path = Path(folder, "rows")
                rows = pa.concat_tables(batch.rows for batch in group)
                pq.write_table(rows, path, compression="none", use_dictionary=False)
                stamps = [batch.newest for batch in group if batch.newest]
                origin = {
                    "name": name,
                    "definition": definition,
                    "newest": stamps[-1] if stamps else None,
                    "has_odd_stamps": any(batch.has_odd_stamps for batch in group),
                }
                yield Extract(name=f"{name}:{number}", path=path, origin=origin)


def _new_batches(
    fetched: Iterator[Sequence[Any]], names: list[str], known: Hashes, case: str | None
) -> Iterator[_Batch]:
    whole = _in_whole_cases(fetched, names.index(case)) if case else fetched
    return (_new_rows(rows, names, known, case) for rows in whole)


def _overlap(
    earlier: list[Landed], definition: str, overlap: float | None
) -> tuple[Any, list[Landed]]:
    """The stamp to read from, and the landed files that may hold rows from there on."""
    stamps = {
        file.digest: Stamp(*file.source["newest"])
        for file in earlier
        if file.source["newest"] and file.source["definition"] == definition
    }
    with suppress(TypeError):  # the column's type has been changed
        if stamps:
            floor = max(stamps.values(), key=attrgetter("value")).floor(overlap)
            passed = {digest for digest, stamp in stamps.items() if stamp.value < floor}
            return floor, [
                file
                for file in earlier
                if file.digest not in passed or file.source["has_odd_stamps"]
            ]
    return None, earlier


def _landed_hashes(project: Project, files: list[Landed]) -> Hashes:
    """Sorted."""
    hashes = [np.zeros(0, np.uint64)]
    for file in files:
        with open_landed(landed_path(project, file.digest), file) as grid:
            # The header comes first, and the last column is for cells beyond it.
            hashes += [_hashes(b.columns[FIXED_COLUMNS:-1]) for b in islice(grid.batches, 1, None)]
    return np.sort(np.concatenate(hashes))


def _hashes(columns: list[pa.Array]) -> Hashes:
    lines = pc.binary_join_element_wise(*columns, _JOINER).to_numpy(zero_copy_only=False)
    return pd.util.hash_array(lines, categorize=False)


def _in_whole_cases(batches: Iterator[Sequence[Any]], column: int) -> Iterator[Sequence[Any]]:
    """A later file replaces a whole case, so no case may be cut in two."""
    held: list[Any] = []
    for batch in batches:
        held += batch
        last = held[-1][column]
        cut = len(held)
        while cut and last is not None and held[cut - 1][column] == last:
            cut -= 1
        if cut:
            yield held[:cut]
            held = held[cut:]
    if held:
        yield held


def _new_rows(rows: Sequence[Any], names: list[str], known: Hashes, case: str | None) -> _Batch:
    *values, stamps = zip(*rows, strict=True)
    columns = list(map(_texts, values))
    table = pa.table(columns, names=names)
    if len(known):
        hashes = _hashes(columns)
        is_new = pa.array(known[known.searchsorted(hashes) % len(known)] != hashes)
        if case:
            ids = table[case].combine_chunks()
            changed = ids.filter(pc.and_(is_new, pc.not_equal(ids, "")))
            is_new = pc.or_(is_new, pc.is_in(ids, changed))
        table = table.filter(is_new)
    return _Batch(table, *newest(stamps))


def _texts(values: Sequence[Any]) -> pa.Array:
    """A value's text does not depend on the others in its batch, or it would seem to have changed."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {datetime} and next(filter(None, values)).tzinfo is None:
        texts = column_text(pa.array(values, pa.timestamp("us")))
        return pc.replace_substring(texts, ".000000", "")
    if kinds in ({str}, {int}, {float}, {date}):
        with suppress(OverflowError, UnicodeError):
            return column_text(pa.array(values))
    if kinds & {memoryview, bytearray}:
        values = list(map(plain, values))
    return pa.array(map(cell_text, values), pa.string(), size=len(values))


def _by_file(batches: Iterator[_Batch]) -> Iterator[list[_Batch]]:
    group: list[_Batch] = []
    for batch in batches:
        if len(batch.rows):
            group.append(batch)
        if sum(len(member.rows) for member in group) >= _FILE_ROWS:
            yield group
            group = []
    if group:
        yield group
