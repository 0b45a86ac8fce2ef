"""Taking back a file. Its landed copy stays, with a mark beside it."""

import json
from datetime import UTC, datetime
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.ingest.landing import FORMAT_VERSION, Landed, landed_files, landed_path
from tocsin.project import Project
from tocsin.storage.files import write_text

_SHORTEST_DIGEST = 8  # characters
_SHOWN_DIGEST = 12  # characters
_MAX_CHOICES = 20


def is_retracted(project: Project, digest: str) -> bool:
    """Whether the file with this content is left out."""
    return _mark(project, digest).exists()


def set_retracted(project: Project, file: str, *, retracted: bool) -> Landed:
    """Retract or restore the delivery with this name, or whose digest begins so."""
    landed = _delivery(project, file)
    mark = _mark(project, landed.digest)
    if retracted:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        write_text(mark, json.dumps({"format": FORMAT_VERSION, "retracted_at": now}))
    else:
        mark.unlink(missing_ok=True)
    return landed


def _delivery(project: Project, file: str) -> Landed:
    deliveries = landed_files(project)
    name = file.removeprefix(f"{project.inbox}/")
    path = Path(file).resolve()
    if path.is_relative_to(project.inbox):
        name = path.relative_to(project.inbox).as_posix()
    found = [landed for landed in deliveries if landed.name == name]
    if not found and len(file) >= _SHORTEST_DIGEST:
        found = [landed for landed in deliveries if landed.digest.startswith(file.lower())]
    if not found:
        raise TocsinError(
            f"No file {file!r} was delivered. List them with: tocsin export DIR files"
        )
    if len(found) > 1:
        choices = "; ".join(
            f"{landed.digest[:_SHOWN_DIGEST]}, landed {landed.landed_at}"
            for landed in found[-_MAX_CHOICES:]
        )
        raise TocsinError(f"{len(found)} deliveries are named {file!r}. Give a digest: {choices}.")
    return found[0]


def _mark(project: Project, digest: str) -> Path:
    return landed_path(project, digest).with_suffix(".retracted")
