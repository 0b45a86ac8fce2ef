"""The list of all alerts, searched and filtered."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tocsin.alerting.alerts import SEVERITIES, WITHDRAWN, signalled_substances
from tocsin.console.alert_states import Listed, listed_alerts
from tocsin.console.names import alphabetical
from tocsin.console.pages import Current, audience_of, page
from tocsin.console.roles import VIEWER, open_to
from tocsin.console.typed_days import read_days
from tocsin.names import fold, value_key
from tocsin.reporting.audience import Audience
from tocsin.reporting.sentences import evidence, subject
from tocsin.review.trail import STATES
from tocsin.storage.cache import until_republished

router = APIRouter()

_PAGE_ROWS = 100
_NOBODY = "(nobody)"
_MENUS: dict[str, Callable[[Listed], Iterable[str]]] = {
    "place": lambda one: one.alert.regions or [one.alert.region],
    "severity": lambda one: [one.alert.severity],
    "status": lambda one: [one.alert.status],
    "verdict": lambda one: [one.state],
    "owner": lambda one: [one.review.owner or _NOBODY],
}
"""What each menu, besides that of substances, looks for in an alert."""
_FIXED = {"severity": SEVERITIES[::-1], "status": ("open", "closed", WITHDRAWN), "verdict": STATES}

_signalled = until_republished("signals")(signalled_substances)


@router.get("/alerts")
@open_to(VIEWER)
def alerts(request: Request, project: Current, start: Annotated[int, Query(ge=0)] = 0) -> Response:
    """Newest first."""
    audience = audience_of(request, project)
    called = project.settings.records_called
    signalled = _signalled(project)

    def substances(one: Listed) -> list[str]:
        own = one.alert.spellings or [one.alert.substance]
        return [*own, *signalled.get(one.alert.alert_id, ())]

    looked_for = {"substance": substances, **_MENUS}
    chosen = {
        name: request.query_params.get(name, "").strip()
        for name in (*looked_for, "q", "from", "to")
    }
    everything = list(listed_alerts(project).values())
    given, problems = read_days(chosen)
    first = given.get("from", date.min)
    last = given.get("to", date.max)
    words = fold(chosen["q"]).split()
    matching = [
        one
        for one in ([] if problems else everything)
        if one.alert.since <= last and max(one.alert.until, one.alert.last_day) >= first
        if all(
            value_key(chosen[name]) in map(value_key, values(one))
            for name, values in looked_for.items()
            if chosen[name]
        )
        if not words or _has_all(words, one, audience, called)
    ]
    menus = {
        name: _FIXED.get(name) or alphabetical(list({v for one in everything for v in values(one)}))
        for name, values in looked_for.items()
    }
    stop = start + _PAGE_ROWS
    return page(
        request,
        "alerts.html",
        project,
        400 if problems else 200,
        rows=matching[start:stop],
        total=len(matching),
        following=stop if stop < len(matching) else None,
        menus=menus,
        chosen={name: value for name, value in chosen.items() if value},
        problems=problems,
    )


def _has_all(words: list[str], one: Listed, audience: Audience, called: str) -> bool:
    """Search only what the audience may read, since a match would tell of the rest."""
    alert = one.alert
    entries = [entry if audience.free_text else entry.as_shared() for entry in one.review.entries]
    texts = [alert.alert_id, subject(alert, audience, called), evidence(alert, audience, called)]
    texts += [*alert.regions, *(f"{entry.headline} {entry.note}" for entry in entries)]
    searched = fold(" ".join(texts))
    return all(word in searched for word in words)
