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

_STEPS_BEFORE = 42  # the sparkline's end
_STEPS_AFTER = 7  # the alert's last signal


class Card(NamedTuple):
    """One alert in a list."""

    alert: Alert
    state: str
    sparkline: Markup


def by_importance(alerts: Iterable[Alert]) -> list[Alert]:
    """The most severe first, and among those the least likely by chance."""

    def importance(alert: Alert) -> tuple[int, float, float]:
        return SEVERITIES.index(alert.severity), alert.recurrence_days or float("inf"), alert.excess

    return sorted(alerts, key=importance, reverse=True)


def sparklines(
    project: Project, alerts: list[Alert], last: date, suppress_below: int = 0
) -> list[Markup]:
    """Each ends soon after its alert does, and by `last`."""
    if not alerts:
        return []
    step = timedelta(project.settings.period_days)
    ends = [min(alert.last_day + _STEPS_AFTER * step, last) for alert in alerts]
    spans = [Days(end - _STEPS_BEFORE * step, end) for end in ends]
    with reading(
        project, *history.tables_for(alerts), days=Days(min(spans).first, max(ends))
    ) as db:
        return [
            sparkline(
                history.suppressed(history.alert_rows(db, project, alert, days), suppress_below)
            )
            for alert, days in zip(alerts, spans, strict=True)
        ]


def cards(project: Project, alerts: list[Alert], last: date) -> list[Card]:
    """For a report, which may leave the machine."""
    settings = project.settings
    reviews = read_reviews(project)
    drawn = sparklines(project, alerts, last, settings.privacy.suppress_below)
    return [
        Card(
            alert=alert,
            state=reviews[alert.alert_id].state(alert, settings.today()),
            sparkline=line,
        )
        for alert, line in zip(alerts, drawn, strict=True)
    ]
