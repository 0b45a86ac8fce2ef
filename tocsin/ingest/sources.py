"""Comparing a database with the rows that were landed from it, and writing the difference as a file.

The database sums up each span of days in a checksum. Only the spans whose checksums have changed are
read, so no stamp decides what is seen.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from detectors.arrays import Bools, Ints
from tocsin.errors import TocsinError
from tocsin.ingest.databases import Database, ask_database, column_named, plain
from tocsin.ingest.identity import is_ignored
from tocsin.ingest.landing import Landed, Lines
from tocsin.ingest.source_index import NO_CASE, SourceIndex, as_index_rows, row_hashes
from tocsin.reading.grid import cell_text
from tocsin.reading.parquet_files import column_text
from tocsin.settings.records import Records
from tocsin.settings.sources import Source

_POLL_SECONDS = 30  # a sensor's tick may take a minute
_MOST_NAMED_SPANS = 900  # in one query. Past that, all are read


@dataclass(frozen=True, kw_only=True)
class Difference:
    """What has changed in a database since it was last read."""

    new_rows: Path | None
    """A file to land, unless no row has come or gone."""
    gone: pd.DataFrame
    """The file and line of each landed row that is no longer there as it was."""
    index: SourceIndex
    """The index that holds once the file is landed."""

    def dropped(self, files: list[Landed]) -> Lines:
        """Name the rows that are gone, for the file that is landed."""
        digests = {file.sequence: file.digest for file in files}
        by_file = self.gone.groupby("file")["line"]
        return {digests[file]: _runs(np.sort(lines)) for file, lines in by_file}


def source_version(source: Source) -> str:
    """Cheap to ask for. It changes when there may be something to read, or to complain of."""
    try:
        return ask_database(source, Database.version, min(source.timeout_seconds, _POLL_SECONDS))
    except TocsinError as error:
        return str(error)


def difference(
    source: Source, mapping: Records, index: SourceIndex, folder: Path, sequence: int
) -> Difference | None:
    """Compare a source with its index. None means that its checksums are as they were.

    Args:
        source: The database.
        mapping: Which columns hold a record's time and its id.
        index: The rows that it had when it was last read.
        folder: Where files may be written.
        sequence: The place in the order of delivery that its new rows will have.
    """
    compare = partial(_compare, mapping=mapping, index=index, folder=folder, sequence=sequence)
    return ask_database(source, compare, source.timeout_seconds)


def _compare(
    database: Database, mapping: Records, index: SourceIndex, folder: Path, sequence: int
) -> Difference | None:
    time = column_named(mapping.time_columns.main, database.names)
    compared = [name for name in database.names if not is_ignored(name, mapping)]
    checksums = database.checksums(time, compared)
    spans = _changed_spans(index.checksums, checksums)
    if spans == set():
        return None
    fetched = folder / "fetched"
    while True:
        spans = None if spans is None or len(spans) > _MOST_NAMED_SPANS else spans
        is_read = _is_in(index.rows["span"], spans)
        old = index.rows.filter(is_read).to_pandas()
        unread = index.rows.filter(~is_read)
        now = _fetch(database, time, spans, mapping, fetched)
        partner, cases = _match(old, now, mapping)
        # A case that has changed is landed whole, so its rows of other days are needed too.
        more = unread["span"].filter(np.isin(unread["case"], cases)).unique().to_pylist()
        if spans is None or not more:
            break
        spans.update(more)
    is_new = partner < 0
    places = {"file": np.full(len(now), sequence), "line": np.cumsum(is_new)}
    for name, place in places.items():
        now[name] = np.where(is_new, place, np.append(old[name], 0)[partner])
    gone = old.drop(index=partner[~is_new])
    has_changed = is_new.any() or len(gone) > 0
    return Difference(
        new_rows=_some_rows(fetched, is_new) if has_changed else None,
        gone=gone,
        index=SourceIndex(pa.concat_tables([unread, as_index_rows(now)]), checksums),
    )


def _changed_spans(old: dict[str, str] | None, new: dict[str, str] | None) -> set[str] | None:
    if old is None or new is None:
        return None
    return {span for span, _ in old.items() ^ new.items()}


def _is_in(column: pa.ChunkedArray, spans: Collection[str] | None) -> Bools:
    if spans is None:
        return np.ones(len(column), bool)
    return np.asarray(pc.is_in(column, pa.array(spans, pa.string())), bool)


def _fetch(
    database: Database, time: str, spans: Collection[str] | None, mapping: Records, target: Path
) -> pd.DataFrame:
    """Write the rows to `target` as text, and give their spans and hashes."""
    names = database.names
    schema = pa.schema([(name, pa.string()) for name in names])
    hashes = [row_hashes(names, [pa.array([], pa.string())] * len(names), mapping).assign(span="")]
    with pa.ipc.new_stream(target, schema) as writer:
        for rows in database.fetch(time, spans):
            *columns, span = map(_texts, zip(*rows, strict=True))
            writer.write_batch(pa.record_batch(columns, schema=schema))
            hashes.append(row_hashes(names, columns, mapping).assign(span=span.to_pandas()))
    return pd.concat(hashes, ignore_index=True)


def _match(old: pd.DataFrame, now: pd.DataFrame, mapping: Records) -> tuple[Ints, Ints]:
    """Give each present row's position among the old ones, or -1, and the cases that have changed.

    All the rows of such a case count as new. Then they are merged afresh, or the latest that is left
    stands again.
    """
    partner = _numbered(old).get_indexer(_numbered(now))
    cases = old["case"].drop(index=partner[partner >= 0]).to_numpy()
    if mapping.merge_rows or mapping.revised:
        cases = np.append(cases, now["case"].to_numpy()[partner < 0])
    cases = np.unique(cases[cases != NO_CASE])
    return np.where(now["case"].isin(cases), -1, partner), cases


def _numbered(rows: pd.DataFrame) -> pd.Index:
    """Tell apart the rows that are alike, by adding each one's number among them to its hash."""
    return pd.Index(rows["content"] + rows.groupby("content").cumcount().astype(np.uint64))


def _some_rows(fetched: Path, wanted: Bools) -> Path:
    target = fetched.with_name("new")
    start = 0
    with (
        pa.ipc.open_stream(fetched) as batches,
        pq.ParquetWriter(
            target, batches.schema, compression="none", use_dictionary=False
        ) as writer,
    ):
        for batch in batches:
            if len(some := batch.filter(wanted[start : start + len(batch)])):
                writer.write_batch(some)
            start += len(batch)
    return target


def _runs(lines: Ints) -> list[tuple[int, int]]:
    """Give the first and the last of each unbroken run of rising numbers."""
    breaks = np.flatnonzero(np.diff(lines) > 1)
    firsts = lines[np.append(0, breaks + 1)]
    lasts = lines[np.append(breaks, -1)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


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
