"""What the verdicts add up to, and the audit trail."""

import pyarrow as pa
from fastapi import APIRouter, Request, Response

from tocsin.console.pages import Current, download, page
from tocsin.console.roles import ANALYST, open_to
from tocsin.reporting.audience import CONSOLE
from tocsin.reporting.sentences import subject
from tocsin.review.precision import precision
from tocsin.review.trail import Entry, Review, read_reviews

router = APIRouter()

_MOST_ENTRIES = 100
_COLUMNS = ("at", "who", "action", "reason", "note", "until", "is_shared")


@router.get("/review")
@open_to(ANALYST)
def summary(request: Request, project: Current) -> Response:
    """Each detector's precision, and the latest entries."""
    reviews = read_reviews(project)
    return page(
        request,
        "review.html",
        project,
        precision=precision(reviews.values()),
        entries=_entries(reviews)[::-1][:_MOST_ENTRIES],
    )


@router.get("/review.csv")
@open_to(ANALYST)
def trail(project: Current) -> Response:
    """Every entry, oldest first."""
    entries = _entries(read_reviews(project))
    columns = {name: [getattr(entry, name) for entry in entries] for name in _COLUMNS}
    about = {
        "alert_id": [entry.alert.alert_id for entry in entries],
        "alert": [
            subject(entry.alert, CONSOLE, project.settings.records_called) for entry in entries
        ],
    }
    return download(pa.table(about | columns), "audit-trail.csv")


def _entries(reviews: dict[str, Review]) -> list[Entry]:
    entries = [entry for review in reviews.values() for entry in review.entries]
    return sorted(entries, key=lambda entry: entry.at)
