"""The page that each run ends with."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.daily import SCAN_DETECTORS
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.charts import series_chart
from tocsin.reporting.maps import region_map
from tocsin.reporting.pages import render
from tocsin.reporting.status import feed_status
from tocsin.scoring.geography import Geography
from tocsin.storage.files import write_text
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrow

_RECENT_CHARTS, _STRONGEST_CHARTS, _FINDINGS = 60, 40, 8


def report_path(project: Project) -> Path:
    """Where the page is written."""
    return project.reports / "alerts.html"


def write_report(project: Project) -> Path:
    """Write the alerts, newest first. The newest and the strongest have a chart and a map."""
    alerts, status = read_alerts(project)[::-1], feed_status(project)
    strongest = sorted(alerts, key=lambda alert: -(alert.recurrence_days or 0))
    charted = [*alerts[:_RECENT_CHARTS], *strongest[:_STRONGEST_CHARTS]]
    with reading(project, *history.TABLES, "region_positions", "patterns", "clusters") as db:
        places = Geography.of(db, project).places(status.last_day + timedelta(days=31))
        rows = {
            a.alert_id: history.alert_rows(db, project.settings, a) for a in charted if a.is_series
        }
        searching = [
            name
            for name in project.settings.detectors
            if name in {*PATTERN_DETECTORS, *SCAN_DETECTORS}
        ]
        sections = {name: _strongest(db, name) for name in searching}
    page = render(
        "report.html",
        name=project.root.name,
        status=status,
        alerts=alerts,
        rows=rows,
        maps={alert.alert_id: region_map(places, alert.regions) for alert in charted},
        sections={
            name: (found, region_map(places, found[0]["regions"]))
            for name, found in sections.items()
            if found
        },
        specs={
            "series": series_chart(
                f"records a {project.settings.period}", years=project.settings.period != "day"
            )
        },
    )
    write_text(report_path(project), page)
    return report_path(project)


def _strongest(db: Connection, detector: str) -> list[dict[str, Any]]:
    """A detector's strongest findings, at most one a month for each substance or term."""
    query = f"""
        from (from patterns union all from clusters) where detector = ?
        qualify row_number() over (
            partition by substance, terms[1], if(len(terms) = 0, date_trunc('month', day), null)
            order by p_value, score desc, day
        ) = 1
        order by p_value * tests, day limit {_FINDINGS}
    """
    return list(arrow(db, query, [detector]).to_pylist())
