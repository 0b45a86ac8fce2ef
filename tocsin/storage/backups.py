"""The journal's rolling backups. Each write makes one, so the latest holds all that the journal does."""

import re
import shutil
import sqlite3
import zlib
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from tocsin.project import Project
from tocsin.storage.files import remove, remove_leftovers, replacing, stamp
from tocsin.storage.journal_formats import stored_revision

_LATEST_KEPT = 2
_DAYS_KEPT = 7  # of those with a write, each by its last backup
_TIME = "%Y%m%dT%H%M%SZ"
_NAME = re.compile(r"journal-(\d{8}T\d{6}Z)-(\d+)-(\d+)-([0-9a-f]{8})\.sqlite")
# Places in SQLite's header: https://www.sqlite.org/fileformat.html#the_database_header
_COMMITS = slice(24, 28)
_SAME_IN_A_BACKUP = (slice(0, 24), slice(28, 40), slice(44, 92), slice(100, None))


class Version(NamedTuple):
    """What tells one state of the journal from another."""

    revision: int
    """Tocsin's count of its own writes."""
    commits: int
    """SQLite's count of any program's writes to the file."""
    checksum: int


class Backup(NamedTuple):
    """One backup. Its name holds the version that the journal had."""

    version: Version
    made_at: datetime
    path: Path


def version_of(journal: sqlite3.Connection) -> Version:
    """Read a whole journal. Opening its file apart from SQLite would drop this process's locks."""
    image = memoryview(journal.serialize())
    checksum = 0
    for part in _SAME_IN_A_BACKUP:
        checksum = zlib.crc32(image[part], checksum)
    return Version(
        revision=stored_revision(journal),
        commits=int.from_bytes(image[_COMMITS]),
        checksum=checksum,
    )


def backups(project: Project) -> list[Backup]:
    """List a project's backups, the latest first."""
    found = []
    for path in project.backups.glob("*.sqlite"):
        if match := _NAME.fullmatch(path.name):
            time, revision, commits, checksum = match.groups()
            version = Version(int(revision), int(commits), int(checksum, 16))
            found.append(Backup(version=version, made_at=datetime.fromisoformat(time), path=path))
    return sorted(found, reverse=True)


def latest_backup(project: Project) -> Backup | None:
    """Find the backup of the last write, if there is any backup."""
    return next(iter(backups(project)), None)


def looks_backed_up(project: Project) -> bool:
    """Tell, without reading either, whether the journal has the size and time of its latest backup."""
    latest = latest_backup(project)
    return bool(
        latest and project.journal.exists() and stamp(latest.path) == stamp(project.journal)
    )


def back_up(project: Project, journal: sqlite3.Connection) -> None:
    """Copy the journal, and drop the backups that have rolled out. Hold the journal's lock."""
    with journal:
        journal.execute("begin")  # so that the name and the copy are of one version
        revision, commits, checksum = version_of(journal)
        name = f"journal-{datetime.now(UTC):{_TIME}}-{revision}-{commits}-{checksum:08x}.sqlite"
        with replacing(project.backups / name) as temporary:
            with closing(sqlite3.connect(temporary)) as copy:
                copy.execute("pragma journal_mode = off")  # `replacing` makes it all or nothing
                copy.execute("pragma synchronous = off")
                journal.backup(copy)
            shutil.copystat(project.journal, temporary)
    _roll(project)


def _roll(project: Project) -> None:
    present = backups(project)
    last_of_day = {backup.made_at.date(): backup for backup in reversed(present)}
    kept = {*present[:_LATEST_KEPT], *sorted(last_of_day.values())[-_DAYS_KEPT:]}
    for backup in set(present) - kept:
        remove(backup.path)
    remove_leftovers(project.backups)
