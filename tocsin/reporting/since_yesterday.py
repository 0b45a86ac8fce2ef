"""What has changed among the alerts since yesterday."""

from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

from tocsin.alerting.alert_changes import CHANGES, CLOSED, CONTINUED, MORE_SEVERE, NEW, read_news
from tocsin.alerting.alerts import WITHDRAWN, Alert
from tocsin.project import Project
from tocsin.storage.journal import open_journal
from tocsin.storage.published import reading

TABLES = ("alert_days", "alert_course")

_OF_LATEST_DAYS = """
    select alert_id, change from alert_days where day >= $since
    union select alert_id, status from alert_course where day >= $since and status = 'closed'
"""
_NAMES = {"opened": NEW, "escalated": MORE_SEVERE, "continued": CONTINUED, "closed": CLOSED}


class News(NamedTuple):
    """Of the days from `since` on."""

    since: date
    changes: dict[str, str]
    """One of `CHANGES`, by the alert's id, the most telling first."""


def news(project: Project, alerts: list[Alert], since: date) -> News:
    """Gather what was learnt from a day on, and what happened on those days themselves."""
    with open_journal(project) as journal:
        changes = defaultdict(set, read_news(journal, since))
    with reading(project, *TABLES) as db:
        for alert_id, change in db.execute(_OF_LATEST_DAYS, {"since": since}).fetchall():
            changes[alert_id].add(_NAMES[change])
    told = {}
    for alert in alerts:
        is_withdrawn = alert.status == WITHDRAWN
        true = [
            change for change in changes[alert.alert_id] if is_withdrawn == (change == WITHDRAWN)
        ]
        if true and not alert.replaced_by:
            told[alert.alert_id] = min(true, key=CHANGES.index)
    return News(since, dict(sorted(told.items(), key=lambda pair: CHANGES.index(pair[1]))))


def lately_raised(project: Project) -> set[str]:
    """Give the ids of the alerts that were new, or became more severe, within `recent_days`."""
    settings = project.settings
    with open_journal(project) as journal:
        changes = read_news(journal, settings.today() - timedelta(settings.delivery.recent_days))
    return {alert_id for alert_id, kinds in changes.items() if kinds & {NEW, MORE_SEVERE}}
