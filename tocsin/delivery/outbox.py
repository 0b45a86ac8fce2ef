"""The outbox: each message is stored first, and tried until it has been taken."""

import json
import sqlite3
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from filelock import FileLock

from tocsin.alerting.lineage import successors
from tocsin.delivery.notices import Notice, opposite
from tocsin.delivery.sending import send
from tocsin.project import Project
from tocsin.storage.journal import Journal, now, open_journal

_FIRST_WAIT, _LONGEST_WAIT = 15, 3600  # seconds; the wait doubles with each attempt
_ONE = "route = ? and topic = ? and rank = ?"


def queue(project: Project, notices: Iterable[Notice]) -> int:
    """Store a message for each route that has not heard of it. Returns how many."""
    routes, notices, queued = project.settings.delivery.routes, list(notices), 0
    with open_journal(project, write=True) as journal:
        # A message that has reached nobody is dropped once it is no longer true.
        journal.executemany(
            "delete from outbox where topic = ? and state = 'waiting' and reached = '[]'",
            [[opposite(notice.topic)] for notice in notices if notice.alert],
        )
        told = _told(journal)
        for notice in notices:
            for name in (name for name, route in routes.items() if notice.is_for(route)):
                before = told.get((name, notice.topic))
                unheard = notice.kind == "withdrawn" and (name, opposite(notice.topic)) not in told
                if (before is None or before < notice.rank) and not unheard:
                    _add(journal, project, name, notice, escalated=before is not None)
                    told[name, notice.topic] = notice.rank
                    queued += 1
    return queued


def _told(journal: Journal) -> dict[tuple[str, str], int]:
    """The highest rank, by route and topic. An alert and its withdrawal each undo the other."""
    latest, told = successors(journal), dict[tuple[str, str], int]()
    for name, own, rank in journal.execute("select route, topic, rank from outbox order by rowid"):
        topic = latest(own)
        told.pop((name, opposite(topic)), None)
        told[name, topic] = max(rank, told.get((name, topic), rank))
    return told


def _add(
    journal: Journal, project: Project, route: str, notice: Notice, *, escalated: bool
) -> None:
    title = f"[Tocsin {project.root.name}] {'Escalated: ' if escalated else ''}{notice.title}"
    journal.execute(
        "replace into outbox (route, topic, rank, kind, title, body, queued_at, due_at) "
        "values (?, ?, ?, ?, ?, ?, ?, ?)",
        [route, notice.topic, notice.rank, notice.kind, title, notice.body, now(), now()],
    )


def flush(project: Project, *, early: bool = False) -> int:
    """Try what is due or, if `early`, all that waits. Returns how many messages were sent."""
    routes, sent = dict(project.settings.delivery.routes), 0
    with FileLock(project.state / "send.lock"):
        with open_journal(project) as journal:
            waiting = journal.execute(
                "select * from outbox where state = 'waiting' and (due_at <= ? or ?) "
                "order by attempts, rowid",
                [now(), early],
            ).fetchall()
        for row in waiting:
            if route := routes.get(row["route"]):
                before = json.loads(row["reached"])
                reached, problem = send(route, row["title"], row["body"], before)
                _record(project, row, reached, problem)
                sent += not problem
                if problem and not reached:  # each try of a dead server takes seconds
                    del routes[row["route"]]
    return sent


def _record(project: Project, row: sqlite3.Row, reached: list[int], problem: str | None) -> None:
    wait = timedelta(seconds=min(_FIRST_WAIT * 2 ** row["attempts"], _LONGEST_WAIT))
    due = (datetime.now(UTC) + wait).isoformat(timespec="seconds") if problem else now()
    outcome = ["waiting" if problem else "sent", due, json.dumps(reached), problem]
    with open_journal(project, write=True) as journal:
        journal.execute(
            "update outbox set attempts = attempts + 1, state = ?, due_at = ?, reached = ?, "
            f"problem = ? where {_ONE}",
            [*outcome, row["route"], row["topic"], row["rank"]],
        )


def problems(project: Project) -> list[str]:
    """For each route with messages that could not be sent: how many, and why."""
    with open_journal(project) as journal:
        rows = journal.execute(
            "select route, count(*), max(problem) from outbox where state = 'waiting' "
            "group by route having max(problem) is not null order by route"
        ).fetchall()
    return [
        f"Messages to {route} are waiting ({count}): {problem}."
        for route, count, problem in rows
        if route in project.settings.delivery.routes
    ]


def tell_of_failure(project: Project, what: str, since: str) -> None:
    """Once a day for each `since`, which names the last success. A full disk does not stop it."""
    body = f"{what} Until a run succeeds, new records raise no alerts."
    notice = Notice("failure", f"failure {project.settings.today()} {since}", "A run failed", body)
    try:
        queue(project, [notice])
    except (sqlite3.Error, OSError):
        for route in filter(notice.is_for, project.settings.delivery.routes.values()):
            send(route, f"[Tocsin {project.root.name}] {notice.title}", body, [])
    else:
        flush(project)
