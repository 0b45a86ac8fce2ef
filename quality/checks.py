"""The suites, and what they found, as Dagster asset checks."""

from collections.abc import Iterator

import dagster as dg

from quality.suites import Issue, Rule, suites
from tocsin.settings import Quality

_SHOWN = 20


def check_specs(asset: str) -> list[dg.AssetCheckSpec]:
    """One check for each suite.

    None is blocking in Dagster's sense, which would stop a whole backfill for one bad day. Later
    stages read `data_issues` and leave out just the days that are blocked.
    """
    return [
        dg.AssetCheckSpec(name, asset=asset, description=_description(rules))
        for name, rules in suites(Quality()).items()
    ]


def _description(rules: list[Rule]) -> str:
    def sentence(rule: Rule) -> str:
        before, _, rest = rule.detail.partition("{")
        value = "…" if rest.startswith("}") else "N"
        condition = f"{before}{value}{rest.partition('}')[2]}" if rest else before
        return f"{'Blocks a day' if rule.blocking else 'Warns'} when {condition}."

    return " ".join(map(sentence, rules))


def check_results(issues: list[Issue]) -> Iterator[dg.AssetCheckResult]:
    """Each check's verdict over the days of one run."""
    for name in suites(Quality()):
        found = sorted(
            (i for i in issues if i.check == name), key=lambda i: (not i.blocking, i.day)
        )
        blocked = {issue.day for issue in found if issue.blocking}
        yield dg.AssetCheckResult(
            check_name=name,
            passed=not found,
            severity=dg.AssetCheckSeverity.ERROR if blocked else dg.AssetCheckSeverity.WARN,
            description=f"{found[0].day}: {found[0].detail}" if found else None,
            metadata={
                "days_failed": len({issue.day for issue in found}),
                "days_blocked": len(blocked),
                "issues": "\n".join(f"{i.day}: {i.detail}" for i in found[:_SHOWN]),
            },
        )
