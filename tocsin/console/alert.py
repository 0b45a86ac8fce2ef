"""One alert: its page, its line list, and its review."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.alerting.alerts import WITHDRAWN, Alert
from tocsin.alerting.lineage import successors
from tocsin.alerting.listing import run_behind
from tocsin.alerting.records import line_list
from tocsin.console.alert_states import Listed, all_alerts, listed_alerts
from tocsin.console.asked import address_query, pair_queries
from tocsin.console.logged import log_download, may_show_records
from tocsin.console.pages import Current, Text, download, page
from tocsin.console.roles import ANALYST, VIEWER, open_to, reaches
from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import evidence
from tocsin.reporting.brief import brief
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.curves import Curve, readable
from tocsin.reporting.together import commonest_pairs
from tocsin.review.saving import mutable_words, mute
from tocsin.review.trail import LONGEST_NOTE, REASONS, STEPS, Review, add_entry
from tocsin.scoring.selection import Selection
from tocsin.storage.cache import until_republished
from tocsin.storage.journal import open_journal
from tocsin.storage.published import is_published
from tocsin.watching.watchlist import Watchlist

router = APIRouter(prefix="/alerts/{alert_id}")

_USUAL_SNOOZE = timedelta(days=7)
_MOST_EARLIER = 5
_ASKED_BEFORE = timedelta(days=182)
_EMPTY_FORM = {"message": "", "note": "", "reason": "", "is_shared": False, "until": None}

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
@open_to(VIEWER)
def show(request: Request, project: Current, alert: RequestedAlert) -> Response:
    """The evidence, and the forms. A viewer is given the brief."""
    if not reaches(request.state.role, ANALYST):
        return show_brief(request, project, alert)
    return _page(request, project, alert)


@router.get("/records.csv")
@open_to(ANALYST)
def records(request: Request, project: Current, alert: RequestedAlert) -> Response:
    """The records that the alert counts."""
    table = line_list(project, alert)
    log_download(request, project, f"alert {alert.alert_id}", len(table))
    return download(table, f"alert-{alert.alert_id}.csv")


@router.get("/brief")
@open_to(VIEWER)
def show_brief(request: Request, project: Current, alert: RequestedAlert) -> Response:
    """One page to print."""
    values = brief(project, alert) | {"asked_id": request.path_params["alert_id"]}
    return page(request, "brief.html", project, layout="console.html", **values)


@router.post("/mute")
def mute_word(request: Request, project: Current, alert: RequestedAlert, word: Text) -> Response:
    """Keep a word of the alert's terms from raising others. That changes the settings."""
    try:
        mute(project, alert, word, request.state.user)
    except TocsinError as error:
        return _page(request, project, alert, 400, message=str(error))
    return RedirectResponse(f"/alerts/{alert.alert_id}#review", 303)


@router.post("/review")
@open_to(ANALYST)
def review(
    request: Request,
    project: Current,
    alert: RequestedAlert,
    action: Text,
    reason: Text = "",
    note: Text = "",
    until: Annotated[date | None, Form()] = None,
    is_shared: Annotated[bool, Form()] = False,
) -> Response:
    """Add to the audit trail. A form that is refused comes back with what was typed."""
    typed: dict[str, Any] = {"reason": reason, "note": note, "is_shared": is_shared}
    section = "work" if action in ("assign", "act") else "review"
    try:
        add_entry(project, alert, request.state.user, action, until=until, **typed)
    except TocsinError as error:
        return _page(
            request, project, alert, 400, section, message=str(error), until=until, **typed
        )
    return RedirectResponse(f"/alerts/{alert.alert_id}#{section}", 303)


def _page(
    request: Request,
    project: Project,
    alert: Alert,
    status: int = 200,
    section: str = "review",
    **typed: Any,
) -> Response:
    """`typed` is what the form of that `section` held, when it was refused."""
    settings = project.settings
    today = settings.today()
    listed = listed_alerts(project)
    review = listed[alert.alert_id].review if alert.alert_id in listed else Review()
    others = [one for one in listed.values() if one.alert.status != WITHDRAWN]
    run_id = run_behind(project, alert.alert_id)
    has_evidence = alert.status != WITHDRAWN or is_published(project, "signals")
    found = _evidence(project, alert) if has_evidence else None
    curve = Curve(found.rows if found else [], counts_chart(settings))
    if not alert.is_series:
        curve = readable(curve.rows, settings)
    question = Selection.of(alert).as_question(Watchlist.of(project))
    pairs = commonest_pairs(found.who, [alert.substance, *alert.spellings]) if found else []
    rows_shown = len(found.records) if found else 0
    return page(
        request,
        "alert.html",
        project,
        status,
        alert=alert,
        asked_id=request.path_params["alert_id"],
        found=found,
        rows=curve.rows,
        parts_of_it=[one for one in others if one.alert.part_of == alert.alert_id],
        earlier=[one for one in others if _is_forerunner(one.alert, alert)][:_MOST_EARLIER],
        question=question
        and address_query(question, Days(alert.since - _ASKED_BEFORE, alert.until)),
        pairs=pair_queries(pairs, question, alert.days),
        shows_records=may_show_records(request, project, f"alert {alert.alert_id}", rows_shown),
        words=mutable_words(project, alert),
        review=review,
        state=review.state(alert, today),
        people=_people(request, listed.values()),
        run_url=run_id and f"{project.dagster_url}/runs/{run_id}",
        specs={"series": curve.spec},
        forms={"review": _EMPTY_FORM, "work": _EMPTY_FORM, section: _EMPTY_FORM | typed},
        snooze={"earliest": today + timedelta(days=1), "usual": today + _USUAL_SNOOZE},
        reasons=REASONS,
        steps=STEPS,
        longest_note=LONGEST_NOTE,
    )


def _people(request: Request, listed: Iterable[Listed]) -> list[str]:
    """List those who might own an alert: whoever asks, and all who have reviewed or owned one."""
    names = {request.state.user}
    for one in listed:
        names.update([one.review.owner, *(entry.who for entry in one.review.entries)])
    return sorted(filter(None, names))


def _is_forerunner(other: Alert, alert: Alert) -> bool:
    is_same_kind = bool(other.features) == bool(alert.features)
    return (
        other.first_day < alert.first_day
        and is_same_kind
        and Selection.of(other).resembles(Selection.of(alert))
    )
