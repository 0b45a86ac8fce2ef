"""One printable page about one alert. It is made to be handed on, so small counts are always left out."""

from itertools import islice
from pathlib import Path
from typing import Any

from tocsin.alerting.alerts import Alert
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.curves import readable
from tocsin.reporting.evidence import evidence_for
from tocsin.reporting.pages import write_page
from tocsin.reporting.sentences import is_small
from tocsin.review.trail import ACTIONS, read_reviews

_USUAL_SUPPRESSION = 5  # unless the settings give another
# So that it fits a page:
_MOST_NOTES = 4
_MOST_TABLES = 5
_MOST_VALUES = 5


def brief(project: Project, alert: Alert) -> dict[str, Any]:
    """What the template needs."""
    settings = project.settings
    suppress_below = settings.privacy.suppress_below or _USUAL_SUPPRESSION
    found = evidence_for(project, alert, suppress_below)
    review = read_reviews(project)[alert.alert_id]
    curve = readable(found.rows, settings, least=suppress_below)
    tables = found.who.tables(settings.records, suppress_below, _MOST_VALUES)
    telling = ((name, rows) for name, rows in tables.items() if len(rows) > 1)
    is_few = is_small(alert.observed, suppress_below)
    return {
        "alert": alert,
        "found": found,
        "rows": history.suppressed(curve.rows, suppress_below),
        "who": {} if is_few else dict(islice(telling, _MOST_TABLES)),
        "state": review.state(alert, settings.today()),
        "entries": review.entries[-_MOST_NOTES:],
        "actions": ACTIONS,
        "today": settings.today(),
        "suppress_below": suppress_below,
        "specs": {"series": curve.spec},
    }


def write_brief(project: Project, alert: Alert) -> Path:
    """As a file, beside the other reports."""
    path = project.reports / "briefs" / f"{alert.alert_id}.html"
    return write_page(project, path, "brief.html", **brief(project, alert))
