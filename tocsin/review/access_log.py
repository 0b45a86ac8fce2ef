"""The log of who saw or downloaded records in the console, and who changed its settings.

It is a file with a line of JSON for each entry. In the journal, each page would cost a backup.
"""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from tocsin.project import Project
from tocsin.storage.journal import now


class Logged(NamedTuple):
    """One thing that one person did."""

    at: str
    who: str
    did: str
    about: str
    rows: int | None
    """How many rows of records were given."""


def add_to_log(project: Project, who: str, did: str, about: str, rows: int | None = None) -> None:
    """Return once the entry is on the disk."""
    entry = Logged(at=now(), who=who, did=did, about=about, rows=rows)
    project.state.mkdir(exist_ok=True)
    with project.access_log.open("a+b") as log:
        log.seek(max(log.tell() - 1, 0))
        is_cut_short = log.read(1) not in (b"", b"\n")  # as by a full disk
        log.write(b"\n" * is_cut_short + json.dumps(entry._asdict()).encode() + b"\n")
        log.flush()
        os.fsync(log.fileno())


def read_log(project: Project) -> Iterator[Logged]:
    """Give the entries, oldest first. One that was cut short gave out nothing, and is passed over."""
    with suppress(FileNotFoundError), project.access_log.open("rb") as log:
        for line in log:
            with suppress(ValueError):
                yield Logged(**json.loads(line))
