"""The SQLite file of what cannot be rebuilt: which alerts were raised, sent and reviewed."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime

from tocsin.errors import TocsinError
from tocsin.project import Project

Journal = sqlite3.Connection

# Step n takes format n to n + 1. Add a step for each change, and never edit one that was released.
_MIGRATIONS = (
    (
        """create table alerts (
            alert_id text primary key, figures text not null, run_id text not null,
            withdrawn_at text, replaced_by text
        )""",
        """create table outbox (
            route text not null, topic text not null, rank integer not null, kind text not null,
            title text not null, body text not null, queued_at text not null,
            state text not null default 'waiting', attempts integer not null default 0,
            due_at text not null, reached text not null default '[]', problem text,
            primary key (route, topic, rank)
        )""",
        """create table reviews (
            number integer primary key, alert_id text not null, at text not null, who text not null,
            action text not null, reason text not null, note text not null, until text,
            figures text not null
        )""",
    ),
    (
        "create table releases (version text not null, through text, is_carried integer not null)",
        """create table carried (
            alert_id text primary key, status text not null, severity text not null,
            last_day text not null
        )""",
        "create table moved_reviews (number integer primary key, alert_id text not null)",
    ),
    (
        """create table kept_turns (
            name text primary key, version text not null, sequence integer not null
        )""",
        """create table tries (
            route text not null, topic text not null, rank integer not null,
            recipient text not null, state text not null, attempts integer not null,
            due_at text not null, problem text,
            primary key (route, topic, rank, recipient)
        )""",
    ),
    (
        "create table heard (digest text primary key)",
        """create table news (
            alert_id text not null, day text not null, change text not null,
            primary key (alert_id, day, change)
        )""",
    ),
    ("alter table reviews add column is_shared integer not null default 0",),
)


def now() -> str:
    """The time, as the journal writes it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def open_journal(project: Project, *, write: bool = False) -> Iterator[Journal]:
    """One transaction, on a journal that has been brought up to the current format."""
    project.state.mkdir(exist_ok=True)
    with closing(sqlite3.connect(project.journal, timeout=60, isolation_level=None)) as journal:
        journal.row_factory = sqlite3.Row
        if _format(journal) > len(_MIGRATIONS):
            raise TocsinError(f"{project.journal} was written by a later Tocsin. Upgrade it.")
        with journal:
            behind = _format(journal) < len(_MIGRATIONS)
            journal.execute("begin immediate" if write or behind else "begin")
            for step in range(_format(journal), len(_MIGRATIONS)):
                for statement in _MIGRATIONS[step]:
                    journal.execute(statement)
                journal.execute(f"pragma user_version = {step + 1}")
            yield journal


def _format(journal: Journal) -> int:
    return int(journal.execute("pragma user_version").fetchone()[0])
