"""Guessing from a file's values and names how its columns map to records.

The steps run in this order, and each takes the columns that it explains. One that meets two readings
with different counts raises a `QuestionError`, and the guess is made again with the answer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tocsin.errors import TocsinError
from tocsin.reading.cells import each_distinct
from tocsin.reading.dates import FUTURE_MARGIN
from tocsin.reading.guessing import calendar, cases, categories, conventions, features
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import Choices
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.keeping import guess_kept, may_identify
from tocsin.reading.guessing.layout import Layout, guess_layout
from tocsin.reading.guessing.measures import guess_counts
from tocsin.reading.guessing.reports import guess_reported
from tocsin.reading.guessing.sheets import settle_sheets
from tocsin.reading.guessing.times import guess_time_columns
from tocsin.reading.guessing.versions import settle_versions
from tocsin.reading.strays import are_strays
from tocsin.reading.table import SHEET, Rows
from tocsin.reading.time_columns import written_times
from tocsin.reading.values import Wanted, may_hold_flags

_MIN_ROWS_PER_VALUE = 2  # of a column of categories, on average


@dataclass(frozen=True)
class Guess:
    """How a file is read."""

    settings: dict[str, Any]
    roles: dict[str, str]
    """In words, by the name of each column that is used."""
    warnings: list[str]


def guess_settings(rows: Rows, choices: Choices) -> Guess:
    """A project's settings for these rows."""
    draft = guess_records(rows, choices)
    period = calendar.guess_period(draft)
    guess_kept(draft)
    return Guess(
        settings=period | {"records": draft.records}, roles=draft.roles, warnings=draft.warnings
    )


def guess_time(rows: Rows, choices: Choices) -> Draft:
    """The first step: a draft of the rows that can be counted, with only their time settled."""
    time = guess_time_columns(rows, choices)
    written = written_times(rows, time)
    reader = calendar.date_reader(rows, time, written, choices)
    times = reader.times(written).local
    usable = ~np.isnat(times) & np.asarray(rows.problems.is_null())
    if not usable.any():
        names = " and ".join(map(repr, time.named.values()))
        raise TocsinError(f"no row has a date in {names}. Name another column with --date.")
    past = usable & (times <= np.datetime64(reader.today + FUTURE_MARGIN))
    usable = past if 2 * past.sum() > usable.sum() else usable
    usable[usable] = ~are_strays(times[usable])
    exclude = _exclusions(rows, choices)
    for rule in exclude:
        wanted = Wanted.of(rule["values"], as_flags=may_hold_flags(rule["column"]))
        named = each_distinct(rows.column(rule["column"]), wanted.__contains__, "bool")
        usable &= ~np.asarray(named)
    if not usable.any():
        raise TocsinError("--exclude leaves no row.")
    records = {
        "time": time.date if time.named.keys() == {"date"} else time.named,
        "week_system": reader.weeks if time.week or choices.week_system else None,
        "date_order": reader.order or choices.date_order,
        "timezone": choices.timezone,
        "decimal": choices.decimal,
        "encoding": choices.encoding,
        "exclude": exclude,
    }
    draft = Draft(
        rows=rows.filter(usable),
        times=times[usable],
        choices=choices,
        records={name: value for name, value in records.items() if value},
    )
    for part, name in time.named.items():
        draft.take("time" if len(time.named) == 1 else f"time: {part}", draft.column(name))
    for rule in exclude:
        column = draft.column(rule["column"])
        if not (column.varies and (column.named(words.SUBSTANCE) or column.named(words.PLACE))):
            draft.take("says which rows are left out", column)
    return draft


def guess_records(rows: Rows, choices: Choices) -> Draft:
    """All the settings under `[records]`, but for `whole_periods`."""
    draft = guess_time(rows, choices)
    sheets = settle_sheets(draft)
    features.guess_details(draft)
    guess_reported(draft)
    layout = guess_layout(draft, sheets + _take_given(draft))
    counts = guess_counts(draft, layout)
    if counts:
        size = len(draft.rows)
        settle_versions(draft, layout, counts[0])
        if len(draft.rows) == size:
            conventions.guess_breakdowns(draft, counts)
        if len(draft.rows) < size:
            counts = [draft.column(column.name) for column in counts]
            draft.take("count", *counts)
            layout = guess_layout(draft, settle_sheets(draft) + _take_given(draft))
        _guess_aggregate(draft, layout, counts)
    else:
        draft.records.pop("denominator", None)
        _guess_cases(draft)
    return draft


