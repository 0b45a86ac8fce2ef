"""One alert: its page, its line list, and its review."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.alerting.alerts import WITHDRAWN, Alert
from tocsin.alerting.lineage import successors
from tocsin.alerting.listing import run_behind
from tocsin.alerting.records import line_list
from tocsin.console.access import check_form
from tocsin.console.cache import until_republished
from tocsin.console.lists import all_alerts
from tocsin.console.pages import Current, Text, download, page
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reporting import evidence
from tocsin.reporting.brief import brief
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.curves import Curve, readable
from tocsin.review.saving import mutable_words, mute
from tocsin.review.trail import ACTIONS, LONGEST_NOTE, REASONS, add_entry, read_reviews
from tocsin.scoring.selection import Selection
from tocsin.storage.journal import open_journal
from tocsin.storage.published import is_published
from tocsin.watching.watchlist import Watchlist

router = APIRouter(prefix="/alerts/{alert_id}")

_USUAL_SNOOZE = timedelta(days=7)
_MOST_EARLIER = 5
_ASKED_BEFORE = timedelta(days=182)

_evidence = until_republished(*evidence.TABLES)(evidence.evidence_for)


def _alert(alert_id: str, project: Current) -> Alert:
    """A link in an old message leads to the alert that now stands for the event."""
    with open_journal(project) as journal:
        latest = successors(journal)(alert_id)
    known = {alert.alert_id: alert for alert in all_alerts(project)}
    if alert := known.get(latest, known.get(alert_id)):
        return alert
    raise HTTPException(404, "There is no such alert.")


RequestedAlert = Annotated[Alert, Depends(_alert)]


@router.get("")
def show(request: Request, project: Current, alert: RequestedAlert) -> Response:
    """The evidence, and the form."""
    return _page(request, project, alert)


@router.get("/records.csv")
def records(project: Current, alert: RequestedAlert) -> Response:
    """The records that the alert counts."""
    return download(line_list(project, alert), f"alert-{alert.alert_id}.csv")


@router.get("/brief")
def show_brief(request: Request, project: Current, alert: RequestedAlert) -> Response:
    """One page to print."""
    return page(request, "brief.html", project, layout="console.html", **brief(project, alert))


@router.post("/mute")
def mute_word(
    request: Request, project: Current, alert: RequestedAlert, word: Text, csrf: Text = ""
) -> Response:
    """Keep a word of the alert's terms from raising others."""
    check_form(request, csrf)
    try:
        mute(project, alert, word, request.state.user)
    except TocsinError as error:
        return _page(request, project, alert, 400, message=str(error))
    return RedirectResponse(f"/alerts/{alert.alert_id}#review", 303)


@router.post("/review")
def review(
    request: Request,
    project: Current,
    alert: RequestedAlert,
    action: Text,
    reason: Text = "",
    note: Text = "",
    until: Annotated[date | None, Form()] = None,
    is_shared: Annotated[bool, Form()] = False,
    csrf: Text = "",
) -> Response:
    """Add to the audit trail. A form that is refused comes back with what was typed."""
    check_form(request, csrf)
    typed: dict[str, Any] = {"reason": reason, "note": note, "is_shared": is_shared}
    try:
        add_entry(project, alert, request.state.user, action, until=until, **typed)
    except TocsinError as error:
        return _page(request, project, alert, 400, message=str(error), **typed)
    return RedirectResponse(f"/alerts/{alert.alert_id}#review", 303)


def _page(
    request: Request, project: Project, alert: Alert, status: int = 200, **typed: Any
) -> Response:
    settings = project.settings
    today = settings.today()
    reviews = read_reviews(project)
    review = reviews[alert.alert_id]
    others = [one for one in all_alerts(project)[::-1] if one.status != WITHDRAWN]

    def with_states(alerts: Iterable[Alert]) -> list[tuple[Alert, str]]:
        return [(one, reviews[one.alert_id].state(one, today)) for one in alerts]

    run_id = run_behind(project, alert.alert_id)
    has_evidence = alert.status != WITHDRAWN or is_published(project, "signals")
    found = _evidence(project, alert) if has_evidence else None
    curve = Curve(found.rows if found else [], counts_chart(settings))
    if not alert.is_series:
        curve = readable(curve.rows, settings)
    return page(
        request,
        "alert.html",
        project,
        status,
        alert=alert,
        found=found,
        rows=curve.rows,
        parts_of_it=with_states(one for one in others if one.part_of == alert.alert_id),
        earlier=with_states([one for one in others if _is_forerunner(one, alert)][:_MOST_EARLIER]),
        question=_question(project, alert),
        words=mutable_words(project, alert),
        review=review,
        state=review.state(alert, today),
        run_url=run_id and f"{project.dagster_url}/runs/{run_id}",
        specs={"series": curve.spec},
        form={"message": "", "note": "", "reason": "", "is_shared": False} | typed,
        snooze={"earliest": today + timedelta(days=1), "usual": today + _USUAL_SNOOZE},
        actions=ACTIONS,
        reasons=REASONS,
        longest_note=LONGEST_NOTE,
    )


def _is_forerunner(other: Alert, alert: Alert) -> bool:
    is_same_kind = bool(other.features) == bool(alert.features)
    return (
        other.first_day < alert.first_day
        and is_same_kind
        and Selection.of(other).resembles(Selection.of(alert))
    )


def _question(project: Project, alert: Alert) -> str:
    """The address's query that asks about an alert's records, if the form can."""
    if not (question := Selection.of(alert).as_question(Watchlist.of(project))):
        return ""
    return urlencode(
        [*question.pairs(), ("from", alert.since - _ASKED_BEFORE), ("to", alert.until)]
    )
