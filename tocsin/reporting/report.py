"""The page that each run ends with."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.registry import SCAN_DETECTORS
from tocsin.alerting.alerts import WITHDRAWN, read_alerts
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.cards import by_importance
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.maps import region_map
from tocsin.reporting.pages import write_page
from tocsin.reporting.sentences import is_small
from tocsin.reporting.status import feed_status
from tocsin.review.trail import read_reviews
from tocsin.scoring.geography import Geography
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrow

_RECENT_CHARTS, _STRONGEST_CHARTS, _FINDINGS = 60, 40, 8


def report_path(project: Project) -> Path:
    """Where the page is written."""
    return project.reports / "alerts.html"


def current_report(project: Project) -> Path:
    """The page, written again if it is gone, or if a run died between its alerts and it."""
    path, alerts = report_path(project), next((project.published / "alerts").glob("*.parquet"))
    fresh = path.exists() and path.stat().st_mtime_ns >= alerts.stat().st_mtime_ns
    return path if fresh else write_report(project)


def write_report(project: Project) -> Path:
    """Write the alerts, newest first. The newest and the strongest have a chart and a map."""
    alerts = [alert for alert in read_alerts(project)[::-1] if not alert.replaced_by]
    settings, status, reviews = project.settings, feed_status(project), read_reviews(project)
    least = settings.privacy.suppress_below
    charted = {
        alert.alert_id: alert
        for alert in (*alerts[:_RECENT_CHARTS], *by_importance(alerts)[:_STRONGEST_CHARTS])
        if alert.status != WITHDRAWN and not is_small(alert.observed, least)
    }.values()
    with reading(project, *history.TABLES, "region_positions", "patterns", "clusters") as db:
        places = Geography.of(db, project).places(status.last_day + timedelta(days=31))
        rows = {
            a.alert_id: history.alert_rows(db, a, history.around(settings, a), least)
            for a in charted
            if a.is_series
        }
        searching = [
            name
            for name in project.settings.detectors
            if name in {*PATTERN_DETECTORS, *SCAN_DETECTORS}
        ]
        sections = {name: _strongest(db, name, least) for name in searching}
    return write_page(
        project,
        report_path(project),
        "report.html",
        states={a.alert_id: reviews[a.alert_id].state(a, settings.today()) for a in alerts},
        status=status,
        alerts=alerts,
        rows=rows,
        maps={alert.alert_id: region_map(places, alert.regions) for alert in charted},
        sections={
            name: (found, region_map(places, found[0]["regions"]))
            for name, found in sections.items()
            if found
        },
        specs={"series": counts_chart(settings.period)},
    )


def _strongest(db: Connection, detector: str, least: int) -> list[dict[str, Any]]:
    """A detector's strongest findings, at most one a month for each substance or term."""
    query = f"""
        from (from patterns union all from clusters) where detector = ? and observed >= ?
        qualify row_number() over (
            partition by substance, terms[1], if(len(terms) = 0, date_trunc('month', day), null)
            order by p_value, score desc, day
        ) = 1
        order by p_value * tests, day limit {_FINDINGS}
    """
    return list(arrow(db, query, [detector, least]).to_pylist())
