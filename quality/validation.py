"""Running the suites with Great Expectations, and storing what they find."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import date

import great_expectations as gx
import pandas as pd
import pyarrow as pa
from great_expectations.core.batch_definition import BatchDefinition
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.expectations.registry import get_expectation_impl

from quality.changes import changes_profile, record_changes
from quality.own_rules import own_issues
from quality.profile import daily_profile, feed_age
from quality.suites import OF_CHANGES, Issue, Rule, suites
from tocsin.delays.pace import read_pace
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.warehouse import Connection, append


def run_checks(db: Connection, project: Project, days: Days, today: date) -> list[Issue]:
    """Judge these days, and store the issues that gate later stages."""
    settings = project.settings
    batches = _batches()
    most_days = {"max_age_days": read_pace(project).late_after_days(settings)}
    rules_of = suites(settings.quality.model_copy(update=most_days))
    # Freshness depends on when it is asked, so it is shown but not stored.
    late = list(_failures(batches, "freshness", rules_of.pop("freshness"), feed_age(db, today)))
    of_changes = {name: rules_of.pop(name) for name in OF_CHANGES}
    issues = _judge(db, batches, rules_of, daily_profile(db, project, days))
    issues += _stored(db, list(own_issues(db, project, days, batches)))
    # A day that is blocked is not reported, so changes can be looked for only now.
    record_changes(db, project, days)
    return issues + _judge(db, batches, of_changes, changes_profile(db, settings, days)) + late


def _judge(
    db: Connection,
    batches: BatchDefinition[None],
    rules_of: dict[str, list[Rule]],
    profile: pd.DataFrame,
) -> list[Issue]:
    issues = [
        issue
        for name, rules in rules_of.items()
        for issue in _failures(batches, name, rules, profile)
    ]
    return _stored(db, issues)


def _stored(db: Connection, issues: list[Issue]) -> list[Issue]:
    if issues:
        append(db, "data_issues", pa.Table.from_pylist([asdict(issue) for issue in issues]))
    return issues


def _batches() -> BatchDefinition[None]:
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("days")
    return source.add_dataframe_asset("profile").add_batch_definition_whole_dataframe("all")


def _failures(
    batches: BatchDefinition[None], check: str, rules: list[Rule], frame: pd.DataFrame
) -> Iterator[Issue]:
    expectations = [
        get_expectation_impl(rule.expectation)(**{"column": rule.column} | rule.arguments)
        for rule in rules
    ]
    suite = gx.ExpectationSuite(check, expectations)
    results = batches.get_batch({"dataframe": frame}).validate(suite, result_format="COMPLETE")
    by_column = {
        result["expectation_config"].kwargs["column"]: result for result in results.results
    }
    for rule in rules:
        for row in by_column[rule.column].result["unexpected_index_list"]:
            yield Issue(
                day=frame["day"][row].date(),
                check=check,
                blocking=rule.blocking,
                detail=rule.detail.format(frame[rule.column][row]),
            )
