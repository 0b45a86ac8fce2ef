"""Guessing which column says when each row became known."""

import numpy as np

from detectors.arrays import Ints
from detectors.series.panel import infer_period
from tocsin.errors import TocsinError
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.times import days_of

_LEAST_DATED = 0.5  # of the rows
_OWN_PERIOD_DAYS = 7  # a week may be dated by its last day, and be reported before that
_LONGEST_DAYS_WORTH = 56  # of rows that one day's reports can be about


def guess_reported(draft: Draft) -> None:
    """Take the column that the user named, or else one that is named so and follows the rows' dates."""
    if draft.choices.reported:
        for column in draft.given(draft.choices.reported):
            if np.isnat(days_of(column)).all():
                raise TocsinError(f"{column.name!r} holds no dates, so it cannot be --reported.")
            delays = _delays(draft, column)
            is_daily = infer_period(draft.times) in ("hour", "day")
            if is_daily and np.mean(delays < 0) > _LEAST_DATED:
                raise TocsinError(
                    f"in most rows {column.name!r} is before the row's date. "
                    "Are --date and --reported swapped?"
                )
            _take(draft, column)
        return
    is_revised = set(draft.given(draft.choices.revised))
    named = [column for column in draft.free if _rank(column) and column not in is_revised]
    fitting = [column for column in named if _follows(draft, column)]
    for column in sorted(fitting, key=_rank, reverse=True):
        if not _is_stamp(draft, column):
            _take(draft, column)
            return
        draft.records.setdefault("ignore", []).extend(
            draft.take("not used: it dates the file", column)
        )


def _take(draft: Draft, column: Column) -> None:
    (draft.records["reported"],) = draft.take("date of the report", column)


def _rank(column: Column) -> int:
    return 2 * bool(column.named(words.REPORTED)) or bool(column.named(words.RESULTED))


def _delays(draft: Draft, column: Column) -> Ints:
    delays = days_of(column) - draft.times.astype("datetime64[D]")
    return delays[~np.isnat(delays)].astype(np.int64)


def _follows(draft: Draft, column: Column) -> bool:
    """Say whether most rows have a date there, and hardly any of those is before the row's own."""
    delays = _delays(draft, column)
    is_dated = len(delays) >= _LEAST_DATED * len(draft.times)
    return bool(is_dated and np.mean(delays > -_OWN_PERIOD_DAYS) > MOST)


def _is_stamp(draft: Draft, column: Column) -> bool:
    """Say whether it has one date for rows of many weeks, as the date of an export has."""
    span = (draft.times.max() - draft.times.min()) / np.timedelta64(1, "D")
    return column.distinct == 1 and bool(span > _LONGEST_DAYS_WORTH)
