"""One printable page about one alert. It is made to be handed on, even from the console."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from tocsin.alerting.alerts import WITHDRAWN, Alert
from tocsin.alerting.lineage import successors
from tocsin.names import fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.audience import Audience
from tocsin.reporting.curves import readable
from tocsin.reporting.evidence import evidence_for
from tocsin.reporting.pages import write_page
from tocsin.reporting.shown_rows import suppressed
from tocsin.review.trail import read_reviews
from tocsin.storage.journal import open_journal

_FEWEST_A_STEP = 2
# So that it fits a page:
_MOST_NOTES = 4
_MOST_TABLES = 5
_MOST_VALUES = 5


def brief(project: Project, alert: Alert) -> dict[str, Any]:
    """What the template needs."""
    settings = project.settings
    audience = Audience.outside(settings)
    suppress_below = audience.suppress_below
    found = evidence_for(project, alert, suppress_below)
    with open_journal(project) as journal:
        latest_id = successors(journal)(alert.alert_id)
    review = read_reviews(project)[latest_id]
    if alert.status == WITHDRAWN and not any(row["observed"] for row in found.rows):
        found = replace(found, rows=[])
    curve = readable(found.rows, settings, least=max(suppress_below, _FEWEST_A_STEP))
    tables = found.who.tables(settings.records, suppress_below, _MOST_VALUES)
    # The sentence counts the records that show harm, which would undo a pool of that feature.
    of_harm = {fold(feature.partition("=")[0]) for feature in settings.alerts.harm}
    telling = (
        (name, rows)
        for name, rows in tables.items()
        if len(rows) > 1
        if fold(name) not in of_harm
        or not any(map(audience.hides, found.who.counts[name].values()))
    )
    # A withdrawn alert may have fewer records now than its sentence says.
    is_few = audience.hides(alert.observed) or audience.hides(found.who.total)
    return {
        "is_few": is_few,
        "alert": alert,
        "found": found,
        "rows": suppressed(curve.rows, suppress_below, [Days(alert.since, alert.until)]),
        "who": {} if is_few else dict(islice(telling, _MOST_TABLES)),
        "state": review.state(alert, settings.today()),
        "entries": [entry.as_shared() for entry in review.entries[-_MOST_NOTES:]],
        "owner": review.owner,
        "latest_id": latest_id,
        "asked_id": alert.alert_id,
        "today": settings.today(),
        "audience": audience,
        "specs": {"series": curve.spec},
    }


def write_brief(project: Project, alert: Alert) -> Path:
    """As a file, beside the other reports."""
    path = project.reports / "briefs" / f"{alert.alert_id}.html"
    return write_page(project, path, "brief.html", **brief(project, alert))
