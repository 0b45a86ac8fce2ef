"""The SQLite file of what cannot be rebuilt: which alerts were raised, sent and reviewed.

Each write is backed up before it returns. A reader only compares the journal's size and time with
the latest backup's, and a writer its checksum too. If they differ, the journal is read whole.
"""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from filelock import BaseFileLock, FileLock, Timeout

from tocsin.errors import TocsinError, log
from tocsin.project import Project
from tocsin.storage import waiting
from tocsin.storage.backups import back_up, latest_backup, looks_backed_up, version_of
from tocsin.storage.journal_damage import UNREADABLE, connect, find_damage, machine_fault
from tocsin.storage.journal_formats import FORMAT, migrate, stored_format
from tocsin.storage.journal_repair import repair

Journal = sqlite3.Connection

_POLL_SECONDS = 0.005
_HELD = "is held by another program. Close that, and try again."


def now() -> str:
    """The time, as the journal writes it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def open_journal(project: Project, *, write: bool = False) -> Iterator[Journal]:
    """One transaction, on a journal that is sound and has the current format."""
    with _naming_machine_faults(project):
        if not write:
            check_journal(project)
        try:
            with _writing(project) if write else _transaction(project, "begin") as journal:
                yield journal
        except UNREADABLE as error:
            # Damage can leave the file's size and time as they were.
            if not machine_fault(error) and _examine(project):
                raise TocsinError(f"{project.journal} had to be restored. Try again.") from None
            raise


def check_journal(project: Project) -> None:
    """Restore a journal that is missing or damaged, or else stop with the remedy."""
    with _naming_machine_faults(project):
        # A thread that is in the middle of a write has just checked.
        if _is_as_left(project, by_checksum=False) or _lock(project).is_locked:
            return
        if not project.state.exists() or os.access(project.state, os.W_OK):
            with _writing(project):
                return
        latest = latest_backup(project)
        if damage := find_damage(project.journal, latest.version if latest else None):
            raise TocsinError(
                f"{project.journal} {damage}. To restore it, run Tocsin as a user who can write there."
            )


def recent_repairs(project: Project) -> list[str]:
    """Say what was lately done about the journal, for those who did not see the warning."""
    since = datetime.now(UTC) - timedelta(days=project.settings.delivery.recent_days)
    with open_journal(project) as journal:
        query = "select at, sentence from repairs where at >= ? order by rowid"
        rows = journal.execute(query, [since.isoformat(timespec="seconds")]).fetchall()
    return [f"Found on {datetime.fromisoformat(at).date()}: {sentence}" for at, sentence in rows]


def _is_as_left(project: Project, *, by_checksum: bool) -> bool:
    """Tell whether the journal is the one that was last backed up, and of the current format."""
    if not looks_backed_up(project):
        return False
    try:
        with connect(project.journal) as journal:
            latest = latest_backup(project) if by_checksum else None
            is_same = not latest or version_of(journal) == latest.version
            return is_same and stored_format(journal) == FORMAT
    except UNREADABLE as error:
        if machine_fault(error):
            raise
        return False


@contextmanager
def _writing(project: Project) -> Iterator[Journal]:
    with _locked(project):
        if not _is_as_left(project, by_checksum=True):
            _examine(project)
        with _transaction(project, "begin immediate") as journal:
            yield journal
            if journal.total_changes:
                _commit(project, journal)


def _examine(project: Project) -> bool:
    """Repair, migrate and back up the journal. Returns whether it had been damaged or replaced."""
    with _locked(project):
        sentence = repair(project)
        with _transaction(project, "begin immediate") as journal:
            migrate(journal)
            if sentence:
                journal.execute("insert into repairs values (?, ?)", [now(), sentence])
            if journal.total_changes or not _is_ahead(project, journal):
                _commit(project, journal)
            else:  # its last backup failed. The disk may still be full, and readers have to get by
                journal.commit()
                _try_backup(project, journal)
    return bool(sentence)


def _is_ahead(project: Project, journal: Journal) -> bool:
    (revision,) = journal.execute("select number from revision").fetchone()
    return bool(revision > _backed_up_revision(project))


def _backed_up_revision(project: Project) -> int:
    latest = latest_backup(project)
    return latest.version.revision if latest else 0


def _commit(project: Project, journal: Journal) -> None:
    """The revision passes that of every backup, even in an older journal that was put back."""
    query = "update revision set number = max(number, ?) + 1"
    journal.execute(query, [_backed_up_revision(project)])
    journal.commit()
    if error := _try_backup(project, journal):
        log.warning(f"{project.journal} is written, but could not be backed up: {error}.")


def _try_backup(project: Project, journal: Journal) -> Exception | None:
    """The write stands without its backup, which the next reader or writer makes up."""
    try:
        back_up(project, journal)
    except (OSError, sqlite3.OperationalError) as error:
        return error
    return None


@contextmanager
def _transaction(project: Project, begin: str) -> Iterator[Journal]:
    with connect(project.journal) as journal, journal:
        journal.row_factory = sqlite3.Row
        journal.execute(begin)
        yield journal


def _lock(project: Project) -> BaseFileLock:
    """SQLite's own lock covers neither a write together with its backup, nor a change of file."""
    return FileLock(project.state / "journal.lock", is_singleton=True)


@contextmanager
def _locked(project: Project) -> Iterator[None]:
    project.state.mkdir(exist_ok=True)
    try:
        held = _lock(project).acquire(timeout=waiting.PROGRAM_SECONDS, poll_interval=_POLL_SECONDS)
    except Timeout:
        raise TocsinError(f"{project.journal} {_HELD}") from None
    with held:
        yield


@contextmanager
def _naming_machine_faults(project: Project) -> Iterator[None]:
    """SQLite's errors name no file."""
    try:
        yield
    except sqlite3.Error as error:
        if not (code := machine_fault(error)):
            raise
        if code == sqlite3.SQLITE_BUSY:
            raise TocsinError(f"{project.journal} {_HELD}") from None
        number = errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO
        raise OSError(number, f"The journal cannot be used ({error})", project.journal) from None
