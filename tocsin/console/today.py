"""Today: the open alerts, under the state of the feed."""

from datetime import date, timedelta

from fastapi import APIRouter, Request, Response
from markupsafe import Markup

from tocsin.alerting.alerts import Alert
from tocsin.console.alert_states import all_alerts, listed_alerts
from tocsin.console.pages import Current, audience_of, page
from tocsin.console.roles import VIEWER, open_to
from tocsin.delivery.outbox import problems
from tocsin.project import Project
from tocsin.reporting import since_yesterday
from tocsin.reporting.audience import Audience
from tocsin.reporting.cards import Card, by_importance, cards, sparklines
from tocsin.reporting.digest import health_beside
from tocsin.reporting.health import lateness
from tocsin.reporting.seasons import seasons_on
from tocsin.reporting.shown_rows import is_of_everything
from tocsin.storage.cache import until_republished
from tocsin.storage.span import read_span

router = APIRouter()

_MOST_CARDS = 25
_MOST_EARLIER = 5
_PUT_ASIDE = ("dismissed", "snoozed")

_seasons = until_republished("seasons")(seasons_on)


@until_republished("baselines", "alert_days", "records")
def _sparklines(
    project: Project, alerts: list[Alert], last: date, audience: Audience
) -> list[Markup]:
    if not audience.suppress_below:
        return sparklines(project, alerts, last)
    return [card.sparkline for card in cards(project, alerts, last, is_of_everything)]


def _latest_news(project: Project, last: date) -> since_yesterday.News:
    """Gather it from yesterday on or, if there is none and the feed has stopped, from its `last` day."""
    yesterday = project.settings.today() - timedelta(days=1)
    found = _news_since(project, yesterday)
    return found if found.changes or not lateness(project) else _news_since(project, last)


@until_republished("alerts", *since_yesterday.TABLES)
def _news_since(project: Project, since: date) -> since_yesterday.News:
    return since_yesterday.news(project, all_alerts(project), since)


@router.get("/")
@open_to(VIEWER)
def today(request: Request, project: Current) -> Response:
    """A viewer is told what a digest would tell."""
    audience = audience_of(request, project)
    listed = listed_alerts(project)
    span = read_span(project)
    last = span.last if span else date.min
    opened = [one for one in listed.values() if one.alert.status == "open"]
    unreviewed = [
        one
        for one in listed.values()
        if one.alert.status == "closed" and one.state in ("unreviewed", "escalated")
    ]
    # Late records can raise an alert whose days are over. It needs a look as much as an open one.
    raised = since_yesterday.lately_raised(project)
    learnt = by_importance(one.alert for one in unreviewed if one.alert.alert_id in raised)
    unreviewed = [one for one in unreviewed if one.alert.alert_id not in raised]
    wanted = by_importance(one.alert for one in opened if one.state not in _PUT_ASIDE)
    shown = wanted[:_MOST_CARDS]
    drawn = shown + learnt[:_MOST_CARDS]
    all_cards = [
        Card(
            alert=alert,
            state=listed[alert.alert_id].state,
            sparkline=line,
            owner=listed[alert.alert_id].review.owner,
        )
        for alert, line in zip(drawn, _sparklines(project, drawn, last, audience), strict=True)
    ]
    return page(
        request,
        "today.html",
        project,
        today=project.settings.today(),
        health=health_beside(project, drawn, last, audience),
        unsent=problems(project),
        news=_latest_news(project, last) if span and listed else None,
        period=project.settings.period,
        seasons=_seasons(project, last) if span else [],
        listed=listed,
        wanted=len(wanted),
        cards=all_cards[: len(shown)],
        learnt=all_cards[len(shown) :],
        aside=[one for one in opened if one.state in _PUT_ASIDE],
        earlier=unreviewed[:_MOST_EARLIER],
        unreviewed=len(unreviewed),
    )
