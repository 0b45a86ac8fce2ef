"""Guessing which columns hold the counts, and which a denominator."""

import numpy as np

from tocsin.reading.across import COUNT
from tocsin.reading.column_names import is_personal
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.blocks import are_one_block, is_at_least, total_columns
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.layout import Layout
from tocsin.reading.guessing.rolling import stated_window
from tocsin.reading.guessing.trends import Changes
from tocsin.reading.guessing.vocabulary import Naming

_EACH_ROW = Answer("each row is one record", {"count": (NONE,)})
_MAX_NEGATIVE_SHARE = 0.2
_WORKLOAD_RATIO = 3  # all visits are at least this many times those of one syndrome
_MIN_WHOLE_SHARE = 0.3
_MAX_OFFERED = 12
_MIN_NUMBERED_ROWS = 5
_MIN_ROWS_FOR_WEEKDAYS = 28
_DATE_PARTS = (words.YEAR, words.MONTH, words.WEEK, words.DAY, words.CLOCK)


def could_be_counts(column: Column) -> bool:
    """Whether it holds whole numbers, few of them negative, under no name of a measurement."""
    if not column.holds_whole_numbers or column.named(words.MEASURE):
        return False
    negatives = column.numbers[column.numbers < 0]
    is_one_marker = len(np.unique(negatives)) == 1
    return is_one_marker or len(negatives) <= max(_MAX_NEGATIVE_SHARE * len(column.cells), 1)


def guess_counts(draft: Draft, layout: Layout) -> list[Column]:
    """The columns of counts, if any. A denominator and a total among the others get their roles."""
    given = draft.given(*draft.choices.count)
    if draft.choices.count and (not given or layout.kind != "aggregate"):
        return given
    keys = layout.keys
    candidates = [
        column
        for column in draft.free
        if column not in keys and could_be_counts(column) and not _is_label(draft, column)
    ]
    if draft.rows.has(COUNT):
        candidates = [column for column in candidates if column.name == COUNT]
    if not (given or any(column.named(words.COUNT) for column in candidates)):
        _check_for_spoiled_counts(draft)
    if layout.kind != "aggregate":
        return _counts_of_records(layout, candidates)
    candidates = _without_constants(draft, keys, candidates)
    counts = given or _counts_of_aggregate(draft, keys, candidates)
    if not draft.choices.denominator and counts:
        fitting = [c for c in candidates if c in draft.free and _is_denominator(c, counts)]
        series = draft.series(keys)
        fitting = [c for c in fitting if not Changes.of(c.numbers, series, draft.steps).are_running]
        if fitting := [column for column in fitting if not column.named(words.POPULATION)]:
            (draft.records["denominator"],) = draft.take("denominator", fitting[0])
    return counts


def _is_label(draft: Draft, column: Column) -> bool:
    """Whether its numbers name the row or a person, or are a part of its date."""
    if column.is_named(words.ID):
        return True
    if column.named(words.COUNT):
        return False
    if is_personal(column.name):
        return True
    if len(column.cells) >= _MIN_NUMBERED_ROWS and np.all(np.diff(column.numbers) == 1):
        return True
    if max(column.named(words.AGE), column.named(words.CODE)) >= Naming.HEAD:
        return True
    if draft.cells([column]).max() > draft.steps.max():  # it differs within a date
        return False
    weekdays = draft.times.astype("datetime64[D]").astype(np.int64) % 7
    pairs = np.unique(np.column_stack([weekdays, column.codes]), axis=0)
    is_by_weekday = len(pairs) == len(np.unique(weekdays)) == 7
    is_weekday = column.varies and is_by_weekday and len(weekdays) >= _MIN_ROWS_FOR_WEEKDAYS
    return is_weekday or max(map(column.named, _DATE_PARTS)) >= Naming.HEAD


