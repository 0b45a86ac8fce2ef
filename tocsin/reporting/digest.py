"""The daily digest."""

from datetime import date
from pathlib import Path

from tocsin.alerting.alerts import Alert
from tocsin.alerting.listing import TABLES_READ, standing
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.cards import by_importance, cards
from tocsin.reporting.health import feed_health
from tocsin.reporting.pages import write_page
from tocsin.reporting.status import covered
from tocsin.storage.published import reading


def write_digest(project: Project, day: date) -> Path:
    """The alerts that were open on a day, as they stood then, under the state of the feed."""
    span = covered(project, Days(day, day))
    with reading(project, *TABLES_READ) as db:
        rows = standing(db, Days(span.first, day), day).to_pylist()
    open_alerts = by_importance(Alert(**row) for row in rows if row["status"] == "open")
    return write_page(
        project,
        project.reports / "digests" / f"{day}.html",
        "digest.html",
        day=day,
        health=feed_health(project, day, project.settings.privacy.suppress_below),
        cards=cards(project, open_alerts, day),
    )
