"""The page that each run ends with."""

from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from detectors.compiled import in_parallel
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.registry import SCAN_DETECTORS
from tocsin.alerting.alerts import WITHDRAWN, Alert, read_alerts
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.cards import by_importance
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.current import report_path
from tocsin.reporting.estimates import Rows, published_filling
from tocsin.reporting.maps import region_map
from tocsin.reporting.pages import write_page
from tocsin.reporting.sentences import is_small
from tocsin.reporting.status import feed_status
from tocsin.review.trail import read_reviews
from tocsin.scoring.geography import Geography
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.watchlist import Watchlist

_RECENT_CHARTS = 60
_STRONGEST_CHARTS = 40
_FINDINGS = 8


def write_report(project: Project) -> Path:
    """Write the alerts, newest first. The newest and the strongest have a chart and a map."""
    alerts = [alert for alert in read_alerts(project)[::-1] if not alert.replaced_by]
    settings = project.settings
    status = feed_status(project)
    reviews = read_reviews(project)
    suppress_below = settings.privacy.suppress_below
    charted = {
        alert.alert_id: alert
        for alert in (*alerts[:_RECENT_CHARTS], *by_importance(alerts)[:_STRONGEST_CHARTS])
        if alert.status != WITHDRAWN and not is_small(alert.observed, suppress_below)
    }.values()
    rows = _chart_rows(project, [alert for alert in charted if alert.is_series])
    with reading(project, "region_positions", "patterns", "clusters") as db:
        places = Geography.of(db, project).places(status.last_day + timedelta(days=31))
        named = [place.name for place in places.values()]
        regions = Watchlist.of(project).regions
        searching = [
            name
            for name in project.settings.running_detectors
            if name in {*PATTERN_DETECTORS, *SCAN_DETECTORS}
        ]
        sections = {name: _strongest(db, name, suppress_below) for name in searching}
    return write_page(
        project,
        report_path(project),
        "report.html",
        states={a.alert_id: reviews[a.alert_id].state(a, settings.today()) for a in alerts},
        status=status,
        alerts=alerts,
        rows=rows,
        maps={
            alert.alert_id: region_map(places, regions.members(alert.regions, named))
            for alert in charted
        },
        sections={
            name: (found, region_map(places, found[0]["regions"]))
            for name, found in sections.items()
            if found
        },
        specs={"series": counts_chart(settings)},
    )


def _chart_rows(project: Project, alerts: list[Alert]) -> dict[str, Rows]:
    """Each from the files of its own years, since a query pays for every file that it can see."""
    settings = project.settings
    suppress_below = settings.privacy.suppress_below
    by_years: dict[Days, list[Alert]] = defaultdict(list)
    for alert in alerts:
        first, last = history.around(settings, alert)
        by_years[Days(date(first.year, 1, 1), date(last.year, 12, 31))].append(alert)
    spans = list(by_years)
    filling = published_filling(project)
    rows: dict[str, Rows] = {}

    def read(index: int) -> None:
        years = spans[index]
        with reading(project, *history.tables_for(by_years[years]), days=years) as db:
            for alert in by_years[years]:
                days = history.around(settings, alert)
                found = history.alert_rows(db, project, alert, days)
                found = history.with_alerts_nowcast(found, alert, filling, settings.cycle)
                rows[alert.alert_id] = history.suppressed(found, suppress_below)

    in_parallel(read, len(spans))  # a query of one series keeps just one core busy
    return rows


def _strongest(db: Connection, detector: str, suppress_below: int) -> list[dict[str, Any]]:
    """A detector's strongest findings, at most one a month for each substance or term."""
    query = f"""
        from (from patterns union all from clusters) where detector = ? and observed >= ?
        qualify row_number() over (
            partition by substance, terms[1], if(len(terms) = 0, date_trunc('month', day), null)
            order by p_value, score desc, day
        ) = 1
        order by p_value * tests, day limit {_FINDINGS}
    """
    return list(arrow(db, query, [detector, suppress_below]).to_pylist())
