"""The page that each run ends with."""

from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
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
from tocsin.reporting.estimates import Rows, published_filling
from tocsin.reporting.maps import Map, region_map
from tocsin.reporting.pages import write_page
from tocsin.reporting.shown_rows import Chart, hides_any, without_telling
from tocsin.reporting.small_counts import is_small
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
    rows = _chart_rows(project, list(charted), alerts)
    # The total of all records, less charts that reach back to the first, might give what they hide.
    is_total_telling = is_small(status.records, suppress_below) or (
        any(map(hides_any, rows.values()))
        and any(history.around(settings, alert).first <= status.first_day for alert in charted)
    )
    with reading(project, "region_positions", "patterns", "clusters") as db:
        geography = Geography.of(db, project)
        placed_on = status.last_day + timedelta(days=31)
        named = [place.name for place in geography.places(placed_on).values()]
        regions = Watchlist.of(project).regions
        searching = [
            name
            for name in project.settings.running_detectors
            if name in {*PATTERN_DETECTORS, *SCAN_DETECTORS}
        ]
        sections = {name: _strongest(db, name, alerts, suppress_below) for name in searching}

    def map_of(marked: list[str]) -> Map:
        return region_map(geography.places_to_map(placed_on, marked), marked) if marked else Map()

    return write_page(
        project,
        project.alerts_page,
        "report.html",
        states={a.alert_id: reviews[a.alert_id].state(a, settings.today()) for a in alerts},
        written=datetime.now(UTC),
        status=status,
        is_total_telling=is_total_telling,
        alerts=alerts,
        rows=rows,
        maps={alert.alert_id: map_of(regions.members(alert.regions, named)) for alert in charted},
        sections={
            name: (found, map_of(found[0]["regions"])) for name, found in sections.items() if found
        },
        specs={"series": counts_chart(settings)},
    )


def _chart_rows(project: Project, alerts: list[Alert], on_page: list[Alert]) -> dict[str, Rows]:
    """Each from the files of its own years, since a query pays for every file that it can see."""
    settings = project.settings
    suppress_below = settings.privacy.suppress_below
    by_years: dict[Days, list[Chart]] = defaultdict(list)
    for alert in alerts:
        chart = Chart.among(alert, history.around(settings, alert), on_page)
        first, last = chart.days_read
        by_years[Days(date(first.year, 1, 1), date(last.year, 12, 31))].append(chart)
    spans = list(by_years)
    filling = published_filling(project)
    rows: dict[str, Rows] = {}

    def read(index: int) -> None:
        years = spans[index]
        with reading(
            project, *history.tables_for(chart.alert for chart in by_years[years]), days=years
        ) as db:
            for chart in by_years[years]:
                found = chart.read(db, project)
                found = history.with_alerts_nowcast(found, chart.alert, filling, settings.cycle)
                rows[chart.alert.alert_id] = chart.shown(found, suppress_below)

    in_parallel(read, len(spans))  # a query of one series keeps just one core busy
    drawn = without_telling([(alert, rows[alert.alert_id]) for alert in alerts], suppress_below)
    return {alert.alert_id: shown for alert, shown in zip(alerts, drawn, strict=True) if shown}


def _strongest(
    db: Connection, detector: str, alerts: list[Alert], suppress_below: int
) -> list[dict[str, Any]]:
    """List a detector's strongest findings, at most one a month for each substance.

    Terms are left out, since they say nothing without their words. One that `is_in_alert` gets no
    figures: its count, less the days that the alert's chart shows, might give one that is left out.
    """
    query = f"""
        from (from patterns union all from clusters)
        where detector = ? and observed >= ? and len(terms) = 0
        qualify row_number() over (
            partition by substance, date_trunc('month', day) order by p_value, score desc, day
        ) = 1
        order by p_value * tests, day limit {_FINDINGS}
    """
    findings = arrow(db, query, [detector, suppress_below]).to_pylist()
    for found in findings:
        found["is_in_alert"] = bool(suppress_below) and any(
            alert.substance == found["substance"]
            and alert.since <= found["day"]
            and found["since"] <= alert.until
            for alert in alerts
        )
    return list(findings)
