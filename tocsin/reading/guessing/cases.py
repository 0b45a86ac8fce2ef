"""Guessing the column that identifies a case, and what its repeated rows mean."""

import re

import numpy as np
import pandas as pd

from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import MOST, Column, groups, repeats
from tocsin.reading.guessing.draft import Draft
from tocsin.settings.records import DEFAULT_ID_DAYS

_MAX_ROWS_PER_CASE = 10  # on average
_MIN_REPEATS = 3  # from which a column with no telling name is taken for an id
_FEW = 0.02  # of the rows that repeat an id
_MIN_CASES_A_DAY = 1.2  # a column with one value a day is the date again


def guess_id(draft: Draft) -> Column | None:
    """By its name, or because its values repeat, and only ever on one day."""
    if draft.choices.id:
        return next(iter(draft.given(draft.choices.id)), None)
    fitting = [
        column
        for column in draft.free
        if column.distinct > 1
        and column.distinct * _MAX_ROWS_PER_CASE > len(draft.rows)
        and not column.holds_dates
    ]
    named = [column for column in fitting if column.is_named(words.ID)]
    # Row numbers start again in the next file, where they would replace other records.
    named = [column for column in named if not (column.is_unique and _starts_at_one(column))]
    unnamed = [column for column in fitting if _repeats_within_days(draft, column)]
    return max(named, key=lambda column: not column.is_unique, default=next(iter(unnamed), None))


def guess_repeats(draft: Draft, column: Column) -> None:
    """Set the id, once the other columns have their roles, with what its repeated rows mean."""
    choices = draft.choices
    gaps = _gaps(draft, column)
    same_day = np.count_nonzero(gaps == 0)
    soon = np.count_nonzero((gaps > 0) & (gaps <= DEFAULT_ID_DAYS))
    one_case = Answer("they are one case", {"id": column.name})
    separate = Answer("each row is a record of its own", {"id": NONE})
    if not choices.id and (soon > _FEW * len(gaps) or _differ(draft, column, ("age", "sex"))):
        raise QuestionError(
            f"Rows with one {column.name!r} differ in their date, age or sex. What are they?",
            [one_case, separate],
            plain=separate,
        )
    draft.records["id"] = column.name
    if choices.id_days is not None:
        draft.records["id_days"] = choices.id_days
    elif _starts_at_one(column) and not choices.id:
        draft.records["id_days"] = 0
    elif same_day + soon < len(gaps):
        draft.records["id_days"] = DEFAULT_ID_DAYS
    merge = choices.merge_rows
    if merge is None and (merge := bool(same_day + soon)):
        _check_not_versions(draft, column)
    if merge:
        draft.records["merge_rows"] = True
        draft.take("id: a case's rows are merged", column)


def _starts_at_one(column: Column) -> bool:
    return column.share(str.isdigit) == 1 and bool(np.nanmin(column.numbers) <= 1)


def _gaps(draft: Draft, column: Column) -> np.ndarray:
    """For each row that repeats a value, the days since the one before."""
    days = draft.times.astype("datetime64[D]").astype(np.int64)[column.filled]
    codes = column.codes[column.filled]
    order = np.lexsort((days, codes))
    return np.diff(days[order])[np.diff(codes[order]) == 0]


def _repeats_within_days(draft: Draft, column: Column) -> bool:
    is_code = column.share(lambda text: re.fullmatch(r"[\w/#-]*\d[\w/#-]*", text)) > MOST
    is_other = any(map(column.named, (words.PLACE, words.MEASURE, words.COUNT, words.SUBSTANCE)))
    if not is_code or is_other or column.is_unique:
        return False
    gaps = _gaps(draft, column)
    days = len(np.unique(draft.times.astype("datetime64[D]")))
    within_days = len(gaps) >= _MIN_REPEATS and np.mean(gaps > 0) <= _FEW
    return bool(within_days and days > 2 and column.distinct >= _MIN_CASES_A_DAY * days)


def _varies_within(draft: Draft, case: Column, other: Column) -> bool:
    """Whether more than a few of the rows that repeat a case's id and day have another value."""
    if case.is_unique:
        return False
    both = case.filled & other.filled
    days = pd.factorize(draft.times.astype("datetime64[D]"))[0]
    cases = groups(int(both.sum()), [case.codes[both], days[both]])
    alike = groups(len(cases), [cases, other.codes[both]])
    return repeats(cases) - repeats(alike) > _FEW * repeats(cases)


def _differ(draft: Draft, case: Column, features: tuple[str, ...]) -> bool:
    mapped = draft.records.get("features", {})
    columns = [draft.column(mapped[name]["column"]) for name in features if name in mapped]
    return any(_varies_within(draft, case, column) for column in columns)


def _check_not_versions(draft: Draft, case: Column) -> None:
    """In a log of versions, a later row corrects the substance, and does not add one."""
    stamps = [column for column in draft.columns if column.named(words.VERSION)]
    if any(_varies_within(draft, case, stamp) for stamp in stamps):
        last = Answer("the last row replaces the others", {"merge_rows": False})
        raise QuestionError(
            f"Rows with one {case.name!r} have different versions. Do they add to one another?",
            [Answer("each adds its substances", {"merge_rows": True}), last],
            plain=last,
        )
