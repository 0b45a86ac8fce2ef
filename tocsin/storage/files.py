"""Writing a file so that a reader, or a crash, never sees half of it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tocsin.storage import waiting


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` if the block succeeds."""
    is_new_folder = not path.parent.exists()
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _once_closed(path, lambda: temporary.replace(path))
        _sync(path.parent)
        if is_new_folder:
            _sync(path.parent.parent)
    finally:
        with suppress(PermissionError):  # it would hide the error that left the file open
            temporary.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """Delete a file, if it is there."""
    _once_closed(path, lambda: path.unlink(missing_ok=True))


def move(path: Path, target: Path) -> None:
    """Give a file another name on the same disk."""
    _once_closed(path, lambda: path.replace(target))


def stamp(path: Path) -> list[int]:
    """Give a file's size and time, or nothing if it is not there."""
    try:
        facts = path.stat()
    except FileNotFoundError:
        return []
    return [facts.st_size, facts.st_mtime_ns]


def remove_leftovers(folder: Path) -> None:
    """Delete the temporary files of processes that were killed. Hold the writers' lock."""
    for path in folder.rglob(".*.tmp"):
        remove(path)


def write_text(path: Path, text: str) -> None:
    """Replace a text file in one step."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _once_closed(path: Path, change: Callable[[], object]) -> None:
    """Windows lets no file be replaced or deleted while a program has it open."""

    def attempt() -> None:
        try:
            change()
        except PermissionError:
            if not os.access(path.parent, os.W_OK):
                raise
            raise waiting.HeldError(f"{path} is open in another program") from None

    waiting.patiently(attempt, waiting.PROGRAM_SECONDS, "Close it, and run again.")


def _sync(folder: Path) -> None:
    """So that a new name outlasts a power cut. Windows and some network disks offer no way."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
