"""One alert: its page, its line list, and its review."""

from datetime import date, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.alerting.alerts import WITHDRAWN, Alert
from tocsin.alerting.lineage import successors
from tocsin.alerting.listing import run_behind
from tocsin.alerting.records import line_list
from tocsin.console.access import check_form
from tocsin.console.evidence import evidence_for
from tocsin.console.lists import all_alerts
from tocsin.console.pages import Current, Text, download, page
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reporting.charts import counts_chart
from tocsin.review.trail import ACTIONS, LONGEST_NOTE, REASONS, add_entry, read_reviews
from tocsin.storage.journal import open_journal
from tocsin.storage.published import is_published

router = APIRouter(prefix="/alerts/{alert_id}")

_USUAL_SNOOZE = timedelta(days=7)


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


@router.post("/review")
def review(
    request: Request,
    project: Current,
    alert: RequestedAlert,
    action: Text,
    reason: Text = "",
    note: Text = "",
    until: Annotated[date | None, Form()] = None,
    csrf: Text = "",
) -> Response:
    """Add to the audit trail. A form that is refused comes back with what was typed."""
    check_form(request, csrf)
    try:
        add_entry(project, alert, request.state.user, action, reason=reason, note=note, until=until)
    except TocsinError as error:
        return _page(request, project, alert, 400, message=str(error), note=note, reason=reason)
    return RedirectResponse(f"/alerts/{alert.alert_id}#review", 303)


def _page(
    request: Request, project: Project, alert: Alert, status: int = 200, **typed: Any
) -> Response:
    settings = project.settings
    today = settings.today()
    review = read_reviews(project)[alert.alert_id]
    run_id = run_behind(project, alert.alert_id)
    has_evidence = alert.status != WITHDRAWN or is_published(project, "signals")
    return page(
        request,
        "alert.html",
        project,
        status,
        alert=alert,
        found=evidence_for(project, alert) if has_evidence else None,
        review=review,
        state=review.state(alert, today),
        run_url=run_id and f"{project.dagster_url}/runs/{run_id}",
        specs={"series": counts_chart(settings.period)},
        form={"message": "", "note": "", "reason": ""} | typed,
        snooze={"earliest": today + timedelta(days=1), "usual": today + _USUAL_SNOOZE},
        actions=ACTIONS,
        reasons=REASONS,
        longest_note=LONGEST_NOTE,
    )
