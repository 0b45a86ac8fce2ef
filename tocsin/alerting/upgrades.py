"""Carrying people's work over to the alerts of a new release."""

from datetime import date
from typing import NamedTuple

from tocsin.alerting.alerts import WITHDRAWN, Alert, from_json
from tocsin.alerting.lineage import Heirs, successors
from tocsin.storage.journal import Journal
from tocsin.storage.releases import upgraded_through
from tocsin.storage.warehouse import Connection

_AS_THEY_STOOD = """
    select alert_id, 'open', arg_max(severity, day), max(day)::varchar
    from alert_days where day <= ? group by alert_id
"""


class Carried(NamedTuple):
    """What a new release made of an alert on the days that the last one had scored. It is no news."""

    is_withdrawn: bool
    severity: str
    last_day: date


def carry_over(
    db: Connection, journal: Journal, current: list[Alert], gone: list[Alert], heirs: Heirs
) -> None:
    """Once after an upgrade, when all the days have been run again."""
    through = upgraded_through(journal, pending=True)
    if not through:
        return
    rows = db.execute(_AS_THEY_STOOD, [through]).fetchall()
    rows += [(a.alert_id, WITHDRAWN, a.severity, str(a.last_day)) for a in gone]
    journal.execute("delete from carried")
    journal.executemany("insert or replace into carried values (?, ?, ?, ?)", rows)
    _move_reviews(journal, {alert.alert_id for alert in current}, heirs)
    journal.execute("update releases set is_carried = true")


def _move_reviews(journal: Journal, standing: set[str], heirs: Heirs) -> None:
    """An alert can keep its id and lose the event that was reviewed, which now has its own."""
    latest = successors(journal)
    for number, alert_id, figures in journal.execute(
        "select number, alert_id, figures from reviews"
    ).fetchall():
        heir = heirs.of(from_json(figures))
        journal.execute("delete from moved_reviews where number = ?", [number])
        if heir and heir != latest(alert_id) and latest(alert_id) in standing:
            journal.execute("insert into moved_reviews values (?, ?)", [number, heir])


def read_carried(journal: Journal) -> dict[str, Carried]:
    """By alert."""
    return {
        alert_id: Carried(status == WITHDRAWN, severity, date.fromisoformat(last_day))
        for alert_id, status, severity, last_day in journal.execute("select * from carried")
    }
