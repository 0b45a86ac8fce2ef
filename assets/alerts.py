"""Alerts, and the page that shows them."""

import dagster as dg

from assets.resources import ProjectResource, by_day
from tocsin.alerting.listing import publish_alerts


def alerting(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The assets that people read."""

    @dg.asset(
        deps=["scores", "patterns", "clusters"],
        group_name="alerting",
        kinds={"duckdb"},
        **by_day(partitions),
    )
    def alerts(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """Signals that pass the false-alert budget, merged into alerts with stable ids."""
        from tocsin.alerting.raising import write_alerts

        with tocsin.stage(context, "alerts") as work:
            write_alerts(work.db, work.project, work.days)
            publish_alerts(work.db, work.project, work.days, context.run.run_id)
            work.tally("alert_days", alerts="count(distinct alert_id)")
        return work.result()

    @dg.asset(deps=[alerts], group_name="alerting", kinds={"html"})
    def report(tocsin: ProjectResource) -> dg.MaterializeResult[None]:
        """A self-contained page of the alerts, each as a sentence and a chart."""
        from tocsin.reporting.report import write_report

        with tocsin.open() as project:
            return dg.MaterializeResult(metadata={"page": write_report(project)})

    return [alerts, report]
