"""A file of the count filter's states: a row of bytes for each series, then their names and a checksum.

Parquet took a second to read 10,000 states. This file is mapped, and only the wanted rows are copied.
"""

import json
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detectors.arrays import Ints
from detectors.series.count_filter.state import State
from tocsin.names import Key
from tocsin.storage.files import replacing

_END = struct.Struct("<QI")  # where the names begin, and the checksum of all before this


@dataclass(frozen=True)
class StoredStates:
    """The content of one file, which stays open for as long as this is kept."""

    rows: dict[Key, int]
    data: np.ndarray
    """Series x byte."""

    def take(self, rows: Ints, like: State) -> State:
        """Copy out the state of some rows. `like` is any state with the same layout."""
        parts = []
        first = 0
        for part in like:
            stop = first + part.itemsize * int(np.prod(part.shape[1:]))
            copied = self.data[rows, first:stop]
            parts.append(copied.view(part.dtype).reshape(len(rows), *part.shape[1:]))
            first = stop
        return State(*parts)


@contextmanager
def writing_states(path: Path) -> Iterator[Callable[[list[Key], State], None]]:
    """Yield a function that adds some series. The file appears when the block ends."""
    keys: list[Key] = []
    checksum = 0
    with replacing(path) as temporary, temporary.open("wb") as file:

        def add(more: list[Key], state: State) -> None:
            nonlocal checksum
            if more:
                data = np.hstack([part.reshape(len(more), -1).view(np.uint8) for part in state])
                checksum = zlib.crc32(data.data, checksum)
                file.write(data.data)
                keys.extend(more)

        yield add
        names = json.dumps(keys).encode()
        file.write(names + _END.pack(file.tell(), zlib.crc32(names, checksum)))


def read_states(path: Path) -> StoredStates | None:
    """Open a file of states. Give None if it is missing, damaged or of no series."""
    try:
        content = np.asarray(np.memmap(path, np.uint8, "r"))
        names_at, checksum = _END.unpack(content[-_END.size :].tobytes())
        if zlib.crc32(content[: -_END.size].data) != checksum:
            return None
        keys = json.loads(content[names_at : -_END.size].tobytes())
        rows = {(substance, region): row for row, (substance, region) in enumerate(keys)}
        return StoredStates(rows=rows, data=content[:names_at].reshape(len(keys), -1))
    except (OSError, ValueError, struct.error):
        return None
