"""Leaving out the rows of an aggregate that are totals of others."""

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from tocsin.errors import TocsinError
from tocsin.names import fold
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.other_rows import kind_of_event
from tocsin.reading.guessing.sums import find_totals
from tocsin.reading.guessing.trends import Changes

_MAX_TABLE_CELLS = 30_000_000
_MIN_SHARE_IN_PARTS = 0.5
_MAX_NAMED_PARTS = 30  # in the flags of an answer


def guess_total_rows(draft: Draft, keys: list[Column], counts: list[Column]) -> None:
    """Leave out the rows that are sums of others, one key at a time."""
    given = [name for name in draft.choices.total if name != NONE]
    unmatched = set(map(fold, given)) - {fold(column.name) for column in draft.columns}
    kept = np.ones(len(draft.rows), dtype=bool)
    amounts = _amounts(draft, keys, counts)
    for key in keys:
        is_total = key.are_among(given)
        if amounts is not None and NONE not in draft.choices.total:
            found = _totals_of(draft, key, keys, amounts, kept)
            if not is_total.any():
                _check_parts(draft, key, found, np.where(kept, np.nan_to_num(amounts), 0))
            is_total |= found
        if is_total.any():
            kept &= draft.exclude(key, is_total)
            unmatched -= set(map(fold, np.array(key.values)[is_total]))
    if unmatched:
        raise TocsinError(f"no row and no column is named {min(unmatched)!r}, as --total says.")


def _check_parts(draft: Draft, key: Column, is_total: Bools, amounts: Floats) -> None:
    """Ask before a total is left out whose parts have under half of its cases."""
    if not is_total.any():
        return
    sums = np.bincount(key.codes + 1, amounts, minlength=key.distinct + 1)
    largest = int(np.where(is_total, sums[1:], 0).argmax())
    total = sums[1:][largest]
    in_parts = sums[0] + sums[1:][~is_total].sum()
    if in_parts >= _MIN_SHARE_IN_PARTS * total:
        return
    name = key.values[largest]
    finding = (
        f"{name!r} has {total:,.0f}, and the other values of {key.name!r} only {in_parts:,.0f}."
    )
    others = [f"{key.name}={value}" for value in key.values if value != name]
    if key.name == draft.records.get("substance") or len(others) > _MAX_NAMED_PARTS:
        draft.warnings.append(f"{finding} Only those are counted.")
        return
    parts = Answer("the others", {"total": (*draft.choices.total, name)})
    whole = Answer(f"{name} alone", {"exclude": (*draft.choices.exclude, *others)})
    raise QuestionError(f"{finding} Which are counted?", [whole, parts], plain=parts)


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
    named = key.values_that(words.names_total)
    # Beside the names of drugs, "Number of deaths" is all of them.
    is_measure = key.values_that(kind_of_event)
    if is_measure.sum() == 1 and key.distinct > 2:
        named |= is_measure & (np.arange(key.distinct) == np.nansum(table, axis=0).argmax())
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
