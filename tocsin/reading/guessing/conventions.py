"""Guessing an aggregate's conventions: suppressed cells, running totals and total rows."""

import re

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from tocsin.errors import TocsinError
from tocsin.names import fold
from tocsin.reading.column_names import words_of
from tocsin.reading.counts import is_hidden
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.blocks import scatters_like_counts
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.sums import are_copies, find_totals
from tocsin.reading.guessing.trends import Changes

_MIN_MARKS = 3  # of one negative number, before it is taken for a marker
_LARGEST_SUPPRESSED_AS = 10
_MAX_TABLE_CELLS = 30_000_000
_MAX_BREAKDOWNS = 12
_USUAL_LIMITS = (5, 6, 10, 11, 16)  # below which counts are withheld
_MIN_CHANGES = 20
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


def guess_breakdowns(draft: Draft, counts: list[Column]) -> None:
    """Where the same cases are listed by age, then by sex and so on, keep the first breakdown."""
    if draft.choices.total == (NONE,):
        return
    amounts = np.nan_to_num(counts[0].numbers)
    for column in draft.columns:
        if (
            1 < column.distinct <= _MAX_BREAKDOWNS
            and column.filled.all()
            and not column.holds_numbers
            and not column.holds_dates
        ):
            table = np.zeros((draft.steps.max() + 1, column.distinct))
            np.add.at(table, (draft.steps, column.codes), amounts)
            if are_copies(table) and _has_own_rows(draft, column):
                rule = {"column": column.name, "values": column.values[1:]}
                draft.records.setdefault("exclude", []).append(rule)
                draft.take("says which rows are left out", column)
                draft.keep(column.codes == 0)
                return


def _has_own_rows(draft: Draft, breakdown: Column) -> bool:
    """Whether another column has other values for each breakdown, such as ages and then sexes."""
    return any(
        other.distinct > breakdown.distinct
        and draft.series([other, breakdown]).max() < other.distinct + breakdown.distinct
        for other in draft.columns
        if not other.holds_numbers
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


def warn_of_smoothness(draft: Draft, keys: list[Column], column: Column) -> None:
    """A rolling sum or a stock has no sure sign, but follows its last value as counts do not."""
    changes = Changes.of(column.numbers, draft.series(keys), draft.steps)
    known = changes.differences[~np.isnan(changes.differences)]
    if len(known) < _MIN_CHANGES or draft.records.get("running_totals"):
        return
    spread = pd.Series(column.numbers).groupby(draft.series(keys)).var().mean()
    if not scatters_like_counts(column, changes) and np.mean(known**2) < spread:
        draft.warnings.append(
            f"{column.name!r} changes less from one date to the next than counts do. If it is a "
            "rolling sum, or those in hospital at a time, the total and the alerts will be wrong."
        )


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
    named = [bool(words.TOTAL_VALUE.fullmatch(" ".join(words_of(v)))) for v in key.values]
    present = np.append(
        np.isin(np.arange(key.distinct), key.codes[kept]), not key.filled[kept].all()
    )
    is_total = np.zeros(key.distinct + 1, dtype=bool)
    totals = find_totals(table[:, present], np.array([*named, False])[present])
    is_total[np.flatnonzero(present)[list(totals)]] = True
    if is_total[-1]:  # the total's row has an empty cell
        blanks = set(key.cells.filter(~key.filled).unique().to_pylist())
        draft.records.setdefault("exclude", []).append(
            {"column": key.name, "values": sorted(blanks)}
        )
        kept &= key.filled
    return is_total[:-1]
