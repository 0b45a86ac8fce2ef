"""Alerts as short lists show them: a sentence, a sparkline, and what people made of it."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from markupsafe import Markup

from tocsin.alerting.alerts import SEVERITIES, Alert
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.sparklines import sparkline
from tocsin.review.trail import read_reviews
from tocsin.storage.published import reading

_STEPS_BEFORE, _STEPS_AFTER = 42, 7


class Card(NamedTuple):
    """One alert in a list."""

    alert: Alert
    state: str
    sparkline: Markup


def by_importance(alerts: Iterable[Alert]) -> list[Alert]:
    """The most severe first, and among those the least likely by chance."""
    return sorted(
        alerts,
        key=lambda a: (SEVERITIES.index(a.severity), a.recurrence_days or float("inf"), a.excess),
        reverse=True,
    )


def sparklines(project: Project, alerts: list[Alert], last: date, least: int = 0) -> list[Markup]:
    """Each ends soon after its alert does, and by `last`."""
    if not alerts:
        return []
    step = timedelta(project.settings.period_days)
    ends = [min(alert.last_day + _STEPS_AFTER * step, last) for alert in alerts]
    spans = [Days(end - _STEPS_BEFORE * step, end) for end in ends]
    with reading(project, *history.TABLES, days=Days(min(spans).first, max(ends))) as db:
        return [
            sparkline(history.alert_rows(db, alert, days, least))
            for alert, days in zip(alerts, spans, strict=True)
        ]


def cards(project: Project, alerts: list[Alert], last: date) -> list[Card]:
    """For a report, which may leave the machine."""
    reviews, settings = read_reviews(project), project.settings
    drawn = sparklines(project, alerts, last, settings.privacy.suppress_below)
    return [
        Card(alert, reviews[alert.alert_id].state(alert, settings.today()), line)
        for alert, line in zip(alerts, drawn, strict=True)
    ]
