"""The quality checks, between the marts and everything that is computed from them."""

from collections.abc import Iterator

import dagster as dg

from assets.resources import ProjectResource, by_day
from quality.checks import check_results, check_specs


def data_issues(partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """The asset that carries the checks."""

    @dg.asset(
        name="data_issues",
        deps=["feed_day", "substance_day", "region_feature_day", "series_period"],
        check_specs=check_specs("data_issues"),
        description="What the quality checks found. A blocking issue stops its day's scores and alerts.",
        group_name="quality",
        kinds={"greatexpectations"},
        **by_day(partitions),
    )
    def check(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        from quality.validation import run_checks

        with tocsin.stage(context, "quality") as work:
            issues = run_checks(work.db, work.project, work.days, work.project.settings.today())
            work.tally("data_issues", blocked="count(distinct day) filter (blocking)")
        yield work.result()
        yield from check_results(issues)

    return check
