"""Whether several columns of counts are one block, with a column for each substance or region.

They would be added up, which is wrong for cases beside deaths or tests. So the doubt is against it.
"""

import re

import numpy as np

from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.places import is_a_place
from tocsin.reading.guessing.sums import find_totals
from tocsin.reading.guessing.trends import Changes

_MIN_UNNAMED_COLUMNS = 3
_MIN_DISPERSION = 0.3  # of counts from one step to the next, against Poisson's 1
_ALWAYS = 0.99
# Among a few columns, one that is this many times smaller is as likely to be deaths.
_FEW_COLUMNS = 4
_MAX_RATIO = 8


def total_columns(
    draft: Draft, keys: list[Column], columns: list[Column]
) -> dict[Column, list[Column]]:
    """Those that are sums of others, each with its parts."""
    series = draft.series(keys)
    changes = [Changes.of(column.numbers, series, draft.steps) for column in columns]
    if all(change.seldom_fall for change in changes):
        matrix = np.column_stack([change.differences for change in changes])
    else:
        matrix = np.column_stack([np.where(c.filled, c.numbers, 0) for c in columns])
    totals = find_totals(matrix, named=np.zeros(len(columns), dtype=bool))
    return {columns[total]: [columns[i] for i in sorted(parts)] for total, parts in totals.items()}


def are_one_block(draft: Draft, keys: list[Column], columns: list[Column]) -> bool:
    """By their names, or because they are alike and none could be the whole of the others."""
    roles = (words.KNOWN_SUBSTANCE, words.PLACE, words.DIRECTION)
    shared_words = set.intersection(*(set(column.words) for column in columns))

    def has_own(column: Column, *patterns: re.Pattern[str]) -> bool:
        own_words = [word for word in column.words if word not in shared_words]
        return any(words.naming(own_words, pattern) for pattern in patterns)

    if any(has_own(column, words.COUNT, words.OUTCOME, words.DENOMINATOR) for column in columns):
        return False
    if all(has_own(column, *roles) or column.name.isdigit() for column in columns):
        return True
    if all(is_a_place(column.name) for column in columns):
        return True
    if any(map(words.PLACE.fullmatch, shared_words)):
        return True
    if len(columns) < _MIN_UNNAMED_COLUMNS and not shared_words:
        return False
    series = draft.series(keys)
    changes = [Changes.of(column.numbers, series, draft.steps) for column in columns]
    are_running = all(change.seldom_fall for change in changes)
    counts = [
        change.differences if are_running else column.numbers
        for column, change in zip(columns, changes, strict=True)
    ]
    largest = max(counts, key=np.nansum)
    if np.mean(np.any([largest < other for other in counts], axis=0)) < 1 - _ALWAYS:
        return False
    sums = list(map(np.nansum, counts))
    if len(columns) <= _FEW_COLUMNS and max(sums) > _MAX_RATIO * min(sums):
        return False
    return are_running or all(map(scatters_like_counts, columns, changes))


def is_at_least(column: Column, ratio: float, others: list[Column]) -> bool:
    """Whether in most rows it is so many times each of the others."""
    below = [column.numbers < ratio * other.numbers for other in others if other is not column]
    return bool(below and np.mean(np.any(below, axis=0)) < 1 - MOST)


def scatters_like_counts(column: Column, changes: Changes) -> bool:
    """A stock, a rolling sum or a measurement changes less from one step to the next."""
    squares = changes.differences[~np.isnan(changes.differences)] ** 2
    return bool(len(squares) and squares.mean() / 2 >= _MIN_DISPERSION * np.nanmean(column.numbers))
