"""The outbox: each message is stored first, and tried until it has been taken."""

from collections.abc import Iterable, Iterator

from filelock import FileLock, Timeout

from tocsin.alerting.lineage import successors
from tocsin.delivery.notices import Notice, current_notices, opposite
from tocsin.delivery.sending import Message, recipients
from tocsin.delivery.tries import Outcome, try_unsent, unsent
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.journal import Journal, now, open_journal
from tocsin.storage.warehouse import fingerprint
from tocsin.watching.watchlist import Watchlist

_UNDELIVERED = "undelivered"
# A message that has reached nobody is dropped once it is no longer true.
_DROP = """
    delete from outbox where topic = ? and state <> 'sent'
    and (route, topic, rank) not in (select route, topic, rank from tries where state = 'sent')
"""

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
    if not (notices := list(notices)):
        return 0
    # A failure is told even if it is the watchlist that cannot be read.
    watchlist = Watchlist.of(project) if any(n.alert for n in notices) else Watchlist()
    queued = 0
    with open_journal(project, write=True) as journal:
        journal.executemany(_DROP, [[opposite(notice.topic)] for notice in notices if notice.alert])
        told = _told(journal)
        for notice in notices:
            for name, route in routes.items():
                if notice.is_for(route, watchlist) and _is_news(notice, name, told):
                    worded = notice.as_told_to(route)
                    _add(journal, project, name, worded, escalated=(name, notice.topic) in told)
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
    query = "select route, topic, rank, kind from outbox order by rowid"
    for route, stored_topic, rank, kind in journal.execute(query):
        is_withdrawal = kind == "withdrawn"
        topic = opposite(latest(opposite(stored_topic))) if is_withdrawal else latest(stored_topic)
        told.pop((route, opposite(topic)), None)
        told[route, topic] = max(rank, told.get((route, topic), rank))
    return told


def _add(
    journal: Journal, project: Project, route: str, notice: Notice, *, escalated: bool
) -> None:
    title = f"[Tocsin {project.root.name}] {'Escalated: ' if escalated else ''}{notice.title}"
    message = [route, notice.topic, notice.rank]
    journal.execute("delete from tries where route = ? and topic = ? and rank = ?", message)
    journal.execute(
        "replace into outbox (route, topic, rank, kind, title, body, queued_at, due_at) "
        "values (?, ?, ?, ?, ?, ?, ?, ?)",
        [*message, notice.kind, title, notice.body, now(), now()],
    )


def flush(project: Project, *, early: bool = False) -> int:
    """Try what is due or, if `early`, all that waits. Returns how many messages were sent.

    Without `early` it leaves the work to any process that is sending already.
    """
    try:
        with FileLock(project.state / "send.lock", timeout=-1 if early else 0):
            outcome = try_unsent(project, early=early)
            if queue(project, _undelivered(project, outcome)):
                try_unsent(project, early=False)
    except Timeout:
        return 0
    return outcome.sent


def _undelivered(project: Project, outcome: Outcome) -> Iterator[Notice]:
    """Once a day for each route. Nobody is told that such a notice failed in its turn."""
    routes = project.settings.delivery.routes.values()
    is_for_all = not any("failure" in route.kinds for route in routes)
    for row, problem in outcome.given_up:
        if not row["topic"].startswith(_UNDELIVERED):
            yield Notice(
                kind="failure",
                topic=f"{_UNDELIVERED} {row['route']} {project.settings.today()}",
                title="A message could not be delivered",
                body=f"A message to {row['route']} was given up after a day of tries: {problem}. "
                "It is still sent if the address is corrected, or takes another message.",
                is_for_all=is_for_all,
            )


def problems(project: Project) -> list[str]:
    """For each route with messages that could not be sent: how many, and why."""
    by_route: dict[tuple[str, str], list[str | None]] = {}
    with open_journal(project) as journal:
        for row in unsent(journal, project):
            by_route.setdefault((row["route"], row["state"]), []).append(row["problem"])
    words = {"waiting": "are waiting", "failed": "were given up after a day of tries"}
    return [
        f"Messages to {route} {words[state]} ({len(reasons)}): {max(filter(None, reasons))}."
        for (route, state), reasons in sorted(by_route.items())
        if any(reasons)
    ]


def tell_of_failure(project: Project, what: str, since: str) -> None:
    """Once a day for each `since`, which names the last success.

    A full disk or a lost journal does not stop it, but it is then told each time.
    """
    body = f"{what} Until a run succeeds, new records raise no alerts."
    topic = f"failure {project.settings.today()} {since}"
    notice = Notice(kind="failure", topic=topic, title="A run failed", body=body)
    try:
        queue(project, [notice])
        flush(project)
    except (TocsinError, OSError):
        title = f"[Tocsin {project.root.name}] {notice.title}"
        message = Message(id=fingerprint(title, body, topic), title=title, body=body)
        routes = project.settings.delivery.routes.values()
        for route in (route for route in routes if notice.is_for(route, Watchlist())):
            for recipient in recipients(route):
                recipient.send(message, project)
