"""The reports, one page to a partition."""

from collections.abc import Iterator
from datetime import date, timedelta

import dagster as dg

from assets.location import Location
from tocsin.periods import Quarter
from tocsin.storage.span import read_span

_IN_DIGEST = ("alerts", "alert_days", "alert_course", "baselines", "scores", "data_issues")
_IN_QUARTERLY = ("alerts", "baselines", "substance_day", "data_issues")
_OF_THE_FEED = ("feed_day", "nowcast", "completeness")


def reports(location: Location) -> list[dg.AssetsDefinition]:
    """The daily digest and the quarterly report, and the asset that writes the latest of each."""
    daily = location.spec(
        "digest",
        "reports",
        [*_IN_DIGEST, *_OF_THE_FEED],
        description="The alerts that were open on a day, as they stood then, and the feed's state.",
        partitions_def=location.days,
        kinds={"html"},
    )
    quarterly = location.spec(
        "quarterly_report",
        "reports",
        [*_IN_QUARTERLY, *_OF_THE_FEED],
        description="What emerged in a quarter, how its alerts were judged, and what is rising.",
        partitions_def=location.quarters,
        kinds={"html"},
    )
    latest = location.spec(
        "latest_reports",
        "reports",
        {*_IN_DIGEST, *_IN_QUARTERLY, *_OF_THE_FEED},
        description="Writes the last day's digest, and the reports of the last whole week and quarter.",
        kinds={"html"},
    )

    @location.step("digest", [daily])
    def digest(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        from tocsin.reporting.digest import write_digest

        with location.open(context) as project:
            for key in context.partition_keys:
                page = write_digest(project, date.fromisoformat(key))
                context.add_asset_metadata({"page": page}, partition_key=key)
        return dg.MaterializeResult()

    @location.step("quarterly_report", [quarterly])
    def quarterly_report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        from tocsin.reporting.quarterly import write_quarterly

        with location.open(context) as project:
            for key in context.partition_keys:
                page = write_quarterly(project, Quarter.of(date.fromisoformat(key)))
                context.add_asset_metadata({"page": page}, partition_key=key)
        return dg.MaterializeResult()

    @location.step("latest_reports", [latest])
    def latest_reports(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.AssetMaterialization | dg.MaterializeResult[None]]:
        from tocsin.reporting.digest import write_digest
        from tocsin.reporting.quarterly import write_quarterly
        from tocsin.reporting.weekly import last_whole_week, write_weekly

        written = {}
        with location.open(context) as project:
            if span := read_span(project):
                page = write_digest(project, span.last)
                yield dg.AssetMaterialization(daily.key, None, {"page": page}, str(span.last))
                following = Quarter.of(span.last + timedelta(days=1))
                ended = Quarter.of(following.days.first - timedelta(days=1))
                if span.first <= ended.days.last:
                    page = write_quarterly(project, ended)
                    key = str(ended.days.first)
                    yield dg.AssetMaterialization(quarterly.key, None, {"page": page}, key)
                if week := last_whole_week(project.settings, span):
                    written["weekly_report"] = write_weekly(project, week)
        yield dg.MaterializeResult(metadata=written)

    return [digest, quarterly_report, latest_reports]
