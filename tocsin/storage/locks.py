"""The locks by which runs take turns, and show that they are alive."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from tocsin.project import Project
from tocsin.storage import waiting
from tocsin.storage.checksums import unsealed

_WORDS_OF_COMMAND = 2  # such as `tocsin run`. Later ones may be secrets


@contextmanager
def writing(project: Project) -> Iterator[None]:
    """Hold the writers' lock. The thread that holds it may take it again."""
    project.state.mkdir(exist_ok=True)
    lock = FileLock(project.state / "write.lock", is_singleton=True)
    if lock.is_locked:
        yield
        return
    holder = project.state / "write.holder"

    def acquire() -> None:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise waiting.HeldError(f"{project.root} is held by {_named_in(holder)}") from None

    waiting.patiently(acquire, waiting.RUN_SECONDS, "Let it finish or stop it, and run again.")
    try:
        with suppress(OSError):  # a full disk is reported by whatever writes next
            holder.write_text(_this_process(), encoding="utf-8")
        with unsealed(project):
            yield
    finally:
        lock.release()


@contextmanager
def heartbeat(project: Project, run_id: str, timeout: float = -1) -> Iterator[None]:
    """A lock that a run holds for as long as its process lives."""
    path = _heartbeat_file(project, run_id)
    lock = FileLock(path, timeout)
    lock.acquire()
    try:
        yield
    finally:
        lock.release()  # first, since Windows deletes no file that is open
        with suppress(OSError):
            path.unlink()


def has_held_project(project: Project, run_id: str) -> bool:
    """Whether a run took its heartbeat, and has not given it back."""
    return _heartbeat_file(project, run_id).exists()


def _heartbeat_file(project: Project, run_id: str) -> Path:
    return project.state / "runs" / f"{run_id}.lock"


def _this_process() -> str:
    command = " ".join(Path(word).name for word in sys.argv[:_WORDS_OF_COMMAND])
    since = f"{datetime.now():%Y-%m-%d %H:%M}"
    return f"{command} (PID {os.getpid()} on {socket.gethostname()}, since {since})"


def _named_in(holder: Path) -> str:
    with suppress(OSError):
        if name := holder.read_text(encoding="utf-8", errors="replace"):
            return name
    return "another run"
