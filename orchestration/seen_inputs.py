"""What the sensor has seen of the inbox and the sources."""

from pathlib import Path
from typing import NamedTuple

from tocsin.ingest.arrivals import list_inbox
from tocsin.ingest.sources import source_version
from tocsin.project import Project
from tocsin.storage.files import remove, write_text
from tocsin.storage.warehouse import fingerprint


class Look(NamedTuple):
    """One look."""

    has_news: bool
    memory: str
    """To pass to the next look."""
    remarks: list[str]


def look(project: Project, memory: str) -> Look:
    """A file is news once it is completely written, and a folder or source that fails, once."""
    seen = _recall(project, memory)
    listing = list_inbox(project)
    files = {fingerprint(file.stamp): file for file in listing.arrivals}
    settle = project.settings.inbox.settle_seconds
    ready = {key for key, file in files.items() if key in seen or file.is_complete(settle)}
    ready |= set(map(fingerprint, listing.unlisted))
    for name, source in project.settings.sources.items():
        ready.add(fingerprint(name, source_version(source)))
    return Look(
        has_news=bool(ready - seen),
        memory=_remember(project, ready, memory),
        remarks=[*listing.unlisted.values(), *listing.notes],
    )


def _remember(project: Project, keys: set[str], old_memory: str) -> str:
    """Dagster stores a cursor with every tick, so it only names a file that holds the keys."""
    memory = fingerprint(sorted(keys))
    path = _file(project, memory)
    if not path.exists():
        write_text(path, " ".join(keys))
    # The old one stays, since this tick may fail.
    for other in set(path.parent.iterdir()) - {path, _file(project, old_memory)}:
        remove(other)
    return memory


def _recall(project: Project, memory: str) -> set[str]:
    path = _file(project, memory)
    return set(path.read_text().split()) if path.exists() else set()


def _file(project: Project, memory: str) -> Path:
    return project.state / "sensor" / fingerprint(memory)
