"""The quality checks, between the marts and everything that is computed from them."""

from collections.abc import Iterator

import dagster as dg

from assets.days import Result, working
from assets.location import Location
from quality.checks import check_results, check_specs

_READ = (
    "raw_records",
    "files",
    "nowcast",
    "completeness",
    "records",
    "calendar",
    "feed_day",
    "substance_day",
    "region_feature_day",
    "series_period",
)


def gate(location: Location) -> dg.AssetsDefinition:
    """The asset that carries the checks."""
    issues = location.spec(
        "data_issues", "quality", _READ, partitions_def=location.days, kinds={"greatexpectations"}
    )
    checks = check_specs(issues.key, location.project)

    @location.step("data_issues", [issues], check_specs=checks)
    def step(context: dg.AssetExecutionContext) -> Iterator[Result]:
        from quality.validation import run_checks

        with working(location, context, "quality") as work:
            found = run_checks(work.db, work.project, work.days, work.project.settings.today())
            story = work.tally("data_issues", blocked="bool_or(blocking)")
            for issue in found:
                if issue.check != "freshness":
                    earlier = story[issue.day].get(f"failed: {issue.check}")
                    story[issue.day][f"failed: {issue.check}"] = "; ".join(
                        filter(None, [earlier, issue.detail])
                    )
            verdicts = list(check_results(work.db, found, context.selected_asset_check_keys))
        yield from work.results(context)
        yield from verdicts

    return step