def _check_for_spoiled_counts(draft: Draft) -> None:
    """Ask about a column that is named as counts, and in which many cells are no numbers."""
    for column in draft.free:
        is_named = column.named(words.COUNT) == Naming.WHOLE and not column.is_named(words.ID)
        share = (
            np.mean(column.numbers[column.filled] % 1 == 0) if is_named and column.distinct else 0
        )
        if share > _MIN_WHOLE_SHARE and not column.holds_numbers and not draft.choices.count:
            raise QuestionError(
                f"Only {share:.0%} of the cells in {column.name!r} are whole numbers. "
                "Does it hold the counts? Rows with other cells would be set aside.",
                [*_each([column]), _EACH_ROW],
                plain=_EACH_ROW,
            )


def _counts_of_records(layout: Layout, candidates: list[Column]) -> list[Column]:
    """Rows that may repeat a date and key have a count only if one column is plainly named so."""
    named = [column for column in candidates if column.named(words.COUNT)]
    plain = [column for column in named if column.named(words.COUNT) == Naming.WHOLE]
    if layout.kind == "records":
        plain = [column for column in plain if column.named(words.VAGUE_COUNT) != Naming.WHOLE]
        doubtful = named
    else:
        plain = plain or named
        doubtful = named or [c for c in candidates if c.varies and not c.holds_flags]
    if len(plain) == 1 and (len(named) == 1 or not plain[0].named(words.OUTCOME)):
        return plain
    if not doubtful:
        return []
    raise QuestionError(
        "Is each row one record, or does a column count them?",
        [*_each(doubtful), _EACH_ROW],
        plain=_EACH_ROW if layout.kind == "records" and not plain else None,
    )


def _without_constants(draft: Draft, keys: list[Column], columns: list[Column]) -> list[Column]:
    """A population is the same on every date, and the weather the same for every key."""
    series = draft.series(keys)

    def is_constant(column: Column) -> bool:
        if not np.nan_to_num(column.numbers).any() or column.named(words.COUNT) == Naming.WHOLE:
            return False
        by_date = keys and draft.cells([column]).max() == draft.steps.max()
        return bool(by_date or draft.series([*keys, column]).max() == series.max())

    varying = [column for column in columns if not is_constant(column)]
    return varying or [column for column in columns if column.named(words.COUNT)]


def _counts_of_aggregate(
    draft: Draft, keys: list[Column], candidates: list[Column]
) -> list[Column]:
    """One column, or several that are one block. Otherwise ask."""
    said_totals = {name.casefold() for name in draft.choices.total}
    candidates = [column for column in candidates if column.name.casefold() not in said_totals]
    columns = [column for column in candidates if not stated_window(column.name)] or candidates
    columns = _without_running_copies(draft, keys, columns)
    totals = (
        total_columns(draft, keys, columns) if len(columns) > 2 and NONE not in said_totals else {}
    )
    columns = [column for column in columns if column not in totals]
    columns = [column for column in columns if not _is_denominator(column, columns)]
    if totals:
        parts = [c for c in columns if any(c in summed for summed in totals.values())]
        if parts == columns:
            draft.take("not used: it is a total of other columns", *totals)
            return columns
        raise _which(candidates, blocks=[parts])
    _check_for_measurements(draft, keys, columns)
    named = [column for column in columns if column.named(words.COUNT)]
    if columns and all(column.holds_flags for column in columns) and not named:
        records = Answer("each row is a record, and they say yes or no", {"count": (NONE,)})
        raise QuestionError("Are its 0s and 1s counts?", [_block(columns), records], plain=records)
    is_plain = [
        c for c in named if c.named(words.COUNT) == Naming.WHOLE and not c.named(words.OUTCOME)
    ]
    if len(named) == len(is_plain) == 1:
        return named
    if len(columns) <= 1 or are_one_block(draft, keys, columns):
        return columns
    known = [column for column in columns if column.named(words.KNOWN_SUBSTANCE)]
    largest = max(columns, key=lambda column: np.nansum(column.numbers))
    smaller = [column for column in columns if column is not largest]
    question = _which(
        candidates, blocks=[columns, known, smaller * is_at_least(largest, 1, smaller)]
    )
    question.plain = _each(is_plain)[0] if len(is_plain) == 1 else None
    raise question


