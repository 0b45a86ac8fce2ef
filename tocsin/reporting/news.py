"""What has changed among the alerts since yesterday."""

from datetime import date, timedelta
from typing import NamedTuple

from tocsin.project import Project
from tocsin.storage.published import reading

TABLES = ("alert_days", "alert_course")
KINDS = ("new", "more severe", "continued", "closed")

_CHANGES = """
    select alert_id, min(kind) from (
        select alert_id, list_position(['opened', 'escalated', 'continued'], change) - 1 as kind
        from alert_days where day >= $since
        union all
        select alert_id, 3 from alert_course where day >= $since and status = 'closed'
    )
    group by alert_id order by 2, 1
"""


class News(NamedTuple):
    """Of the days from `since` on."""

    since: date
    changes: dict[str, str]
    """One of `KINDS`, by the alert's id."""


def news(project: Project, today: date, last: date) -> News:
    """From yesterday or, if the records end earlier, from their `last` day."""
    since = min(today - timedelta(days=1), last)
    with reading(project, *TABLES) as db:
        found = db.execute(_CHANGES, {"since": since}).fetchall()
    return News(since=since, changes={alert_id: KINDS[kind] for alert_id, kind in found})
