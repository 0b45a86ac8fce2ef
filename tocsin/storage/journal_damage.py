"""Telling a damaged journal from one that is sound, or that a person has changed on purpose."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from tocsin.storage import waiting
from tocsin.storage.backups import Version, version_of
from tocsin.storage.journal_formats import FORMAT, migrate, stored_format

MISSING = "is missing"
EMPTY = "is empty"
DAMAGED = "is damaged"

_OF_THE_MACHINE = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_READONLY,
)
_PRIMARY_CODE = 0xFF
# What reading garbage raises. SQLite gives no memory for a file whose pages it cannot count.
UNREADABLE = (sqlite3.Error, ValueError, TypeError, MemoryError)


def connect(path: Path) -> closing[sqlite3.Connection]:
    """Connect to a journal or a backup, with transactions left to the caller."""
    return closing(sqlite3.connect(path, timeout=waiting.PROGRAM_SECONDS, isolation_level=None))


def machine_fault(error: BaseException) -> int | None:
    """Give SQLite's code for an error that says nothing of the file's content, such as a full disk."""
    code = getattr(error, "sqlite_errorcode", 0) & _PRIMARY_CODE
    return code if code in _OF_THE_MACHINE else None


def find_damage(path: Path, last_known: Version | None) -> str | None:
    """Read a whole journal, and say what is wrong with it, if anything is.

    Args:
        path: The journal, or one of its backups.
        last_known: The version that was last backed up. SQLite keeps no checksums, so other content
            under the same counts of writes is the only sign of damage inside a cell.
    """
    if not path.exists():
        return MISSING
    try:
        with connect(path) as journal:
            journal.execute("begin")
            form = stored_format(journal)  # which first rolls back the write of a killed process
            if not path.stat().st_size:
                return EMPTY
            is_sound = form > 0 and _has_whole_pages(journal, path)
            if is_sound and form <= FORMAT:
                is_sound = _has_readable_tables(journal, form)
            if is_sound and last_known:
                found = version_of(journal)
                is_rewritten = found._replace(checksum=last_known.checksum) != last_known
                is_sound = is_rewritten or found == last_known
    except UNREADABLE as error:
        if machine_fault(error):
            raise
        return DAMAGED
    return None if is_sound else DAMAGED


def _has_whole_pages(journal: sqlite3.Connection, path: Path) -> bool:
    """SQLite reads a last page that is cut short as if it ended in zeros."""
    (page_size,) = journal.execute("pragma page_size").fetchone()
    verdict = journal.execute("pragma integrity_check(1)").fetchall()
    return verdict == [("ok",)] and not path.stat().st_size % page_size


def _has_readable_tables(journal: sqlite3.Connection, form: int) -> bool:
    with closing(sqlite3.connect(":memory:")) as model:
        migrate(model, form)
        tables = _tables(model)
        for table in tables:
            columns = [row[1] for row in model.execute(f"pragma table_info({table})")]
            journal.execute(f"select {', '.join(columns)} from {table}").fetchall()
        migrate(model)
        if _tables(journal) & (_tables(model) - tables):  # its format's number is damaged
            return False
    figures = journal.execute("select figures from alerts union all select figures from reviews")
    return all(isinstance(json.loads(text), dict) for (text,) in figures)


def _tables(journal: sqlite3.Connection) -> set[str]:
    rows = journal.execute("select name from sqlite_master where type = 'table'")
    return {name for (name,) in rows}
