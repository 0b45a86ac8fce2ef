"""Counting once the cases that a table lists several times.

A table may list them by nation, region and county, or by age and again by sex. A column or the sheet
may say which listing a row is of, or one column may hold the values of all listings.
"""

import numpy as np

from detectors.arrays import Bools, Floats
from tocsin.reading.column_names import words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.features import kind_of_value
from tocsin.reading.guessing.places import is_a_place, place_rank
from tocsin.reading.guessing.sums import are_same_cases
from tocsin.reading.table import SHEET

_MAX_LISTINGS = 12
_MAX_MIXED_VALUES = 500
_WHOLE_SHARE = 0.7  # of the largest listing's cases, which another one has at least


def keep_one_listing(draft: Draft, count: Column) -> None:
    """Where a column or the sheet names listings of the same cases, keep that by the finest places."""
    for column in [*draft.columns, Column(SHEET, draft.rows.column(SHEET))]:
        is_label = column.filled.all() and not (column.holds_numbers or column.holds_dates)
        if not (1 < column.distinct <= _MAX_LISTINGS and is_label):
            continue
        table = _by_step(draft, column, count)
        largest = table[:, table.sum(axis=0).argmax()]
        same = [i for i, listing in enumerate(table.T) if are_same_cases(largest, listing)]
        if len(same) > 1 and (column.name == SHEET or _has_own_rows(draft, column)):
            best = max(same, key=lambda code: _places_in(draft, column, code))
            draft.take("says which rows are left out", column)
            draft.keep(draft.exclude(column, np.arange(column.distinct) != best))
            return


def keep_one_kind(draft: Draft, keys: list[Column], count: Column) -> None:
    """Where one key holds ages and also boroughs, say, keep the values that are no usual feature."""
    for key in keys:
        if key.holds_numbers or key.holds_dates or key.distinct > _MAX_MIXED_VALUES:
            continue
        table = _by_step(draft, key, count)
        is_total = key.values_that(words.names_total)
        kinds = np.array(list(map(kind_of_value, key.values)))
        listings = [(kinds == kind) & ~is_total for kind in dict.fromkeys(["", *kinds])]
        listings[:1] = _runs_of_same_cases(table, listings[0], key.values_that(is_a_place))
        sizes = np.array([table[:, listing].sum() for listing in listings])
        whole = [
            listing
            for listing, size in zip(listings, sizes, strict=True)
            if size >= _WHOLE_SHARE * sizes.max() > 0 and listing.sum() > 1
        ]
        if len(whole) > 1:
            draft.keep(draft.exclude(key, np.any(whole[1:], axis=0)))
            return


def _by_step(draft: Draft, column: Column, count: Column) -> Floats:
    """Add up the counts by date and by the column's value."""
    table = np.zeros((draft.steps.max() + 1, column.distinct + 1))
    np.add.at(table, (draft.steps, column.codes), np.nan_to_num(count.numbers))
    return table[:, :-1]


def _runs_of_same_cases(table: Floats, values: Bools, are_places: Bools) -> list[Bools]:
    """Cut the values, in the file's order, into runs that have the same cases. Places come first."""
    listed = np.flatnonzero(values)
    so_far = table[:, listed].cumsum(axis=1)
    for runs in range(2, min(len(listed) // 2, _MAX_LISTINGS) + 1):
        shares = so_far[:, -1].sum() * np.arange(1, runs) / runs
        cuts = [int(np.abs(so_far.sum(axis=0) - share).argmin()) + 1 for share in shares]
        parts = [np.isin(np.arange(len(values)), part) for part in np.split(listed, cuts)]
        sums = [table[:, part].sum(axis=1) for part in parts]
        if all(part.sum() > 1 for part in parts) and all(
            are_same_cases(sums[0], s) for s in sums[1:]
        ):
            return sorted(parts, key=lambda part: -are_places[part].sum())
    return [values]


def _places_in(draft: Draft, listing: Column, code: int) -> int:
    """Count the places that one listing tells apart."""
    rows = listing.codes == code
    is_named = words.naming(words_of(listing.values[code]), words.PLACE)
    labels = [Column(c.name, c.cells.filter(rows)) for c in draft.columns if not c.holds_dates]
    places = [
        column for column in labels if place_rank(column) or (is_named and not column.holds_numbers)
    ]
    return max((column.distinct for column in places if column.varies), default=0)


def _has_own_rows(draft: Draft, listing: Column) -> bool:
    """Say whether the listings differ in their other labels, such as ages in one and sexes in another."""
    labels = [c for c in draft.columns if not (c.holds_numbers or c.holds_dates or c is listing)]
    labels += [column for column in draft.columns if column.holds_numbers and place_rank(column)]
    series = draft.series(labels).max() + 1
    return (
        series > listing.distinct
        and draft.series([*labels, listing]).max() < series + listing.distinct
    )
