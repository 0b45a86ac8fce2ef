"""Taking back a file. Its landed copy stays, with a mark beside it."""

import json
from datetime import UTC, datetime
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.ingest.landing import FORMAT_VERSION, Landed, landed_files, landed_path
from tocsin.project import Project
from tocsin.storage.files import write_text

_SHORTEST_DIGEST = 8


def is_retracted(project: Project, digest: str) -> bool:
    """Whether the file with this content is left out."""
    return _mark(project, digest).exists()


def set_retracted(project: Project, file: str, *, retracted: bool) -> Landed:
    """Retract or restore the delivery with this name, or whose digest begins so."""
    name, files = file.removeprefix(f"{project.inbox}/"), landed_files(project)
    if Path(file).resolve().is_relative_to(project.inbox):
        name = Path(file).resolve().relative_to(project.inbox).as_posix()
    found = [f for f in files if f.name == name] or [
        f for f in files if len(file) >= _SHORTEST_DIGEST and f.digest.startswith(file.lower())
    ]
    if not found:
        raise TocsinError(
            f"No file {file!r} was delivered. List them with: tocsin export DIR files"
        )
    if len(found) > 1:
        choices = "; ".join(f"{f.digest[:12]}, landed {f.landed_at}" for f in found[-20:])
        raise TocsinError(f"{len(found)} deliveries are named {file!r}. Give a digest: {choices}.")
    mark = _mark(project, found[0].digest)
    if retracted:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        write_text(mark, json.dumps({"format": FORMAT_VERSION, "retracted_at": now}))
    else:
        mark.unlink(missing_ok=True)
    return found[0]


def _mark(project: Project, digest: str) -> Path:
    return landed_path(project, digest).with_suffix(".retracted")
