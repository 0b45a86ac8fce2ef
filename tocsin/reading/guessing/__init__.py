"""Guessing from a file's values and names how its columns map to records.

The steps run in this order, and each takes the columns that it explains. One that meets two readings
with different counts raises a `QuestionError`, and the guess is made again with the answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tocsin.errors import TocsinError
from tocsin.reading.categories import excluded
from tocsin.reading.cells import each_distinct
from tocsin.reading.dates import FUTURE_MARGIN
from tocsin.reading.guessing import (
    breakdowns,
    calendar,
    cases,
    categories,
    conventions,
    doubts,
    features,
    other_rows,
)
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Choices
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.keeping import guess_kept, may_identify
from tocsin.reading.guessing.layout import Layout, guess_layout
from tocsin.reading.guessing.measures import guess_counts
from tocsin.reading.guessing.places import place_rank
from tocsin.reading.guessing.reports import guess_reported
from tocsin.reading.guessing.rolling import settle_rolling_sums
from tocsin.reading.guessing.sheets import settle_sheets
from tocsin.reading.guessing.times import guess_time_columns
from tocsin.reading.guessing.total_rows import guess_total_rows
from tocsin.reading.guessing.versions import settle_versions
from tocsin.reading.known_names import names_substance
from tocsin.reading.strays import are_strays
from tocsin.reading.table import SHEET, Rows
from tocsin.reading.time_columns import written_times
from tocsin.reading.values import Wanted, may_hold_flags
from tocsin.settings import validate_settings

UNUSED = "not used, and not kept"

_MIN_ROWS_PER_VALUE = 2  # of a column of categories, on average
_HALF = 0.5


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
    if draft.records.get("overlap") == "update":
        mapping = validate_settings({"records": draft.records}, "the options").records
        settle_rolling_sums(draft, ~excluded(draft.rows, mapping))
    period = calendar.guess_period(draft)
    doubts.ask_of_categories(draft)
    doubts.ask_of_blocks(draft)
    doubts.warn_of_unused_counts(draft)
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
        "time": time.date if time.named.keys() == {"date"} else time.model_dump(exclude_none=True),
        "week_system": reader.weeks if time.week or choices.week_system else None,
        "date_order": reader.order or choices.date_order,
        "timezone": choices.timezone,
        "decimal": choices.decimal,
        "encoding": choices.encoding or rows.code_page,
        "exclude": exclude,
    }
    draft = Draft(
        rows=rows.filter(usable),
        times=times[usable],
        reader=reader,
        choices=choices,
        records={name: value for name, value in records.items() if value},
    )
    for part, name in time.named.items():
        draft.take("time" if len(time.named) == 1 else f"time: {part}", draft.column(name))
    draft.take(UNUSED, *draft.given(*choices.unused, *choices.keep))
    for rule in exclude:
        column = draft.column(rule["column"])
        if not (column.varies and _may_name_series(column)):
            draft.take("says which rows are left out", column)
    return draft


def guess_records(rows: Rows, choices: Choices) -> Draft:
    """All the settings under `[records]`, but for `whole_periods`."""
    draft = guess_time(rows, choices)
    other_rows.leave_out_negatives(draft)
    sheets = settle_sheets(draft)
    features.guess_details(draft)
    guess_reported(draft)
    layout = guess_layout(draft, sheets + _take_given(draft))
    if layout.kind == "aggregate":
        layout = _after(other_rows.leave_out_rates, draft, layout, layout.keys)
    if names := [column.name for column in guess_counts(draft, layout)]:
        draft.take("count", *draft.given(*names))
        layout = _after(settle_versions, draft, layout, layout, draft.column(names[0]))
        if NONE not in choices.total:
            layout = _after(breakdowns.keep_one_listing, draft, layout, draft.column(names[0]))
            layout = _after(
                breakdowns.keep_one_kind, draft, layout, layout.keys, draft.column(names[0])
            )
        counts = draft.given(*names)
        _guess_aggregate(draft, layout, counts)
    else:
        draft.records.pop("denominator", None)
        _guess_cases(draft)
    return draft


def _after(step: Callable[..., None], draft: Draft, layout: Layout, *arguments: object) -> Layout:
    """Run a step that may drop rows. If it does, the layout of the others is guessed again."""
    size = len(draft.rows)
    step(draft, *arguments)
    if len(draft.rows) == size:
        return layout
    return guess_layout(draft, settle_sheets(draft) + _take_given(draft))


def _may_name_series(column: Column) -> bool:
    """Say whether a column may still have a role, though some of its values are left out."""
    is_named = column.named(words.SUBSTANCE) or column.named(words.DIAGNOSIS)
    return bool(is_named or place_rank(column) or column.share(names_substance) >= _HALF)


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
    categories.set_causes(draft, draft.given(*choices.substance_text))
    described = draft.given(*choices.feature)
    draft.take("feature", *described)
    for role in ("region", "denominator", "revised"):
        for column in draft.given(vars(choices)[role]):
            (draft.records[role],) = draft.take(role, column)
    draft.take("id", *draft.given(choices.id))
    draft.take("count", *draft.given(*choices.count))
    by = [draft.column(name) for name in choices.by if draft.rows.has(name)]
    return list(dict.fromkeys([*substances, *draft.given(choices.region), *described, *by]))


def _guess_aggregate(draft: Draft, layout: Layout, counts: list[Column]) -> None:
    is_by_report = any(key.name == draft.records.get("reported") for key in layout.keys)
    is_even = layout.kind != "records" and not any(key.holds_dates for key in layout.keys)
    keys = [key for key in layout.keys if key not in counts and not key.holds_dates]
    draft.keys = keys
    draft.counts = counts
    other_rows.ask_of_measures(draft, keys)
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
    categories.guess_region_within(draft, keys)
    draft.unexplained = [key for key in keys if key in draft.free]
    conventions.guess_empty_counts(draft, counts)
    conventions.guess_suppression(draft, counts)
    if is_even or is_by_report:
        features.add_keys(draft, keys)
    if is_even:
        draft.records["overlap"] = "update"
    if is_even or draft.choices.running_totals:
        conventions.guess_running_totals(draft, keys, counts)
    names = [draft.records[role] for role in ("region", "substance") if role in draft.records]
    named = [draft.column(name) for name in names if name != SHEET]
    guess_total_rows(draft, list(dict.fromkeys(named + keys)), counts)


def _guess_cases(draft: Draft) -> None:
    case = cases.guess_id(draft)
    if case:
        draft.take("id", case)
    categories.guess_named_categories(draft, draft.free)
    features.guess_features(draft, draft.free)
    draft.unexplained = [
        column
        for column in draft.free
        if column.distinct * _MIN_ROWS_PER_VALUE <= len(draft.rows)
        and not (column.holds_numbers or column.holds_dates or may_identify(column))
    ]
    if draft.choices.total:
        guess_total_rows(draft, draft.columns, counts=[])
    if case:
        cases.guess_repeats(draft, case)
