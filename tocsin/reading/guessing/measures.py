"""Guessing which columns hold the counts, and which a denominator."""

import numpy as np

from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.layout import Layout
from tocsin.reading.guessing.sums import find_totals
from tocsin.reading.guessing.trends import Changes
from tocsin.reading.guessing.vocabulary import Naming

_EACH_ROW = Answer("each row is one record", {"count": (NONE,)})
_MAX_NEGATIVE_SHARE = 0.2
_WORKLOAD_RATIO = 3  # all visits are at least this many times those of one syndrome
_DWARFING_RATIO = 10
_MIN_DISPERSION = 0.3  # of counts from one step to the next, against Poisson's 1
_MAX_OFFERED = 8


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
    keys = [key for key in layout.keys if layout.kind == "aggregate"]
    candidates = [
        c for c in draft.free if c not in keys and could_be_counts(c) and not _is_label(draft, c)
    ]
    if layout.kind != "aggregate":
        return _counts_of_records(draft, layout, [c for c in candidates if c not in layout.keys])
    candidates = _without_constants(draft, keys, candidates)
    if given:
        _set_denominator_aside(draft, given, [c for c in candidates if c.named(words.DENOMINATOR)])
        return given
    candidates = _without_running_copies(draft, keys, candidates)
    parts = _without_totals(draft, keys, candidates)
    counts = [column for column in parts if not _is_denominator(column, parts)]
    _set_denominator_aside(draft, counts, [column for column in parts if column not in counts])
    if len(parts) < len(candidates) and len(counts) > 1:
        return counts
    return _choose(draft, keys, counts)


def _is_label(draft: Draft, column: Column) -> bool:
    """Whether its numbers name the row, or are a part of its date."""
    if column.named(words.COUNT) and not column.is_named(words.ID):
        return False
    parts = (words.YEAR, words.MONTH, words.WEEK, words.DAY, words.CLOCK, words.AGE, words.CODE)
    is_numbering = len(column.cells) > 4 and bool(np.all(np.diff(column.numbers) == 1))
    is_part = any(column.named(part) >= Naming.HEAD for part in parts)
    days = draft.times.astype("datetime64[D]").astype(np.int64)
    follows_weekdays = (
        column.distinct <= 7
        and len(np.unique(days % 7)) > 1
        and len(days) > 28
        and (len(np.unique(days % 7 * 8 + column.codes)) <= 7 and column.varies)
    )
    return is_numbering or is_part or follows_weekdays or column.is_named(words.ID)


def _counts_of_records(draft: Draft, layout: Layout, candidates: list[Column]) -> list[Column]:
    """Rows that may repeat a date and key have a count only if a column is plainly named so."""
    named = [column for column in candidates if column.named(words.COUNT)]
    plain = [column for column in named if column.named(words.COUNT) == Naming.WHOLE]
    if layout.kind == "records":
        plain = [column for column in plain if column.named(words.VAGUE_COUNT) != Naming.WHOLE]
        doubtful = [column for column in named if column.named(words.COUNT) >= Naming.HEAD]
    else:
        plain = plain or named
        doubtful = [c for c in candidates if c.varies and not (c.holds_flags and c not in named)]
    if len(plain) == 1:
        return plain
    if offered := plain or doubtful:
        answers = [*_each(offered), _EACH_ROW]
        unchanged = _EACH_ROW if layout.kind == "records" and not plain else None
        raise QuestionError(
            "Is each row one record, or does a column count them?", answers, plain=unchanged
        )
    return []


def _without_constants(draft: Draft, keys: list[Column], columns: list[Column]) -> list[Column]:
    """A population is the same on every date, and the weather the same for every key."""
    series = draft.series(keys)

    def is_constant(column: Column) -> bool:
        if not np.nan_to_num(column.numbers).any() or column.named(words.COUNT):
            return False
        by_date = keys and draft.cells([column]).max() == draft.steps.max()
        return bool(by_date or draft.series([*keys, column]).max() == series.max())

    return [
        column for column in columns if column.named(words.POPULATION) or not is_constant(column)
    ]


def _without_running_copies(
    draft: Draft, keys: list[Column], columns: list[Column]
) -> list[Column]:
    """Where a file has both running totals and each step's counts, the counts are taken."""
    series = draft.series(keys)
    changes = {column: Changes.of(column.numbers, series, draft.steps) for column in columns}
    if draft.choices.running_totals:
        return [column for column in columns if changes[column].seldom_fall] or columns
    running = [column for column in columns if changes[column].may_be_running]
    stepwise = [column for column in columns if not changes[column].seldom_fall]
    if any(c.named(words.COUNT) or c.named(words.NEW) for c in stepwise) or len(stepwise) >= len(
        running
    ):
        return [column for column in columns if column not in running or not stepwise]
    return [column for column in columns if column not in stepwise]


