"""Guessing an aggregate's conventions: suppressed cells, running totals and total rows."""

import re

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from tocsin.errors import TocsinError
from tocsin.names import fold
from tocsin.reading.counts import is_hidden
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.sums import find_totals
from tocsin.reading.guessing.trends import Changes

_MIN_MARKS = 3  # of one negative number, before it is taken for a marker
_LARGEST_SUPPRESSED_AS = 10
_MAX_TABLE_CELLS = 30_000_000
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
            column.numbers[np.isin(column.codes, _codes_of(column, markers))] = np.nan
    if markers or any(is_hidden(text) for column in counts for text in column.values):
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


def guess_total_rows(draft: Draft, keys: list[Column], counts: list[Column]) -> None:
    """Leave out the rows that are sums of others, one key at a time."""
    given = [name for name in draft.choices.total if name != NONE]
    unmatched = set(map(fold, given)) - {fold(column.name) for column in draft.columns}
    kept = np.ones(len(draft.rows), dtype=bool)
    amounts = _amounts(draft, keys, counts)
    for key in keys:
        is_total = np.isin(np.arange(key.distinct), _codes_of(key, given))
        if amounts is not None and NONE not in draft.choices.total:
            is_total |= _totals_of(draft, key, keys, amounts, kept)
        if names := [value for value, total in zip(key.values, is_total, strict=True) if total]:
            draft.records.setdefault("exclude", []).append({"column": key.name, "values": names})
            kept &= ~np.append(is_total, False)[key.codes]
            unmatched -= set(map(fold, names))
    if unmatched:
        raise TocsinError(f"no row and no column is named {min(unmatched)!r}, as --total says.")


def _codes_of(column: Column, names: list[str]) -> list[int]:
    wanted = set(map(fold, names))
    return (
        [code for code, value in enumerate(column.values) if fold(value) in wanted]
        if wanted
        else []
    )


def _amounts(draft: Draft, keys: list[Column], counts: list[Column]) -> Floats | None:
    """Each row's own count: of a wide file, in its largest column."""
    if not counts:
        return None
    column = max(counts, key=lambda column: np.nansum(column.numbers))
    if draft.records.get("running_totals"):
        return Changes.of(column.numbers, draft.series(keys), draft.steps).differences
    return column.numbers


def _totals_of(
    draft: Draft, key: Column, keys: list[Column], amounts: Floats, kept: Bools
) -> Bools:
    """For each of a key's values. Rows that lack a value are one more part."""
    others = [other for other in keys if other is not key]
    # Neighbouring cells are one series' steps, so that a sum's wavering can be judged.
    position = draft.series(others) * (draft.steps.max() + 1) + draft.steps
    cells = pd.factorize(position[kept], sort=True)[0]
    fitting = cells < _MAX_TABLE_CELLS // (key.distinct + 1)
    table = np.zeros((cells[fitting].max(initial=0) + 1, key.distinct + 1))
    np.add.at(table, (cells[fitting], key.codes[kept][fitting]), amounts[kept][fitting])
    named = [bool(words.TOTAL_VALUE.fullmatch(" ".join(words.words_of(v)))) for v in key.values]
    present = np.append(
        np.isin(np.arange(key.distinct), key.codes[kept]), not key.filled[kept].all()
    )
    is_total = np.zeros(key.distinct + 1, dtype=bool)
    is_total[present] = find_totals(table[:, present], np.array([*named, False])[present])
    if is_total[-1]:  # the total's row has an empty cell
        blanks = set(key.cells.filter(~key.filled).unique().to_pylist())
        draft.records.setdefault("exclude", []).append(
            {"column": key.name, "values": sorted(blanks)}
        )
        kept &= key.filled
    return is_total[:-1]
