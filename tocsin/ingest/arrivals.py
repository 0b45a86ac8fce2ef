"""The files that wait in the inbox, which is a folder and perhaps also a remote store."""

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from tocsin.errors import TocsinError
from tocsin.ingest.open_files import is_being_written
from tocsin.names import natural_order
from tocsin.project import Project
from tocsin.reading import limits

_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart", "._copying_")
_CHECKSUMS = (".crc", ".md5", ".sha1", ".sha256")
_EMPTY_MARKERS = (".done", ".ok", ".ready", ".success", ".flag")
_SYSTEM_FILE = re.compile(r"thumbs\.db|desktop\.ini|_[^.]*|.*_\$folder\$")  # such as _SUCCESS
_SYSTEM_FOLDER = re.compile(r"_(temporary|tmp|staging|delta_log|spark_metadata|_macosx)")
_OBJECT_VERSIONS = ("ETag", "etag", "generation")  # of S3, Azure and Google
_LONGEST_WATCH_SECONDS = 30
_LINE_END_BYTES = 2  # which is all that `echo > calls.done` writes


class UnfinishedError(Exception):
    """The file is still being written."""


@dataclass(frozen=True)
class Arrival:
    """A file in the inbox, as it was when listed."""

    name: str
    size: int
    version: str
    """Changes when the file is written again."""
    modified_ns: int
    path: str
    store: Any = None
    """The fsspec file system of a remote file."""
    is_object: bool = False
    """It is in an object store, which shows only whole files."""
    listed_at: float = field(default_factory=time.monotonic)

    @property
    def stamp(self) -> tuple[str, int, str]:
        """What tells it from the files that were seen before."""
        return self.name, self.size, self.version

    def is_complete(self, settle_seconds: float) -> bool:
        """Whether it seems to have been left alone for this long."""
        if self.store:
            return self.is_object or _age(self.modified_ns) >= settle_seconds
        try:
            facts = os.stat(self.path)
        except FileNotFoundError:
            return False
        # A copy can keep an old modification time. Its ctime is new: on Windows, that of creation.
        age = min(_age(facts.st_mtime_ns), _age(facts.st_ctime_ns))
        unchanged = (facts.st_size, facts.st_mtime_ns) == (self.size, self.modified_ns)
        return unchanged and age >= settle_seconds and not is_being_written(self.path)

    def check_unchanged(self) -> None:
        """Raise if a local file was written to while it was being read."""
        if not self.store and not self.is_complete(0):
            raise UnfinishedError

    @contextmanager
    def fetched(self, settle_seconds: float) -> Iterator[Path]:
        """The file on this machine."""
        limits.check_size(self.size)
        if not self.is_complete(settle_seconds):
            raise UnfinishedError
        if not self.store:
            yield Path(self.path)
            return
        if not self.is_object:  # the server's clock may be off, so watch the file on ours
            watch_seconds = min(settle_seconds, _LONGEST_WATCH_SECONDS)
            time.sleep(max(self.listed_at + watch_seconds - time.monotonic(), 0))
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "file")
            try:
                self.store.get_file(self.path, str(copy))
                size = self.size if self.is_object else self.store.size(self.path)
            except Exception as error:  # each store's library has errors of its own
                raise TocsinError(f"it cannot be fetched ({type(error).__name__}).") from None
            if not self.is_object and not self.size == size == copy.stat().st_size:
                raise UnfinishedError
            yield copy


@dataclass
class Listing:
    """One look at the inbox."""

    arrivals: list[Arrival] = field(default_factory=list)
    """Oldest first. Of two that are as old, `calls-9` comes before `calls-10`."""
    unlisted: dict[str, str] = field(default_factory=dict)
    """Each folder or store that could not be listed, and why. It stops no other."""
    notes: list[str] = field(default_factory=list)


