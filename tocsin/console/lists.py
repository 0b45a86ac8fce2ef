"""Today, and the list of all alerts."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tocsin.alerting.alerts import WITHDRAWN, Alert, read_alerts
from tocsin.console.cache import until_republished
from tocsin.console.pages import Current, page
from tocsin.delivery.outbox import problems
from tocsin.project import Project
from tocsin.reporting import since_yesterday
from tocsin.reporting.cards import Card, by_importance, sparklines
from tocsin.reporting.health import feed_health, lateness
from tocsin.reporting.seasons import seasons_on
from tocsin.review.trail import read_reviews
from tocsin.storage.published import is_published
from tocsin.storage.span import read_span

router = APIRouter()

_MOST_CARDS = 25
_MOST_EARLIER = 5
_PAGE_ROWS = 100
_PUT_ASIDE = ("dismissed", "snoozed")
_FILTERS = ("open", "unreviewed", "escalated", "confirmed", "dismissed", "snoozed", WITHDRAWN)

_sparklines = until_republished("baselines", "alert_days", "records")(sparklines)
_seasons = until_republished("seasons")(seasons_on)


@until_republished("alerts")
def all_alerts(project: Project) -> list[Alert]:
    """Oldest first, and none before the first run."""
    return read_alerts(project) if is_published(project, "alerts") else []


def _states(project: Project) -> dict[str, tuple[Alert, str]]:
    """Each alert and the state of its review, by id, newest first."""
    reviews = read_reviews(project)
    today = project.settings.today()
    return {
        alert.alert_id: (alert, reviews[alert.alert_id].state(alert, today))
        for alert in all_alerts(project)[::-1]
        if not alert.replaced_by
    }


def _latest_news(project: Project, last: date) -> since_yesterday.News:
    """Gather it from yesterday on or, if there is none and the feed has stopped, from its `last` day."""
    yesterday = project.settings.today() - timedelta(days=1)
    found = _news_since(project, yesterday)
    return found if found.changes or not lateness(project) else _news_since(project, last)


@until_republished("alerts", *since_yesterday.TABLES)
def _news_since(project: Project, since: date) -> since_yesterday.News:
    return since_yesterday.news(project, all_alerts(project), since)


@router.get("/")
def today(request: Request, project: Current) -> Response:
    """The open alerts, under the state of the feed."""
    states = _states(project)
    span = read_span(project)
    opened = [(alert, state) for alert, state in states.values() if alert.status == "open"]
    unreviewed = [
        (alert, state)
        for alert, state in states.values()
        if alert.status == "closed" and state in ("unreviewed", "escalated")
    ]
    # Late records can raise an alert whose days are over. It needs a look as much as an open one.
    raised = since_yesterday.lately_raised(project)
    learnt = [alert for alert, _ in unreviewed if alert.alert_id in raised]
    unreviewed = [(alert, state) for alert, state in unreviewed if alert.alert_id not in raised]
    wanted = by_importance(alert for alert, state in opened if state not in _PUT_ASIDE)
    learnt = by_importance(learnt)[:_MOST_CARDS]
    shown = wanted[:_MOST_CARDS]
    lines = _sparklines(project, shown + learnt, span.last if span else date.min)
    cards = [
        Card(alert=alert, state=states[alert.alert_id][1], sparkline=line)
        for alert, line in zip(shown + learnt, lines, strict=True)
    ]
    latest = _latest_news(project, span.last) if span and states else None
    return page(
        request,
        "today.html",
        project,
        today=project.settings.today(),
        health=feed_health(project),
        unsent=problems(project),
        news=latest,
        period=project.settings.period,
        seasons=_seasons(project, span.last) if span else [],
        states=states,
        wanted=len(wanted),
        cards=cards[: len(shown)],
        learnt=cards[len(shown) :],
        aside=[(alert, state) for alert, state in opened if state in _PUT_ASIDE],
        earlier=unreviewed[:_MOST_EARLIER],
        unreviewed=len(unreviewed),
    )


@router.get("/alerts")
def alerts(
    request: Request, project: Current, show: str = "", start: Annotated[int, Query(ge=0)] = 0
) -> Response:
    """Newest first."""
    matching = [
        (alert, state)
        for alert, state in _states(project).values()
        if show in ("", state, alert.status)
    ]
    stop = start + _PAGE_ROWS
    return page(
        request,
        "alerts.html",
        project,
        rows=matching[start:stop],
        total=len(matching),
        following=stop if stop < len(matching) else None,
        filters=_FILTERS,
        show=show,
    )
