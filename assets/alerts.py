"""Alerts, and the page that shows them."""

from collections.abc import Iterator

import dagster as dg

from assets.dagster_internals import tag_run
from assets.days import Result, working
from assets.detection import SERIES
from assets.location import Location
from tocsin.alerting.listing import publish_alerts

COMPUTED_TAG = "tocsin/days"
"""Of a run: the days whose alerts it worked out, which may begin before its partitions."""

_READ = (
    *SERIES,
    "baselines",
    "scores",
    "patterns",
    "clusters",
    "records",
    "alert_days",
    "alert_course",
    "seasons",
)
_SHOWN = (
    "alerts",
    "alert_days",
    "baselines",
    "scores",
    "patterns",
    "clusters",
    "region_positions",
    "feed_day",
    "files",
    "data_issues",
)


def alerting(location: Location) -> list[dg.AssetsDefinition]:
    """The assets that people read."""
    listed = location.spec(
        "alerts",
        "alerting",
        _READ,
        partitions_def=location.days,
        freshness_policy=location.freshness,
    )
    page = location.spec(
        "report",
        "alerting",
        _SHOWN,
        description="A self-contained page of the alerts, each as a sentence and a chart.",
        kinds={"html"},
    )

    @location.step("alerts", [listed])
    def alerts(context: dg.AssetExecutionContext) -> Iterator[Result]:
        from tocsin.alerting.raising import write_alerts

        with working(location, context, "alerts") as work:
            write_alerts(work.db, work.project, work.days)
            publish_alerts(work.db, work.project, work.days, context.run.run_id)
            work.tally(
                "alerts",
                "alert_days",
                opened="count(*) filter (change = 'opened')",
                ids="string_agg(alert_id, ', ' order by alert_id)",
            )
        tag_run(context.instance, context.run.run_id, {COMPUTED_TAG: str(work.days)})
        yield from work.results(context)

    @location.step("report", [page])
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        from tocsin.reporting.report import write_report

        with location.open(context) as project:
            return dg.MaterializeResult(metadata={"page": write_report(project)})

    return [alerts, report]
