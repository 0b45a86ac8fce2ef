"""The page that each run ends with."""

from pathlib import Path

from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.charts import series_chart
from tocsin.reporting.pages import render
from tocsin.reporting.status import feed_status
from tocsin.storage.files import write_text
from tocsin.storage.published import reading

_RECENT_CHARTS, _STRONGEST_CHARTS = 60, 40


def report_path(project: Project) -> Path:
    """Where the page is written."""
    return project.reports / "alerts.html"


def write_report(project: Project) -> Path:
    """Write the alerts, newest first. The newest and the strongest have a chart."""
    alerts = read_alerts(project)[::-1]
    strongest = sorted(alerts, key=lambda alert: -(alert.recurrence_days or 0))
    charted = {*alerts[:_RECENT_CHARTS], *strongest[:_STRONGEST_CHARTS]}
    with reading(project, *history.TABLES) as db:
        rows = {a.alert_id: history.alert_rows(db, project.settings, a) for a in charted}
    page = render(
        "report.html",
        name=project.root.name,
        status=feed_status(project),
        alerts=alerts,
        rows=rows,
        specs={"series": series_chart(f"records a {project.settings.period}")},
    )
    write_text(report_path(project), page)
    return report_path(project)
