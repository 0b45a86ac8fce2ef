"""The reports, one page to a partition."""

from datetime import date

import dagster as dg

from assets.resources import ProjectResource, by_day, days_of
from tocsin.periods import Quarter


def reports(
    days: dg.PartitionsDefinition, quarters: dg.PartitionsDefinition
) -> list[dg.AssetsDefinition]:
    """The daily digest and the quarterly report."""

    @dg.asset(deps=["alerts"], group_name="reports", kinds={"html"}, **by_day(days))
    def digest(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """The alerts that were open on a day, as they stood then, and the state of the feed."""
        from tocsin.reporting.digest import write_digest

        with tocsin.open() as project:
            pages = [write_digest(project, day) for day in days_of(context).each()]
        return dg.MaterializeResult(metadata={"page": pages[-1]})

    @dg.asset(deps=["alerts"], group_name="reports", kinds={"html"}, **by_day(quarters))
    def quarterly_report(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """What emerged in a quarter, how its alerts were judged, and what is rising."""
        from tocsin.reporting.quarterly import write_quarterly

        with tocsin.open() as project:
            firsts = map(date.fromisoformat, context.partition_keys)
            pages = [write_quarterly(project, Quarter.of(first)) for first in firsts]
        return dg.MaterializeResult(metadata={"page": pages[-1]})

    return [digest, quarterly_report]
