"""Guessing an aggregate's conventions: suppressed and empty cells, and running totals."""

import re

import numpy as np

from tocsin.reading.counts import is_hidden
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.trends import Changes

_MIN_MARKS = 3  # of one negative number, before it is taken for a marker
_LARGEST_SUPPRESSED_AS = 10
_USUAL_LIMITS = (5, 6, 10, 11, 16)  # below which counts are withheld
_FIRST_STEPS = 14
_OPENING_RATIO = 5  # a first total this many times the steps after it holds earlier ones too


def guess_suppression(draft: Draft, counts: list[Column]) -> None:
    """A hidden count is taken as half of the smallest that is shown."""
    numbers = np.concatenate([column.numbers for column in counts])
    smallest = numbers[numbers > 0].min(initial=np.inf)
    markers = [marker for marker in draft.choices.suppressed if marker != NONE]
    negatives, sizes = np.unique(numbers[numbers < 0], return_counts=True)
    if not draft.choices.suppressed and len(negatives) == 1 and sizes[0] >= _MIN_MARKS:
        marker = f"{negatives[0]:.0f}"
        if smallest > 2 or re.fullmatch(r"-(9+|8{2,}|7{2,})", marker):
            markers = [marker]
    if markers:
        draft.records["suppressed"] = markers
        for column in counts:
            column.numbers[np.append(column.are_among(markers), False)[column.codes]] = np.nan
    has_empty = draft.records.get("empty_count") == "suppressed"
    if markers or has_empty or any(is_hidden(text) for column in counts for text in column.values):
        draft.records["suppressed_as"] = int(np.clip(smallest / 2, 1, _LARGEST_SUPPRESSED_AS))


def guess_running_totals(draft: Draft, keys: list[Column], counts: list[Column]) -> None:
    """By numbers that seldom fall. Totals that began before the file start from its second date."""
    series = draft.series(keys)
    changes = Changes(
        np.concatenate([Changes.of(c.numbers, series, draft.steps).differences for c in counts])
    )
    running = draft.choices.running_totals
    if running is None:
        running = _are_running(changes, counts)
    if not running:
        return
    draft.records["running_totals"] = True
    steps = np.tile(draft.steps, len(counts))
    opening = np.nansum([column.numbers[draft.steps == 0] for column in counts])
    rises = np.bincount(steps, np.nan_to_num(changes.differences))[1:_FIRST_STEPS]
    if len(rises) and opening > _OPENING_RATIO * max(rises.max(), 1):
        draft.records["earliest"] = draft.times[draft.steps == 1][0].astype("datetime64[D]").item()


def _are_running(changes: Changes, counts: list[Column]) -> bool:
    is_named = any(column.named(words.RUNNING) for column in counts)
    if is_named and changes.seldom_fall:
        return True
    if changes.are_running and not any(column.named(words.NEW) for column in counts):
        return True
    if not (is_named or changes.may_be_running):
        return False
    as_written = Answer("each is the count of its own date", {"running_totals": False})
    raise QuestionError(
        f"The numbers in {counts[0].name!r} rise {changes.rises} times and fall {changes.falls}. "
        "Are they running totals?",
        [Answer("each includes all earlier dates", {"running_totals": True}), as_written],
        plain=as_written,
    )


def guess_empty_counts(draft: Draft, counts: list[Column]) -> None:
    """A file that never writes 0 leaves its zeros empty, or its small counts if it has none either."""
    numbers = np.concatenate([column.numbers for column in counts])
    empty = sum(np.count_nonzero(~column.filled) for column in counts)
    smallest = numbers[numbers > 0].min(initial=np.inf)
    is_often_near = np.count_nonzero(numbers == smallest) >= _MIN_MARKS
    meaning = draft.choices.empty_count
    if not meaning and empty >= _MIN_MARKS and is_often_near:
        if smallest == 1 and not (numbers == 0).any():
            meaning = "zero"
        elif smallest in _USUAL_LIMITS and np.count_nonzero(numbers <= smallest + 1) >= empty / 4:
            meaning = "suppressed"
    if meaning:
        draft.records["empty_count"] = meaning
    if meaning == "zero":
        for column in counts:
            column.numbers[~column.filled] = 0