def _exclusions(rows: Rows, choices: Choices) -> list[dict[str, Any]]:
    values: dict[str, list[str]] = {}
    for pair in choices.exclude:
        name, equals, value = pair.partition("=")
        if not equals:
            raise TocsinError(f"write --exclude as COL=VALUE, not {pair!r}.")
        rows.require(name)
        values.setdefault(name, []).append(value)
    return [{"column": name, "values": listed} for name, listed in values.items()]


def _take_given(draft: Draft) -> list[Column]:
    """Give their roles to the columns that the user named. Returns those that tell series apart."""
    choices = draft.choices
    substances = draft.given(*choices.substance)
    categories.set_substances(draft, substances)
    for role in ("region", "denominator", "revised"):
        for column in draft.given(vars(choices)[role]):
            (draft.records[role],) = draft.take(role, column)
    draft.take("id", *draft.given(choices.id))
    draft.take("count", *draft.given(*choices.count))
    by = [draft.column(name) for name in choices.by if draft.rows.has(name)]
    return list(dict.fromkeys([*substances, *draft.given(choices.region), *by]))


def _guess_aggregate(draft: Draft, layout: Layout, counts: list[Column]) -> None:
    is_by_report = any(key.name == draft.records.get("reported") for key in layout.keys)
    is_even = layout.kind != "records" and not any(key.holds_dates for key in layout.keys)
    keys = [key for key in layout.keys if key not in counts and not key.holds_dates]
    if len(counts) == 1 and not draft.choices.columns_are:
        (draft.records["count"],) = draft.take("count", *counts)
        if (case := cases.guess_id(draft)) and (case.is_unique or draft.choices.id):
            (draft.records["id"],) = draft.take("id", case)
    else:
        are_regions = draft.choices.columns_are == "regions" or (
            not draft.choices.columns_are
            and not draft.records.get("region")
            and (categories.has_substances(draft) or categories.are_regions(counts, keys))
        )
        kind = "region" if are_regions else "substance"
        draft.records[f"{kind}_counts"] = draft.take(f"counts of one {kind}", *counts)
    # Of an aggregate's other columns, only one that has a single value can name what it counts.
    candidates = keys + [
        c for c in draft.free if not (c.varies if is_even else c.holds_numbers or c in keys)
    ]
    categories.guess_named_categories(draft, candidates)
    features.guess_features(draft, candidates)
    categories.guess_left_over(draft, keys, is_aggregate=True)
    categories.guess_region_within(draft, keys)
    conventions.guess_empty_counts(draft, counts)
    conventions.guess_suppression(draft, counts)
    if is_even or is_by_report:
        features.add_keys(draft, keys)
    if is_even:
        draft.records["overlap"] = "update"
    if is_even or draft.choices.running_totals:
        conventions.guess_running_totals(draft, keys, counts)
    if is_even:
        conventions.warn_of_smoothness(draft, keys, counts[0])
    names = [draft.records[role] for role in ("region", "substance") if role in draft.records]
    named = [draft.column(name) for name in names if name != SHEET]
    conventions.guess_total_rows(draft, list(dict.fromkeys(named + keys)), counts)


def _guess_cases(draft: Draft) -> None:
    case = cases.guess_id(draft)
    if case:
        draft.take("id", case)
    categories.guess_named_categories(draft, draft.free)
    features.guess_features(draft, draft.free)
    labels = [
        column
        for column in draft.free
        if column.distinct * _MIN_ROWS_PER_VALUE <= len(draft.rows)
        and not (column.holds_numbers or column.holds_dates or may_identify(column))
    ]
    categories.guess_left_over(draft, labels, is_aggregate=False)
    if draft.choices.total:
        conventions.guess_total_rows(draft, draft.columns, counts=[])
    if case:
        cases.guess_repeats(draft, case)
