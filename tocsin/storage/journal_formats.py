"""The journal's tables, as the steps that lead from each format to the next."""

import sqlite3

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
    (
        "alter table reviews add column is_shared integer not null default 0",
        "create table revision as select 0 as number",
        "create table repairs (at text not null, sentence text not null)",
        "create table landed (digest text primary key, facts text not null)",
        "alter table tries add column failing_since text",
        "update tries set failing_since = due_at where state <> 'sent'",
        # Which URL stood at a place in its route is known only to a process that can send.
        """insert into tries (route, topic, rank, recipient, state, attempts, due_at)
            select route, topic, rank, 'place ' || place.value, 'sent', 1, due_at
            from outbox, json_each(reached) as place where state <> 'sent'""",
        """create table messages (
            route text not null, topic text not null, rank integer not null, kind text not null,
            title text not null, body text not null, queued_at text not null,
            state text not null default 'waiting', due_at text not null, problem text,
            primary key (route, topic, rank)
        )""",
        """insert into messages
            select route, topic, rank, kind, title, body, queued_at, state, due_at, problem
            from outbox order by rowid""",
        "drop table outbox",
        "alter table messages rename to outbox",
    ),
)
FORMAT = len(_MIGRATIONS)


def stored_format(journal: sqlite3.Connection) -> int:
    """Read the format that a journal has. An empty file has format 0."""
    return int(journal.execute("pragma user_version").fetchone()[0])


def migrate(journal: sqlite3.Connection, to_format: int = FORMAT) -> None:
    """Take the steps that a journal lacks, in the caller's transaction."""
    for step in range(stored_format(journal), to_format):
        for statement in _MIGRATIONS[step]:
            journal.execute(statement)
        journal.execute(f"pragma user_version = {step + 1}")


def stored_revision(journal: sqlite3.Connection) -> int:
    """Read the number that rises with each of Tocsin's writes. It is 0 before format 5."""
    if not journal.execute("select 1 from sqlite_master where name = 'revision'").fetchone():
        return 0
    return int(journal.execute("select max(number) from revision").fetchone()[0])
