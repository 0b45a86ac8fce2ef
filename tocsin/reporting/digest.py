"""The daily digest."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

from tocsin.alerting.alerts import Alert, read_alerts
from tocsin.alerting.listing import TABLES_READ, standing
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.audience import Audience
from tocsin.reporting.cards import by_importance, cards
from tocsin.reporting.health import Health, feed_health
from tocsin.reporting.pages import write_page
from tocsin.reporting.shown_rows import is_of_everything
from tocsin.reporting.since_yesterday import lately_raised
from tocsin.reporting.status import covered
from tocsin.storage.published import reading


def write_digest(project: Project, day: date) -> Path:
    """The alerts that were open on a day, as they stood then, under the state of the feed.

    The digest of the feed's last day also has those that late records have lately raised.
    """
    span = covered(project, Days(day, day))
    listed = {alert.alert_id: alert for alert in read_alerts(project)}
    stood = alerts_on(project, Days(span.first, day), listed)
    open_alerts = by_importance(alert for alert in stood if alert.status == "open")
    raised = lately_raised(project) if day == span.last else set()
    learnt = (alert for alert in listed.values() if alert.alert_id in raised)
    learnt_alerts = by_importance(alert for alert in learnt if alert.status == "closed")
    shown = cards(project, open_alerts + learnt_alerts, day, is_of_everything)
    return write_page(
        project,
        project.reports / "digests" / f"{day}.html",
        "digest.html",
        day=day,
        health=health_beside(project, open_alerts, day, Audience.outside(project.settings)),
        cards=shown[: len(open_alerts)],
        learnt=shown[len(open_alerts) :],
    )


def alerts_on(project: Project, days: Days, listed: Mapping[str, Alert]) -> list[Alert]:
    """Give the alerts of these days as they stood on the last. `listed` has them as they now stand."""
    with reading(project, *TABLES_READ) as db:
        rows = standing(db, days, days.last).to_pylist()
    return [
        replace(Alert(**row), raised_at=listed[row["alert_id"]].raised_at)
        if row["alert_id"] in listed
        else Alert(**row)
        for row in rows
    ]


def health_beside(project: Project, alerts: list[Alert], day: date, audience: Audience) -> Health:
    """Give the state of the feed on a day, for a page that tells of these alerts."""
    health = feed_health(project, day, audience.suppress_below)
    if any(audience.hides(alert.observed) and alert.until == day for alert in alerts):
        health.facts = []  # the day's total, less the other alerts, might leave just that count
    return health
