"""Trying the outbox's messages. Each recipient is served apart, and so holds up no other."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from tocsin.delivery.sending import Message, Recipient, recipients
from tocsin.project import Project
from tocsin.storage.journal import Journal, now, open_journal
from tocsin.storage.warehouse import fingerprint

_GIVEN_UP_AFTER = timedelta(days=1)  # from the first failure, however many tries there were
_FIRST_WAIT_SECONDS = 15  # it doubles with each attempt
_LONGEST_WAIT_SECONDS = 3600
_SLOW_FAILURE_SECONDS = 3
_MOST_THREADS = 32
_THIS_MESSAGE = "route = :route and topic = :topic and rank = :rank"
_A_PLACE = "recipient like 'place %'"
_NAME_PLACE = """
    replace into tries select route, topic, rank, ?, state, attempts, due_at, null, null
    from tries where route = ? and recipient = ?
"""

State = Literal["waiting", "sent", "failed"]


class Outcome(NamedTuple):
    """Of one round."""

    sent: int
    """Messages that have now reached all their recipients."""
    given_up: list[tuple[sqlite3.Row, str]]
    """Messages that a recipient failed for the last time, each with its problem."""


class _Try(NamedTuple):
    """Where one message stands with one recipient."""

    state: State = "waiting"
    attempts: int = 0
    due_at: str = ""
    problem: str | None = None
    failing_since: str | None = None


def unsent(journal: Journal, project: Project) -> list[sqlite3.Row]:
    """Those that wait, and those given up on lately, which a corrected address still gets."""
    delivery = project.settings.delivery
    recent = datetime.now(UTC) - timedelta(days=delivery.recent_days + 1)
    rows = journal.execute(
        "select * from outbox where state = 'waiting' or (state = 'failed' and due_at >= ?) "
        "order by rowid",
        [recent.isoformat()],
    )
    return [row for row in rows if row["route"] in delivery.routes]


def try_unsent(project: Project, *, early: bool) -> Outcome:
    """Try what is due or, if `early`, all that waits. Hold the lock on sending."""
    routes = project.settings.delivery.routes
    with open_journal(project) as journal:
        rows = unsent(journal, project)
    by_route = {name: recipients(routes[name]) for name in {row["route"] for row in rows}}
    _name_places(project, by_route)
    with ThreadPoolExecutor(_MOST_THREADS) as threads:
        rounds = [
            threads.submit(_serve, project, one, [r for r in rows if r["route"] == name], early)
            for name, everyone in by_route.items()
            for one in everyone
        ]
        given_up = [failure for served in rounds for failure in served.result()]
    states = [_settle(project, row, by_route[row["route"]]) for row in rows]
    return Outcome(sent=states.count("sent"), given_up=given_up)


def _name_places(project: Project, by_route: dict[str, list[Recipient]]) -> None:
    """Finish the migration to format 5, which knew the URLs that had a message only by place."""
    with open_journal(project) as journal:
        unnamed = {
            route for (route,) in journal.execute(f"select route from tries where {_A_PLACE}")
        }
    for route in filter(by_route.get, unnamed):
        places = [[one.key, route, f"place {one.position}"] for one in by_route[route]]
        with open_journal(project, write=True) as journal:
            journal.executemany(_NAME_PLACE, places)
            journal.execute(f"delete from tries where route = ? and {_A_PLACE}", [route])


def _standing(journal: Journal, row: sqlite3.Row, recipient: Recipient) -> _Try:
    query = (
        f"select {', '.join(_Try._fields)} from tries where {_THIS_MESSAGE} and recipient = :key"
    )
    stored = journal.execute(query, dict(row) | {"key": recipient.key}).fetchone()
    return _Try(*stored) if stored else _Try()


def _serve(
    project: Project, recipient: Recipient, rows: list[sqlite3.Row], early: bool
) -> list[tuple[sqlite3.Row, str]]:
    """Send one recipient its messages, the least tried first. Returns those that are given up.

    Once the recipient has taken a message, those that were given up earlier are tried too.
    """
    with open_journal(project) as journal:
        standings = [(row, _standing(journal, row, recipient)) for row in rows]
    given_up = []
    has_answered = False
    standings.sort(key=lambda pair: (pair[1].state == "failed", pair[1].attempts))
    for row, last in standings:
        is_due = last.state == "waiting" and (early or last.due_at <= now())
        if not (is_due or (last.state == "failed" and has_answered)):
            continue
        name = fingerprint(
            *(row[column] for column in ("route", "topic", "rank", "queued_at", "title"))
        )
        began = time.monotonic()
        problem = recipient.send(Message(name, row["title"], row["body"]), project)
        is_slow = time.monotonic() - began > _SLOW_FAILURE_SECONDS
        latest = _after(last, problem)
        with open_journal(project, write=True) as journal:
            values = [row["route"], row["topic"], row["rank"], recipient.key, *latest]
            journal.execute("replace into tries values (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)
        has_answered |= not problem
        if problem and is_due and latest.state == "failed":
            given_up.append((row, problem))
        if problem and is_slow:  # a dead server would take as long over each of the rest
            break
    return given_up


def _after(last: _Try, problem: str | None) -> _Try:
    attempts = last.attempts + 1
    if not problem:
        return _Try(state="sent", attempts=attempts, due_at=now())
    seconds = min(_FIRST_WAIT_SECONDS * 2**last.attempts, _LONGEST_WAIT_SECONDS)
    failing_since = last.failing_since or now()
    failing_for = datetime.now(UTC) - datetime.fromisoformat(failing_since)
    is_given_up = last.state == "failed" or failing_for >= _GIVEN_UP_AFTER
    return _Try(
        state="failed" if is_given_up else "waiting",
        attempts=attempts,
        due_at=(datetime.now(UTC) + timedelta(seconds=seconds)).isoformat(timespec="seconds"),
        problem=problem,
        failing_since=failing_since,
    )


def _settle(project: Project, row: sqlite3.Row, everyone: list[Recipient]) -> State:
    """Note where a message stands with the recipients that its route now has."""
    with open_journal(project) as journal:
        tries = [_standing(journal, row, recipient) for recipient in everyone]
    open_tries = [one for one in tries if one.state == "waiting"]
    failed = [one for one in tries if one.state == "failed"]
    problem = next((one.problem for one in open_tries + failed if one.problem), None)
    state: State = "failed" if failed else "sent"
    if not everyone:
        state = row["state"]
        variable = project.settings.delivery.routes[row["route"]].url_env
        problem = f"the environment variable {variable} is not set"
    elif open_tries:
        state = "waiting"
    if (state, problem) != (row["state"], row["problem"]):
        with open_journal(project, write=True) as journal:
            journal.execute(
                "update outbox set state = :state, problem = :problem, due_at = :due_at "
                f"where {_THIS_MESSAGE}",
                dict(row) | {"state": state, "problem": problem, "due_at": now()},
            )
    return state
