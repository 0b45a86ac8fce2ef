"""Running the suites, storing what they find, and showing it as Dagster asset checks."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date

import dagster as dg
import great_expectations as gx
import pandas as pd
import pyarrow as pa
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from quality.profile import daily_profile, feed_age
from quality.suites import Rule, suites
from tocsin.periods import Days
from tocsin.settings import Quality, Settings
from tocsin.storage.warehouse import Connection, append

_SHOWN = 20


@dataclass(frozen=True)
class Issue:
    """One rule that one day failed."""

    day: date
    check: str
    blocking: bool
    detail: str


def run_checks(db: Connection, settings: Settings, days: Days, today: date) -> list[Issue]:
    """Judge these days, and store the issues that gate later stages."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("days")
    batches = source.add_dataframe_asset("profile").add_batch_definition_whole_dataframe("all")

    def failures(name: str, rules: list[Rule], frame: pd.DataFrame) -> Iterator[Issue]:
        suite = gx.ExpectationSuite(name, [rule.expectation for rule in rules])
        results = batches.get_batch({"dataframe": frame}).validate(suite, result_format="COMPLETE")
        by_column = {r["expectation_config"].kwargs["column"]: r for r in results.results}
        for rule in rules:
            column = rule.expectation.configuration.kwargs["column"]
            for row in by_column[column].result["unexpected_index_list"]:
                detail = rule.detail.format(frame[column][row])
                yield Issue(frame["day"][row].date(), name, rule.blocking, detail)

    daily, profile = suites(settings.quality), daily_profile(db, settings, days)
    # Freshness depends on when it is asked, so it is shown but not stored.
    stale = list(failures("freshness", daily.pop("freshness"), feed_age(db, today)))
    issues = [issue for name, rules in daily.items() for issue in failures(name, rules, profile)]
    if issues:
        append(db, "data_issues", pa.Table.from_pylist([asdict(issue) for issue in issues]))
    return issues + stale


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
        condition = f"{before}N{rest.partition('}')[2]}" if rest else before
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
