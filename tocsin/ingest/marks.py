"""What users decide about a delivery. Its landed copy stays as it is, with a mark beside it."""

import json
from datetime import UTC, datetime
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.ingest.landing import FORMAT_VERSION, Landed, landed_files, landed_path
from tocsin.ingest.lost_files import lost_files
from tocsin.project import Project
from tocsin.storage.files import write_text

ACCEPT = "accept"
UNDO = "undo"
"""The decisions on the records that a delivery drops."""

_RETRACTED = "retracted"
_SHORTEST_DIGEST = 8  # characters
_MAX_CHOICES = 20


def is_retracted(project: Project, digest: str) -> bool:
    """Whether the file with this content is left out."""
    return _mark(project, digest, _RETRACTED).exists()


def set_retracted(project: Project, file: str, *, retracted: bool) -> Landed:
    """Retract or restore the delivery with this name, or whose digest begins so."""
    landed = delivery_named(project, file, landed_files(project) + lost_files(project))
    _set(_mark(project, landed.digest, _RETRACTED), retracted)
    return landed


def decision_on(project: Project, digest: str) -> str | None:
    """Give what a user has decided about the records that a delivery drops, if anything."""
    return next((one for one in (UNDO, ACCEPT) if _mark(project, digest, one).exists()), None)


def decide(project: Project, digest: str, decision: str) -> None:
    """Accept or undo the removal of the records that a delivery drops."""
    _set(_mark(project, digest, decision), True)
    _set(_mark(project, digest, UNDO if decision == ACCEPT else ACCEPT), False)


def _set(mark: Path, is_set: bool) -> None:
    if is_set:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        write_text(mark, json.dumps({"format": FORMAT_VERSION, "at": now}))
    else:
        mark.unlink(missing_ok=True)


def delivery_named(project: Project, file: str, deliveries: list[Landed]) -> Landed:
    """Find among `deliveries` the one with this name, or whose digest begins so."""
    name = file.removeprefix(f"{project.inbox}/")
    path = Path(file).resolve()
    if path.is_relative_to(project.inbox):
        name = path.relative_to(project.inbox).as_posix()
    found = [landed for landed in deliveries if landed.name == name]
    if not found and len(file) >= _SHORTEST_DIGEST:
        found = [landed for landed in deliveries if landed.digest.startswith(file.lower())]
    if not found and (merged := next((one for one in deliveries if one.has_merged(name)), None)):
        raise TocsinError(f"The read {name} is now part of {merged.name}. Name that instead.")
    if not found:
        raise TocsinError(
            f"No file {file!r} was delivered. List them with: tocsin export DIR files"
        )
    if len(found) > 1:
        choices = "; ".join(
            f"{landed.short_digest}, landed {landed.landed_at}" for landed in found[-_MAX_CHOICES:]
        )
        raise TocsinError(f"{len(found)} deliveries are named {file!r}. Give a digest: {choices}.")
    return found[0]


def _mark(project: Project, digest: str, kind: str) -> Path:
    return landed_path(project, digest).with_suffix(f".{kind}")
