"""Alerts as short lists show them: a sentence, a sparkline, and what people made of it."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import NamedTuple

from markupsafe import Markup

from tocsin.alerting.alerts import SEVERITIES, Alert
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.estimates import Rows
from tocsin.reporting.shown_rows import Chart, hides_any, without_telling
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
    owner: str = ""


def by_importance(alerts: Iterable[Alert]) -> list[Alert]:
    """The most severe first, and among those the least likely by chance."""

    def importance(alert: Alert) -> tuple[int, float, float]:
        return SEVERITIES.index(alert.severity), alert.recurrence_days or float("inf"), alert.excess

    return sorted(alerts, key=importance, reverse=True)


def sparklines(project: Project, alerts: list[Alert], last: date) -> list[Markup]:
    """Draw them for the console. Each ends soon after its alert does, and by `last`."""
    return list(map(sparkline, _rows(project, alerts, last, suppress_below=0)))


def cards(
    project: Project,
    alerts: list[Alert],
    last: date,
    is_totalled: Callable[[Alert], bool],
) -> list[Card]:
    """Make them for a report, which may be handed on.

    Args:
        project: The alerts' project.
        alerts: All that are on the page.
        last: The last day to draw.
        is_totalled: Says whether the page has other totals of an alert's series. Those might give
            away what its sparkline leaves out, so it then has one only if that leaves out nothing.
    """
    settings = project.settings
    reviews = read_reviews(project)
    suppress_below = settings.privacy.suppress_below
    drawn = _rows(project, alerts, last, suppress_below)
    drawn = without_telling(list(zip(alerts, drawn, strict=True)), suppress_below)
    return [
        Card(
            alert=alert,
            state=reviews[alert.alert_id].state(alert, settings.today()),
            sparkline=Markup() if hides_any(rows) and is_totalled(alert) else sparkline(rows),
        )
        for alert, rows in zip(alerts, drawn, strict=True)
    ]


def _rows(project: Project, alerts: list[Alert], last: date, suppress_below: int) -> list[Rows]:
    if not alerts:
        return []
    step = timedelta(project.settings.period_days)
    charts = []
    for alert in alerts:
        end = min(alert.last_day + _STEPS_AFTER * step, last)
        days = Days(end - _STEPS_BEFORE * step, end)
        charts.append(Chart.among(alert, days, alerts if suppress_below else ()))
    read = Days(
        min(chart.days_read.first for chart in charts),
        max(chart.days_read.last for chart in charts),
    )
    with reading(project, *history.tables_for(alerts), days=read) as db:
        return [chart.shown(chart.read(db, project), suppress_below) for chart in charts]
