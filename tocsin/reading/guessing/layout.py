"""Telling an aggregate from a list of records.

An aggregate has one row for each date and key. Records have that too if they are few enough, so it
counts as evidence only where chance alone would have given many rows the same date and key.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.series.panel import DAYS_IN, infer_period
from tocsin.reading.across import COUNT
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import MOST, Column, repeats
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.vocabulary import Naming

_MIN_EXPECTED_CLASHES = 4
_CLASHES_PER_SLIP = 20  # an aggregate may repeat a few of its rows
_MAX_KEYS = 6  # a file with more columns of categories lists records
_MIN_ROWS_PER_KEY = 3
_MIN_STEPS = 5


@dataclass(frozen=True)
class Layout:
    """What the rows are."""

    kind: Literal["aggregate", "records", "unclear"]
    keys: list[Column]
    """The columns that tell apart an aggregate's rows of one date."""


def guess_layout(draft: Draft, given_keys: list[Column]) -> Layout:
    """From the free columns, and those that the user named as substance, region or series."""
    if _has_odd_clocks(draft):
        return Layout("records", [])
    # A column that the user does not want still tells an aggregate's rows apart.
    free = [*draft.free, *draft.given(*draft.choices.unused, *draft.choices.keep)]
    free = [
        column for column in free if column.varies and not column.is_unique and column.name != COUNT
    ]
    labels = [c for c in free if not (c.holds_whole_numbers or c.holds_dates or _is_measured(c))]
    numbered = [column for column in free if column.holds_whole_numbers]
    codes = [column for column in numbered if _is_named_as_key(column)]
    dates = [column for column in draft.columns if column.holds_dates and column.varies]
    further = [c for c in dates if not draft.roles.get(c.name, "").startswith("time")]
    for column in sorted(numbered, key=lambda column: column.distinct)[:_MAX_KEYS]:
        is_coarse = column.distinct * _MIN_ROWS_PER_KEY <= len(draft.rows)
        if is_coarse and column not in codes and not column.named(words.COUNT):
            further.append(column)
    trials = [labels, labels + codes, *([*labels, *codes, column] for column in further)]
    for trial in trials:
        keys = given_keys + _fewest(draft, given_keys, trial)
        expected = _expected_clashes(draft, keys)
        is_even = repeats(draft.cells(keys)) * _CLASHES_PER_SLIP <= expected
        if is_even and expected >= _MIN_EXPECTED_CLASHES and len(keys) <= _MAX_KEYS:
            return Layout("aggregate", keys)
    if _describes_people(draft) or len(labels) > _MAX_KEYS:
        return Layout("records", [])
    keys = given_keys + labels + codes
    is_unclear = not repeats(draft.cells(keys)) or _has_even_steps(draft)
    return Layout("unclear" if is_unclear else "records", keys)


def _has_odd_clocks(draft: Draft) -> bool:
    """Events happen at any minute. Totals are taken at set times."""
    minutes = draft.times.astype("datetime64[s]").astype(np.int64) // 60 % 60
    return len(np.unique(minutes)) > 4


def _is_measured(column: Column) -> bool:
    has_fractions = column.share(lambda text: "." in text or "," in text) > 1 - MOST
    return column.holds_numbers and has_fractions


def _is_named_as_key(column: Column) -> bool:
    roles = (words.PLACE, words.SUBSTANCE, words.AGE, words.SEX, words.CODE)
    is_key = any(column.named(role) >= Naming.HEAD for role in roles)
    return is_key and not column.named(words.COUNT)


def _fewest(draft: Draft, fixed: list[Column], keys: list[Column]) -> list[Column]:
    """Without those that tell no further rows apart, such as a weekday or a region's second name."""
    fewest_repeats = repeats(draft.cells(fixed + keys))
    for key in sorted(keys, key=_worth):
        others = [other for other in keys if other is not key]
        if repeats(draft.cells(fixed + others)) == fewest_repeats:
            keys = others
    return keys


def _worth(key: Column) -> tuple[bool, bool, bool, int]:
    """Of two columns that say the same, the one that people would rather read is kept."""
    return _is_named_as_key(key), not key.named(words.CODE), not key.holds_numbers, -key.distinct


def _expected_clashes(draft: Draft, keys: list[Column]) -> float:
    """How many rows would repeat another's date and key, if each fell on a date at random."""
    span = (draft.times.max() - draft.times.min()) / np.timedelta64(1, "D")
    steps = span / DAYS_IN[infer_period(draft.times)] + 1
    sizes = np.bincount(draft.series(keys))
    return float(np.sum(sizes - steps * (1 - (1 - 1 / steps) ** sizes)))


def _describes_people(draft: Draft) -> bool:
    def describes(column: Column) -> bool:
        is_an_age = column.named(words.AGE) and column.holds_numbers
        return bool(is_an_age or column.is_named(words.ID) or column.is_named(words.TEXT))

    return any(map(describes, draft.columns))


def _has_even_steps(draft: Draft) -> bool:
    """Whether nearly every date has the same number of rows, as records never do."""
    sizes = np.bincount(draft.steps)
    return len(sizes) >= _MIN_STEPS and np.bincount(sizes).max() > MOST * len(sizes)