def list_inbox(project: Project) -> Listing:
    """The deliveries of the project's folder, and of the store that its settings name."""
    listing = Listing()
    if project.inbox.is_symlink() or project.inbox.exists():
        _add_folder(listing, project.inbox)
    if url := project.settings.inbox.url:
        try:
            _add_store(listing, url, project.root)
        except ImportError:
            listing.unlisted[url] = (
                f"The inbox {url} needs a library that is missing. For S3: pip install '.[s3]'"
            )
        except Exception as error:  # its text may quote a credential
            listing.unlisted[url] = (
                f"The inbox {url} cannot be listed ({type(error).__name__}). "
                "Check the address, and the credentials in the environment."
            )
    listing.arrivals.sort(key=lambda file: (file.modified_ns, natural_order(file.path)))
    return listing


def _age(time_ns: int) -> float:
    return abs(time.time() - time_ns / 1e9)


def _is_passed_over(folder: str) -> bool:
    return folder.startswith((".", "~$")) or bool(_SYSTEM_FOLDER.fullmatch(folder.lower()))


def is_delivery(relative: PurePath, size: int) -> bool:
    """Whether it is no hidden, lock or unfinished file, and no marker beside the data."""
    name = relative.name.lower()
    if any(map(_is_passed_over, relative.parts)) or _SYSTEM_FILE.fullmatch(name):
        return False
    is_marker = size <= _LINE_END_BYTES and name.endswith(_EMPTY_MARKERS)
    return not is_marker and not name.endswith(_UNFINISHED + _CHECKSUMS)


def _add_folder(listing: Listing, top: Path) -> None:
    """Links are followed, and each folder is read once."""

    def name_of(path: Path) -> str:
        return path.relative_to(top).as_posix().encode(errors="replace").decode()

    def report(error: OSError) -> None:
        path = Path(error.filename)
        if path.is_symlink() or not isinstance(error, FileNotFoundError):  # else it has just left
            name = str(top) if path == top else name_of(path)
            listing.unlisted[name] = f"{name} cannot be read: {error.strerror}."

    visited = set()
    for folder, subfolders, names in os.walk(top, onerror=report, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not _is_passed_over(name))
        for path in (Path(folder, name) for name in names if not _is_passed_over(name)):
            try:
                facts = path.stat()
            except OSError as error:
                report(error)
                continue
            if is_delivery(path.relative_to(top), facts.st_size) and path.is_file():
                arrival = Arrival(
                    name=name_of(path),
                    size=facts.st_size,
                    version=str(facts.st_mtime_ns),
                    modified_ns=facts.st_mtime_ns,
                    path=str(path),
                )
                listing.arrivals.append(arrival)


def _add_store(listing: Listing, url: str, root: Path) -> None:
    import fsspec

    if "://" not in url or url.startswith("file://"):
        folder = root / url.removeprefix("file://")
        folder.stat()  # a missing folder is an error, not an empty inbox
        _add_folder(listing, folder)
        return
    # A connection that was kept from an earlier look may have been closed since.
    is_session = url.startswith(("ftp", "sftp", "ssh"))
    store, top = fsspec.url_to_fs(url, use_listings_cache=False, skip_instance_cache=is_session)
    top = top.rstrip("/")
    files = store.find(top or "/", detail=True)
    if not files:
        store.ls(top.split("/")[0] or top or "/")  # a missing bucket or folder is an error
        listing.notes.append(f"The inbox {url} holds nothing. If it should, check its spelling.")
    for path, facts in files.items():
        relative = PurePosixPath(path).relative_to(top or "/")
        is_file = facts["type"] == "file" and not path.endswith("/")
        if is_file and is_delivery(relative, facts["size"]):
            modified = _modified(store, path, facts)
            tag = next(filter(None, map(facts.get, _OBJECT_VERSIONS)), None)
            arrival = Arrival(
                name=str(relative),
                size=facts["size"],
                version=str(tag or modified),
                modified_ns=int(modified.timestamp() * 1e9),
                path=path,
                store=store,
                is_object=bool(tag),
            )
            listing.arrivals.append(arrival)


def _modified(store: Any, path: str, facts: dict[str, Any]) -> datetime:
    """Each kind of store lists it under a name of its own."""
    listed = facts.get("LastModified") or facts.get("mtime")
    if isinstance(listed, datetime):
        return listed
    with suppress(KeyError, ValueError):  # FTP
        return datetime.strptime(facts["modify"][:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    modified: datetime = store.modified(path)
    return modified
