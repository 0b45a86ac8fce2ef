"""Storing a batch of nearly equal events by how each differs from the first.

A packed event is a blob: the format's number, the id of its pattern, and the event deflated with the
pattern as its dictionary. Plain events are text, and are read as they are.
"""

import sqlite3
import struct
import zlib
from typing import Any

import sqlalchemy as sa

from tocsin.errors import TocsinError

_FORMAT = 1
_HEADER = struct.Struct("<BI")
_RAW_DEFLATE = -15  # zlib's window bits, with no header of its own
_PATTERNS = (
    "create table if not exists event_patterns (id integer primary key, event text not null)"
)


def pack(connection: sa.Connection, events: list[str]) -> list[bytes]:
    """Store the first event as a pattern, and return them all packed."""
    connection.exec_driver_sql(_PATTERNS)
    added = connection.exec_driver_sql("insert into event_patterns values (null, ?)", (events[0],))
    header = _HEADER.pack(_FORMAT, added.lastrowid)
    pattern = events[0].encode()
    packed = []
    for event in events:
        deflater = zlib.compressobj(wbits=_RAW_DEFLATE, memLevel=4, zdict=pattern)
        packed.append(header + deflater.compress(event.encode()) + deflater.flush())
    return packed


def unpack_rows(connection: sqlite3.Connection) -> None:
    """Have every query on this connection give packed events as the text that they were."""

    def unpacked(_: sqlite3.Cursor, row: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(_unpack(connection, cell) if type(cell) is bytes else cell for cell in row)

    connection.row_factory = unpacked


def _unpack(connection: sqlite3.Connection, packed: bytes) -> str:
    form, pattern_id = _HEADER.unpack_from(packed)
    if form > _FORMAT:
        raise TocsinError("Dagster's log was written by a later Tocsin. Upgrade it.")
    query = "select event from event_patterns where id = ?"
    (pattern,) = connection.execute(query, [pattern_id]).fetchone()
    inflater = zlib.decompressobj(wbits=_RAW_DEFLATE, zdict=pattern.encode())
    return inflater.decompress(packed[_HEADER.size :]).decode()
