"""The files that wait in the inbox, which is a folder and perhaps also a remote store."""

import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reading import limits

_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")


class UnfinishedError(Exception):
    """The file is still being written."""


@dataclass(frozen=True)
class Arrival:
    """A file in the inbox, as it was when listed."""

    name: str
    size: int
    version: str
    """Changes when the file is written again."""
    path: str
    store: Any = None
    """The fsspec file system of a remote file."""

    @property
    def stamp(self) -> tuple[str, int, str]:
        """What tells it from the files that were seen before."""
        return self.name, self.size, self.version

    def is_complete(self, settle_seconds: float) -> bool:
        """Whether it has been left alone for this long. An object store shows only whole files."""
        if self.store:
            return True
        try:
            facts = os.stat(self.path)
        except FileNotFoundError:
            return False
        # A copy can keep an old modification time, but not an old change time.
        age = time.time() - facts.st_ctime
        unchanged = (facts.st_size, str(facts.st_mtime_ns)) == (self.size, self.version)
        return unchanged and abs(age) >= settle_seconds and not _open_for_writing(self.path)

    def check_unchanged(self) -> None:
        """Raise if it was written to while it was being read."""
        if not self.is_complete(0):
            raise UnfinishedError

    @contextmanager
    def fetched(self, settle_seconds: float) -> Iterator[Path]:
        """The file on this machine."""
        if not self.is_complete(settle_seconds):
            raise UnfinishedError
        if not self.store:
            yield Path(self.path)
            return
        limits.check_size(self.size)
        with tempfile.TemporaryDirectory() as folder:
            try:
                self.store.get_file(self.path, f"{folder}/file")
            except Exception as error:  # each store's library has errors of its own
                raise TocsinError(f"it cannot be fetched ({type(error).__name__}).") from None
            yield Path(folder, "file")


def is_delivery(relative: PurePath) -> bool:
    """Whether a path in the inbox is a delivery, not a hidden, lock or unfinished file."""
    hidden = any(part.startswith((".", "~$")) for part in relative.parts)
    system = relative.name.lower() in ("thumbs.db", "desktop.ini")
    return not (hidden or system or relative.suffix.lower() in _UNFINISHED)


def arrivals(project: Project, refuse: Callable[[str], None]) -> list[Arrival]:
    """The deliveries, oldest first. A remote store that cannot be listed stops no local file."""
    found = list(_local(project.inbox))
    if url := project.settings.inbox.url:
        try:
            found += _remote(url, project.root)
        except ImportError:
            refuse(f"The inbox {url} needs a library that is missing. For S3: pip install '.[s3]'")
        except Exception as error:  # its text may quote a credential
            refuse(
                f"The inbox {url} cannot be listed ({type(error).__name__}). "
                "Check the address, and the credentials in the environment."
            )
    return [arrival for _, arrival in sorted(found, key=lambda pair: (pair[0], pair[1].path))]


def _local(folder: Path) -> Iterator[tuple[int, Arrival]]:
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            if is_delivery(relative := path.relative_to(folder)) and path.is_file():
                facts = path.stat()
                arrival = Arrival(
                    name=relative.as_posix().encode(errors="replace").decode(),
                    size=facts.st_size,
                    version=str(facts.st_mtime_ns),
                    path=str(path),
                )
                yield facts.st_mtime_ns, arrival


def _remote(url: str, root: Path) -> list[tuple[int, Arrival]]:
    import fsspec

    if "://" not in url or url.startswith("file://"):
        folder = root / url.removeprefix("file://")
        folder.stat()  # a missing folder is an error, not an empty inbox
        return list(_local(folder))
    store, top = fsspec.url_to_fs(url, use_listings_cache=False)
    top = top.rstrip("/")
    files = store.find(top, detail=True)
    if not files:
        store.ls(top.split("/")[0] or top)  # an empty inbox is no error, but a missing bucket is
    found = []
    for path, facts in files.items():
        relative = PurePosixPath(path).relative_to(top)
        if facts["type"] == "file" and is_delivery(relative) and not path.endswith("/"):
            modified = facts.get("LastModified") or store.modified(path)
            arrival = Arrival(
                name=str(relative),
                size=facts["size"],
                version=str(facts.get("ETag") or modified),
                path=path,
                store=store,
            )
            found.append((int(modified.timestamp() * 1e9), arrival))
    return found


def _open_for_writing(path: str) -> bool:
    """Linux refuses a read lease on such a file. Where it cannot tell, the answer is no."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with open(path, "rb") as file:
            # A writer that came during the lease would otherwise end this process with SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return not _on_network(path)
    except OSError:
        pass
    return False


def _on_network(path: str) -> bool:
    """NFS and SMB also refuse the lease when the server has not delegated the file."""
    device = os.stat(path).st_dev
    for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
        if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
            return line.partition(" - ")[2].startswith(("nfs", "cifs", "smb"))
    return False