def _without_totals(draft: Draft, keys: list[Column], columns: list[Column]) -> list[Column]:
    given = [c for c in columns if c.name.casefold() in map(str.casefold, draft.choices.total)]
    if len(columns) < 3 or draft.choices.total == (NONE,):
        return [column for column in columns if column not in given]
    series = draft.series(keys)
    changes = [Changes.of(column.numbers, series, draft.steps) for column in columns]
    if all(change.seldom_fall for change in changes):
        matrix = np.column_stack([change.differences for change in changes])
    else:
        matrix = np.column_stack([np.where(c.filled, c.numbers, 0) for c in columns])
    is_total = find_totals(matrix, named=np.zeros(len(columns), dtype=bool))
    totals = [c for c, found in zip(columns, is_total, strict=True) if found or c in given]
    draft.take("not used: it is a total of other columns", *totals)
    return [column for column in columns if column not in totals]


def _is_at_least(column: Column, ratio: float, others: list[Column]) -> bool:
    below = [column.numbers < ratio * other.numbers for other in others if other is not column]
    return bool(below and np.mean(np.any(below, axis=0)) < 1 - MOST)


def _is_denominator(column: Column, columns: list[Column]) -> bool:
    roles = (words.DENOMINATOR, words.POPULATION)
    others = [other for other in columns if not any(map(other.named, roles))]
    if column.named(words.POPULATION):
        return True
    if column.named(words.DENOMINATOR):
        return _is_at_least(column, 1, others)
    is_workload = column.named(words.WORKLOAD) == Naming.WHOLE
    return is_workload and _is_at_least(column, _WORKLOAD_RATIO, others)


def _set_denominator_aside(draft: Draft, counts: list[Column], candidates: list[Column]) -> None:
    fitting = [
        column
        for column in candidates
        if column not in counts
        and not column.named(words.POPULATION)
        and _is_at_least(column, 1, counts)
    ]
    if fitting and not draft.choices.denominator:
        (draft.records["denominator"],) = draft.take("denominator", fitting[0])


def _choose(draft: Draft, keys: list[Column], columns: list[Column]) -> list[Column]:
    """One column, or all of them if they are like one another. Otherwise ask."""
    named = [column for column in columns if column.named(words.COUNT)]
    measured = [
        c for c in draft.free if c.holds_numbers and c.varies and c not in (*keys, *columns)
    ]
    has_named_values = any(column.named(words.COUNT) == Naming.WHOLE for column in measured)
    if not columns or (has_named_values and not named):
        if not measured or not (columns or any(map(_is_measurement, measured))):
            return []
        raise QuestionError(
            "It has one row for each date and key, but no column looks like counts. "
            "Rates and measurements are for tocsin detect.",
            [*_each(columns or measured), _EACH_ROW],
            plain=_EACH_ROW,
        )
    if all(column.holds_flags for column in columns) and not named:
        flags = Answer("each row is a record, with a flag for each substance", {"count": (NONE,)})
        raise QuestionError("Are its 0s and 1s counts?", [_all(columns), flags], plain=flags)
    if len(columns) == 1:
        return columns
    is_plain = [column for column in named if column.named(words.COUNT) == Naming.WHOLE]
    if len(named) == len(is_plain) == 1:
        return named
    if not is_plain and _are_alike(draft, keys, columns, named):
        return columns
    only = _each(is_plain)[0] if len(is_plain) == 1 else None
    answers = [*_each([*named, *(c for c in columns if c not in named)]), _all(columns)]
    raise QuestionError(
        "Several columns hold whole numbers. Which are the counts?", answers, plain=only
    )


def _is_measurement(column: Column) -> bool:
    is_position = column.is_named(words.LATITUDE) or column.is_named(words.LONGITUDE)
    return not is_position and (not column.holds_whole_numbers or bool(column.named(words.MEASURE)))


def _are_alike(
    draft: Draft, keys: list[Column], columns: list[Column], named: list[Column]
) -> bool:
    """Whether the columns count the same kind of thing, each for its own substance or region."""
    shared_words = set.intersection(*(set(column.words) for column in columns))
    if named:
        return any(words.COUNT.fullmatch(word) for word in shared_words)
    roles = (words.KNOWN_SUBSTANCE, words.PLACE, words.DIRECTION)
    recognised = sum(any(map(c.named, roles)) or c.name.isdigit() for c in columns)
    if shared_words or recognised >= len(columns) - 1 > 1 or recognised == len(columns):
        return True
    if len(columns) == 2 or any(
        _is_at_least(column, _DWARFING_RATIO, columns) for column in columns
    ):
        return False
    return all(_scatters_like_counts(draft, keys, column) for column in columns)


def _scatters_like_counts(draft: Draft, keys: list[Column], column: Column) -> bool:
    changes = Changes.of(column.numbers, draft.series(keys), draft.steps)
    if changes.seldom_fall:
        return True
    variance = np.nanmean(changes.differences**2) / 2
    return bool(variance >= _MIN_DISPERSION * np.nanmean(column.numbers))


def _each(columns: list[Column]) -> list[Answer]:
    return [
        Answer(f"{c.name} holds the counts", {"count": (c.name,)}) for c in columns[:_MAX_OFFERED]
    ]


def _all(columns: list[Column]) -> Answer:
    names = tuple(column.name for column in columns)
    return Answer("each is the counts of one substance or region", {"count": names})