def _without_running_copies(
    draft: Draft, keys: list[Column], columns: list[Column]
) -> list[Column]:
    """Where a file has both running totals and each step's counts, the counts are taken."""
    series = draft.series(keys)
    changes = {column: Changes.of(column.numbers, series, draft.steps) for column in columns}
    if draft.choices.running_totals:
        return [column for column in columns if changes[column].seldom_fall] or columns
    rising = [column for column in columns if changes[column].may_be_running]
    stepwise = [column for column in columns if column not in rising]

    def is_copy(column: Column) -> bool:
        rises = changes[column].differences
        same = [np.mean(rises[rises > 0] == other.numbers[rises > 0]) for other in stepwise]
        is_new = any(other.named(words.NEW) for other in stepwise)
        return bool(stepwise and (column.named(words.RUNNING) or is_new or max(same) > 0.5))

    return [column for column in columns if not (column in rising and is_copy(column))]


def _is_denominator(column: Column, columns: list[Column]) -> bool:
    """Whether it is named like all visits or tests, and is at least as large as the others."""
    if column.named(words.POPULATION):
        return True
    others = [c for c in columns if c is not column and not c.named(words.POPULATION)]
    if column.named(words.CASES) or column.named(words.KNOWN_SUBSTANCE) or not others:
        return False
    if column.named(words.DENOMINATOR):
        unnamed = [other for other in others if not other.named(words.DENOMINATOR)]
        is_whole_of_outcomes = all(other.named(words.OUTCOME) for other in others)
        return is_at_least(column, 1, unnamed or others) and not is_whole_of_outcomes
    are_syndromes = all(other.named(words.KNOWN_SUBSTANCE) for other in others)
    is_workload = column.named(words.WORKLOAD) >= (Naming.HEAD if are_syndromes else Naming.WHOLE)
    return is_workload and is_at_least(column, _WORKLOAD_RATIO, others)


def _check_for_measurements(draft: Draft, keys: list[Column], columns: list[Column]) -> None:
    """A file of rates would be read as one record a row, or by some number that stands beside them."""
    others = [c for c in draft.free if c.holds_numbers and c.varies and c not in (*keys, *columns)]
    measured = [c for c in others if not c.holds_whole_numbers or c.named(words.MEASURE)]
    measured = [
        c for c in measured if not (c.is_named(words.LATITUDE) or c.is_named(words.LONGITUDE))
    ]
    has_named_values = any(column.named(words.COUNT) == Naming.WHOLE for column in measured)
    has_named_counts = any(column.named(words.COUNT) for column in columns)
    if measured and (not columns or (has_named_values and not has_named_counts)):
        whole = columns or [column for column in measured if column.holds_whole_numbers]
        raise QuestionError(
            "It has one row for each date and key, but no column looks like counts. "
            "Rates and measurements are for tocsin detect.",
            [*_each(whole), _EACH_ROW],
            plain=_EACH_ROW,
        )


def _which(columns: list[Column], blocks: list[list[Column]]) -> QuestionError:
    likeliest = sorted(columns, key=lambda column: not column.named(words.COUNT))
    distinct = dict.fromkeys(tuple(block) for block in blocks if len(block) > 1)
    answers = [*_each(likeliest), *(_block(list(block)) for block in distinct), _EACH_ROW]
    return QuestionError("Several columns hold whole numbers. Which are the counts?", answers)


def _each(columns: list[Column]) -> list[Answer]:
    return [
        Answer(f"{c.name} holds the counts", {"count": (c.name,)}) for c in columns[:_MAX_OFFERED]
    ]


def _block(columns: list[Column]) -> Answer:
    names = tuple(column.name for column in columns)
    return Answer(
        f"these add up, each for a substance or region: {', '.join(names)}", {"count": names}
    )
