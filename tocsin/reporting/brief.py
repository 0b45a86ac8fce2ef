"""One printable page about one alert. It is made to be handed on, so small counts are always left out."""

from pathlib import Path
from typing import Any

import numpy as np

from tocsin.alerting.alerts import Alert
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.charts import series_chart
from tocsin.reporting.evidence import evidence_for
from tocsin.reporting.pages import write_page
from tocsin.reporting.sentences import is_small
from tocsin.review.trail import ACTIONS, read_reviews

_USUAL_SUPPRESSION = 5  # unless the settings give another
_SPANS = {
    "day": {1: "day", 7: "week", 28: "four weeks"},
    "week": {1: "week", 4: "four weeks"},
    "month": {1: "month", 3: "quarter"},
}
_MOST_NOTES = 4


def brief(project: Project, alert: Alert) -> dict[str, Any]:
    """What the template needs."""
    settings = project.settings
    suppress_below = settings.privacy.suppress_below or _USUAL_SUPPRESSION
    found = evidence_for(project, alert, suppress_below)
    review = read_reviews(project)[alert.alert_id]
    for length, span in _SPANS[settings.period].items():  # noqa: B007
        rows = history.summed(found.rows, length)
        counts = [row["observed"] for row in rows if row["observed"]]
        if not counts or np.median(counts) >= suppress_below:
            break
    unit = f"{settings.records_called} {'in' if ' ' in span else 'a'} {span}"
    return {
        "alert": alert,
        "found": found,
        "rows": history.suppressed(rows, suppress_below),
        "who": {}
        if is_small(alert.observed, suppress_below)
        else found.who.tables(settings.records, suppress_below),
        "state": review.state(alert, settings.today()),
        "entries": review.entries[-_MOST_NOTES:],
        "actions": ACTIONS,
        "today": settings.today(),
        "suppress_below": suppress_below,
        "specs": {"series": series_chart(unit, years=length > 1 or settings.period != "day")},
    }


def write_brief(project: Project, alert: Alert) -> Path:
    """As a file, beside the other reports."""
    path = project.reports / "briefs" / f"{alert.alert_id}.html"
    return write_page(project, path, "brief.html", **brief(project, alert))
