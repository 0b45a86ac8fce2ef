"""What the warehouse and the published files were like when the last writer left.

The next writer compares. A published file that someone has changed is deleted, and so is written
again. A warehouse that someone has changed, or that a killed run left, is due for an audit.
"""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tocsin.errors import log
from tocsin.project import Project
from tocsin.storage.files import remove, stamp, write_text

_BLOCK_BYTES = 4 * 1024**2
_CHANGED = "was changed or damaged, and is written again"

_Files = dict[str, dict[str, Any]]
"""Each published file's `stamp` and `checksum`, by its table and name."""


@contextmanager
def unsealed(project: Project) -> Iterator[None]:
    """Check the seal, and renew it when the block ends. Hold the writers' lock."""
    sealed = _read_seal(project)
    in_use = project.state / "unsealed"
    was_interrupted = in_use.exists()
    if was_interrupted or sealed.get("warehouse") != _warehouse_stamp(project):
        request_audit(project)
    files = _drop_changed_files(project, sealed.get("files", {}), was_interrupted)
    in_use.touch()
    try:
        yield
    finally:
        with suppress(OSError):  # on a full disk, the next writer finds this one interrupted
            current = {"warehouse": _warehouse_stamp(project), "files": _described(project, files)}
            if current != sealed:
                write_text(project.state / "seal.json", json.dumps(current))
            in_use.unlink()


def request_audit(project: Project) -> None:
    """Have the next run check the warehouse before it relies on it."""
    if project.warehouse.exists():
        _audit_mark(project).touch()


def is_audit_due(project: Project) -> bool:
    """Whether the warehouse may not hold what the ledger says."""
    return _audit_mark(project).exists()


def note_audited(project: Project) -> None:
    """The warehouse has been checked, or is new."""
    _audit_mark(project).unlink(missing_ok=True)


def _audit_mark(project: Project) -> Path:
    return project.state / "audit-due"


def _read_seal(project: Project) -> dict[str, Any]:
    try:
        return dict(json.loads((project.state / "seal.json").read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}


def _warehouse_stamp(project: Project) -> list[int]:
    return stamp(project.warehouse) + stamp(project.warehouse_log)


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _described(project: Project, known: _Files) -> _Files:
    """Only files that have another stamp than the one that is known are read."""
    files = {}
    for path in project.published.glob("*/*.parquet"):
        name = f"{path.parent.name}/{path.name}"
        found = stamp(path)
        is_known = name in known and known[name]["stamp"] == found
        files[name] = known[name] if is_known else {"stamp": found, "checksum": _checksum(path)}
    return files


def _drop_changed_files(project: Project, sealed: _Files, was_interrupted: bool) -> _Files:
    files = _described(project, sealed)
    if not was_interrupted and (missing := sorted(set(sealed) - set(files))):
        log.warning(
            f"published files are missing ({len(missing)}, such as {missing[0]}), "
            "and are written again."
        )
    for name, facts in list(files.items()):
        path = project.published / name
        if name in sealed and sealed[name]["checksum"] == facts["checksum"]:
            continue
        may_be_ours = was_interrupted or not sealed
        if not (may_be_ours and _is_whole(path)):
            is_stray = name not in sealed and not may_be_ours
            fate = "is not Tocsin's, and is moved out of the table" if is_stray else _CHANGED
            log.warning(f"{path} {fate}.")
            if is_stray:
                path.replace(path.with_suffix(".stray"))
            remove(path)
            del files[name]
    return files


def _is_whole(path: Path) -> bool:
    try:
        pq.read_metadata(path)
    except (OSError, pa.ArrowException):
        return False
    return True
