"""The migration of an event log in which Tocsin 0.11 or earlier packed its long batches.

A packed event is a blob: the format's number, the id of a row of `event_patterns`, and the event's JSON
deflated with that row as its dictionary. Only the log's index holds packed events.
"""

import sqlite3
import struct
import zlib
from contextlib import closing

from assets.dagster_internals import LOCK_SECONDS
from orchestration.event_texts import shortened
from tocsin.errors import TocsinError

_HEADER = struct.Struct("<BI")
_RAW_DEFLATE = -15  # zlib's window bits, with no header of its own


def unpack_events(index_path: str) -> None:
    """Rewrite all packed events as text, in one transaction. A log that has none is left alone."""
    with closing(sqlite3.connect(index_path, timeout=LOCK_SECONDS)) as index:
        if not _has_patterns(index):
            return
        try:
            with index:
                index.execute("begin immediate")
                if _has_patterns(index):  # another process may have had the lock first
                    _unpack_all(index)
        except sqlite3.DatabaseError as error:
            raise TocsinError(
                f"Dagster's history in {index_path} could not be unpacked, and is as it was: {error}. "
                "See that its disk has room for ten times that file, and try again."
            ) from None


def _has_patterns(index: sqlite3.Connection) -> bool:
    return bool(index.execute("pragma table_info(event_patterns)").fetchall())


def _unpack_all(index: sqlite3.Connection) -> None:
    patterns = dict(index.execute("select id, cast(event as blob) from event_patterns"))

    def unpacked(packed: bytes) -> str:
        _, pattern_id = _HEADER.unpack_from(packed)
        inflater = zlib.decompressobj(wbits=_RAW_DEFLATE, zdict=patterns[pattern_id])
        return shortened(inflater.decompress(packed[_HEADER.size :]).decode())

    index.create_function("unpacked", 1, unpacked)
    index.execute("update event_logs set event = unpacked(event) where typeof(event) = 'blob'")
    index.execute("drop table event_patterns")
