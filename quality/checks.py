"""The suites, and what they found, as Dagster asset checks."""

from collections.abc import Iterable, Iterator

import dagster as dg

from quality.metadata import as_table
from quality.suites import OWN, Issue, Rule, suites
from tocsin.project import Project
from tocsin.storage.warehouse import Connection

_LATEST_FIRST = 'select day, "check", blocking, detail from data_issues order by day desc, detail'


def check_specs(asset: dg.AssetKey, project: Project) -> list[dg.AssetCheckSpec]:
    """One check for each suite.

    None is blocking in Dagster's sense, which would stop a whole backfill for one bad day. Later
    stages read `data_issues` and leave out just the days that are blocked.
    """
    descriptions = {
        name: _description(rules) for name, rules in suites(project.settings.quality).items()
    }
    if (own := project.extensions.expectations).is_file():
        descriptions[OWN] = f"The rules in {own}, tried on each day's records."
    return [
        dg.AssetCheckSpec(name, asset=asset, description=description)
        for name, description in descriptions.items()
    ]


def _description(rules: list[Rule]) -> str:
    return "\n\n".join(
        f"{'Blocks a day' if rule.blocking else 'Warns'} when {rule.condition}." for rule in rules
    )


def check_results(
    db: Connection, found: list[Issue], checks: Iterable[dg.AssetCheckKey]
) -> Iterator[dg.AssetCheckResult]:
    """Each check's verdict over all days, so that a clean day hides no earlier one.

    `found` is what this run found. Freshness is only there, since it is not stored.
    """
    stored = [Issue(*row) for row in db.sql(_LATEST_FIRST).fetchall()]
    issues = [*stored, *(issue for issue in found if issue.check == "freshness")]
    for key in sorted(checks):
        failed = [issue for issue in issues if issue.check == key.name]
        days = {issue.day for issue in failed}
        blocked = {issue.day for issue in failed if issue.blocking}
        others = f" Other days that fail: {len(days) - 1}." if len(days) > 1 else ""
        yield dg.AssetCheckResult(
            asset_key=key.asset_key,
            check_name=key.name,
            passed=not failed,
            severity=dg.AssetCheckSeverity.ERROR if blocked else dg.AssetCheckSeverity.WARN,
            description=f"{failed[0].day}: {failed[0].detail}.{others}" if failed else None,
            metadata={
                "days_failed": len(days),
                "days_failed_in_this_run": len({i.day for i in found if i.check == key.name}),
                "days_blocked": len(blocked),
                "issues": as_table(
                    ["day", "blocks", "found"],
                    [[str(issue.day), issue.blocking, issue.detail] for issue in failed],
                ),
            },
        )
