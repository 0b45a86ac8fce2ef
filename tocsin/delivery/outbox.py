"""The outbox: each message is stored first, and tried until it has been taken."""

import json
import sqlite3
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from filelock import FileLock

from tocsin.alerting.lineage import successors
from tocsin.delivery.notices import Notice, current_notices, opposite
from tocsin.delivery.sending import send
from tocsin.project import Project
from tocsin.storage.journal import Journal, now, open_journal

_FIRST_WAIT_SECONDS = 15  # it doubles with each attempt
_LONGEST_WAIT_SECONDS = 3600

_RanksTold = dict[tuple[str, str], int]
"""The highest rank that has been queued, by route and topic."""


def deliver(project: Project, *, expect_fresh: bool = False) -> tuple[int, int]:
    """Queue what there is to tell, and try all that waits. Returns how many were queued and sent."""
    if not project.settings.delivery.routes:
        return 0, 0
    queued = queue(project, current_notices(project, expect_fresh=expect_fresh))
    return queued, flush(project, early=True)


def queue(project: Project, notices: Iterable[Notice]) -> int:
    """Store a message for each route that has not heard of it. Returns how many."""
    routes = project.settings.delivery.routes
    notices = list(notices)
    queued = 0
    with open_journal(project, write=True) as journal:
        # A message that has reached nobody is dropped once it is no longer true.
        journal.executemany(
            "delete from outbox where topic = ? and state = 'waiting' and reached = '[]'",
            [[opposite(notice.topic)] for notice in notices if notice.alert],
        )
        told = _told(journal)
        for notice in notices:
            for name, route in routes.items():
                if notice.is_for(route) and _is_news(notice, name, told):
                    _add(journal, project, name, notice, escalated=(name, notice.topic) in told)
                    told[name, notice.topic] = notice.rank
                    queued += 1
    return queued


def _is_news(notice: Notice, route: str, told: _RanksTold) -> bool:
    if notice.kind == "withdrawn" and (route, opposite(notice.topic)) not in told:
        return False  # the route never heard of the alert
    rank_told = told.get((route, notice.topic))
    return rank_told is None or max(rank_told, notice.carried_rank) < notice.rank


def _told(journal: Journal) -> _RanksTold:
    """An alert and its withdrawal each undo the other."""
    latest = successors(journal)
    told: _RanksTold = {}
    query = "select route, topic, rank from outbox order by rowid"
    for route, stored_topic, rank in journal.execute(query):
        topic = latest(stored_topic)
        told.pop((route, opposite(topic)), None)
        told[route, topic] = max(rank, told.get((route, topic), rank))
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
    routes = dict(project.settings.delivery.routes)
    sent = 0
    with FileLock(project.state / "send.lock"):
        with open_journal(project) as journal:
            waiting = journal.execute(
                "select * from outbox where state = 'waiting' and (due_at <= ? or ?) "
                "order by attempts, rowid",
                [now(), early],
            ).fetchall()
        for row in waiting:
            if route := routes.get(row["route"]):
                reached_before = json.loads(row["reached"])
                reached, problem = send(route, row["title"], row["body"], reached_before)
                _record(project, row, reached, problem)
                if not problem:
                    sent += 1
                elif not reached:  # each try of a dead server takes seconds
                    del routes[row["route"]]
    return sent


def _record(project: Project, row: sqlite3.Row, reached: list[int], problem: str | None) -> None:
    if problem:
        state = "waiting"
        seconds = min(_FIRST_WAIT_SECONDS * 2 ** row["attempts"], _LONGEST_WAIT_SECONDS)
        due = (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat(timespec="seconds")
    else:
        state = "sent"
        due = now()
    with open_journal(project, write=True) as journal:
        journal.execute(
            "update outbox set attempts = attempts + 1, state = ?, due_at = ?, reached = ?, "
            "problem = ? where route = ? and topic = ? and rank = ?",
            [state, due, json.dumps(reached), problem, row["route"], row["topic"], row["rank"]],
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
    topic = f"failure {project.settings.today()} {since}"
    notice = Notice(kind="failure", topic=topic, title="A run failed", body=body)
    try:
        queue(project, [notice])
    except (sqlite3.Error, OSError):
        for route in filter(notice.is_for, project.settings.delivery.routes.values()):
            send(route, f"[Tocsin {project.root.name}] {notice.title}", body, reached=[])
    else:
        flush(project)
