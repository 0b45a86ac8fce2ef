"""A project's own Great Expectations rules, tried on each day's records."""

import ast
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import great_expectations as gx
import pandas as pd
from great_expectations.core.batch_definition import BatchDefinition
from great_expectations.expectations import Expectation

from quality.suites import OWN, Issue
from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.extensions.scripts import run_script
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.warehouse import Connection

_LISTS = {"blocking": True, "warning": False}
_DAYS_AT_ONCE = 31
_FEATURE = (
    "array_to_string([substr(f, len(${0}) + 1) for f in features if starts_with(f, ${0})], ';')"
)


class _OwnRule(NamedTuple):
    expectation: Expectation
    blocking: bool
    line: int


def own_issues(
    db: Connection, project: Project, days: Days, batches: BatchDefinition[None]
) -> Iterator[Issue]:
    """A day with no records is left to the volume check."""
    path = project.extensions.expectations
    if not path.is_file() or not (rules := _read_rules(path)):
        return
    marked = [rule.expectation.copy(update={"meta": {"at": at}}) for at, rule in enumerate(rules)]
    suite = gx.ExpectationSuite(OWN, marked)
    for day, records in _each_day(db, project, days):
        batch = batches.get_batch({"dataframe": records})
        for result in batch.validate(suite, result_format="BASIC").results:
            rule = rules[result["expectation_config"].meta["at"]]
            if problem := _problem(result.exception_info):
                columns = ", ".join(records.columns)
                raise TocsinError(f"{path}, line {rule.line}: {problem} The columns: {columns}.")
            if not result.success:
                detail = _detail(rule, result.result)
                yield Issue(day=day, check=OWN, blocking=rule.blocking, detail=detail)


def _read_rules(path: Path) -> list[_OwnRule]:
    names = vars(run_script(path))
    if names.keys().isdisjoint(_LISTS):
        raise TocsinError(f"{path} has to define a list `blocking` or `warning` of expectations.")
    rules = []
    for name, blocking in _LISTS.items():
        listed = names.get(name, [])
        for at, found in enumerate(listed if isinstance(listed, list | tuple) else [listed]):
            line = _line(path, name, at)
            if not isinstance(found, Expectation):
                raise TocsinError(f"{path}, line {line}: `{name}` may hold only expectations.")
            rules.append(_OwnRule(found, blocking, line))
    _check_all_used(path, names, rules)
    return rules


def _check_all_used(path: Path, names: dict[str, Any], rules: list[_OwnRule]) -> None:
    """A list under a misspelled name would never be tried."""
    used = {id(rule.expectation) for rule in rules}
    for name, value in names.items():
        items = value if isinstance(value, list) else []
        if any(isinstance(item, Expectation) for item in items) and used.isdisjoint(map(id, items)):
            place = f"{path}, line {_line(path, name, len(items))}"
            raise TocsinError(f"{place}: `{name}` is not used. Name it `blocking` or `warning`.")


def _line(path: Path, name: str, at: int) -> int:
    """Of an item of a list, or else of the list."""
    for statement in ast.parse(decode(path.read_bytes())).body:
        if isinstance(statement, ast.Assign) and name in map(ast.unparse, statement.targets):
            items = statement.value.elts if isinstance(statement.value, ast.List) else []
            return items[at].lineno if at < len(items) else statement.lineno
    return 1


def _each_day(db: Connection, project: Project, days: Days) -> Iterator[tuple[date, pd.DataFrame]]:
    """With one column for the substances, and one for each feature. What is unknown is null."""
    names = list(project.settings.records.features)
    starts = {f"start{at}": f"{name}=" for at, name in enumerate(names)}
    features = "".join(
        f", nullif(nullif({_FEATURE.format(start)}, ''), 'unknown') as {start}" for start in starts
    )
    query = f"""
        select * exclude (substances, features, cells) replace (nullif(region, 'unknown') as region),
               nullif(array_to_string(substances, ';'), 'unknown') as substance {features}
        from records where day between $first and $last order by day, file, line
    """
    for offset in range(0, days.size, _DAYS_AT_ONCE):
        first = days.first + timedelta(days=offset)
        last = min(first + timedelta(days=_DAYS_AT_ONCE - 1), days.last)
        frame = db.execute(query, starts | {"first": first, "last": last}).df()
        frame = frame.drop(columns=names, errors="ignore")
        frame = frame.rename(columns=dict(zip(starts, names, strict=True)))
        for day, records in frame.groupby("day"):
            yield day.date(), records.reset_index(drop=True)


def _problem(info: dict[str, Any]) -> str | None:
    """Great Expectations reports an error by itself, or one for each figure that it could not get."""
    for each in [info] if "raised_exception" in info else info.values():
        if each["raised_exception"]:
            return str(each["exception_message"]).removeprefix("Error: ")
    return None


def _detail(rule: _OwnRule, result: dict[str, Any]) -> str:
    """It counts the records that fail, and quotes none."""
    expectation = rule.expectation
    column = expectation.configuration.kwargs.get("column")
    name = expectation.expectation_type + (f" of {column}" if column else "")
    what = (
        f'"{expectation.description}"' if expectation.description else f"{name} (line {rule.line})"
    )
    if result.get("unexpected_count"):
        counts = f"{result['unexpected_count']:,} of {result['element_count']:,} records"
        return f"the rule {what} fails for {counts}"
    return f"the rule {what} fails"
