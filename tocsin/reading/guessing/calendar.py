"""Settling how a file's dates are written, how its weeks are numbered, and what its period is."""

import re
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from detectors.series.panel import infer_period
from tocsin.errors import TocsinError
from tocsin.reading.dates import DateOrderError, DateReader
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import Answer, Choices, QuestionError
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.times import days_of
from tocsin.reading.table import Rows
from tocsin.settings import Weekday, validate_settings
from tocsin.settings.records import TimeColumns, WeekSystem

_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_SYSTEMS: dict[WeekSystem, str] = {
    "mmwr": "the CDC's, from Sunday to Saturday",
    "iso": "ISO 8601, from Monday to Sunday",
}
_FROM_WEEK_0: dict[WeekSystem, str] = {
    "first-monday": "week 1 begins on the year's first Monday",
    "first-sunday": "week 1 begins on the year's first Sunday",
}
_SYSTEM_WORDS = {"mmwr": words.MMWR, "iso": words.ISO}
_YEAR = re.compile(r"\d{4}")
_MIN_PERIODS = 8  # from which records that share a few dates are taken as weekly or monthly


def date_reader(rows: Rows, time: TimeColumns, written: pa.Array, choices: Choices) -> DateReader:
    """For the times that are `written` in these columns."""
    sound = written.filter(rows.problems.is_null())
    try:
        reader = DateReader.for_columns(sound, setting=choices.date_order, fix="")
    except DateOrderError as error:
        answers = [
            Answer("01/02 is 1 February", {"date_order": "day-first"}),
            Answer("01/02 is 2 January", {"date_order": "month-first"}),
        ]
        raise QuestionError(f"In {time.main!r}, {error}", answers) from None
    if choices.week_system or not time.week:
        return replace(reader, weeks=choices.week_system or "iso")
    return replace(reader, weeks=_week_system(rows, time, written, reader))


def _week_system(
    rows: Rows, time: TimeColumns, written: pa.Array, reader: DateReader
) -> WeekSystem:
    """By a week 53, or else by dates beside the weeks, or else by a column's name."""
    systems = _SYSTEMS | (_FROM_WEEK_0 if pc.ends_with(written, "W00").true_count else {})
    starts = {system: replace(reader, weeks=system).days(written) for system in systems}
    columns = [Column(name, cells) for name, cells in zip(rows.names, rows.cells, strict=True)]
    time_names = time.named.values()
    beside = [days_of(c) for c in columns if c.name not in time_names and c.holds_dates]
    last_weeks = np.asarray(pc.ends_with(written, "W53"))

    def has_every_week(system: WeekSystem) -> bool:
        return not np.isnat(starts[system][last_weeks]).any()

    def dates_lie_on(system: WeekSystem, weekdays: range) -> bool:
        offsets = [(days - starts[system]).astype(float) for days in beside]
        return any(np.isin(offset, weekdays).mean() > MOST for offset in offsets)

    def is_named(system: WeekSystem) -> bool:
        role = _SYSTEM_WORDS.get(system)
        timed = [column for column in columns if column.name in time_names]
        return role is not None and any(c.named(role) or c.share_naming(role) > MOST for c in timed)

    for test in (
        has_every_week,
        lambda system: dates_lie_on(system, range(0, 7, 6)),  # its first or last day
        lambda system: dates_lie_on(system, range(7)),
        is_named,
    ):
        if len(fitting := list(filter(test, systems))) == 1:
            return fitting[0]
    answers = [Answer(meaning, {"week_system": system}) for system, meaning in systems.items()]
    raise QuestionError(f"How are the weeks in {time.week!r} numbered?", answers, plain=answers[1])


def guess_period(draft: Draft) -> dict[str, Any]:
    """The settings outside `[records]`. Rows that come a week or a month apart are of whole ones."""
    mapping = validate_settings({"records": draft.records}, "the options").records
    time = mapping.time_columns
    distinct = np.sort(pd.unique(draft.times.view(np.int64))).view(draft.times.dtype)
    spacing = "week" if time.week else infer_period(distinct)
    if time.month and not time.day:
        spacing = "month"
    has_counts = bool(mapping.count_columns)
    shares_dates = len(distinct) >= _MIN_PERIODS and len(draft.times) >= 2 * len(distinct)
    if not (has_counts or shares_dates or time.week or (time.month and not time.day)):
        spacing = "day"
    are_new_years = np.mean(draft.times == draft.times.astype("datetime64[Y]")) > MOST
    are_years = (
        are_new_years and time.date and draft.column(time.date).share(_YEAR.fullmatch) > MOST
    )
    if spacing == "year" or are_years:
        raise TocsinError(
            "its dates are years, which the pipeline does not take. Name the columns of a finer "
            "time with --date, or --year and --week or --month; or use tocsin detect."
        )
    period = draft.choices.period or ("day" if spacing == "hour" else spacing)
    if period != spacing and spacing in ("week", "month") and (time.week or time.month):
        raise TocsinError(f"its rows are of whole {spacing}s, so the period cannot be a {period}.")
    # Among records, a period with no row may have had no case. Among totals it was not reported.
    gaps = np.diff(distinct) / np.timedelta64(1, "D")
    if period == spacing != "day" and (
        has_counts or gaps.max(initial=0) < 2 * gaps.min(initial=99)
    ):
        draft.records["whole_periods"] = True
    if period != "week":
        return {} if period == "day" else {"period": period}
    first_day = _week_starts(draft, time) if spacing == "week" else "monday"
    return {"period": period, "week_starts": draft.choices.week_starts or first_day}


def _week_starts(draft: Draft, time: TimeColumns) -> Weekday:
    """A week's date is its first day, unless its column's name says otherwise or it is a Saturday."""
    weekday = int(np.bincount((draft.times.astype("datetime64[D]").astype(int) + 3) % 7).argmax())
    is_last_day = draft.column(time.main).named(words.END) or _WEEKDAYS[weekday] == "saturday"
    return _WEEKDAYS[(weekday + bool(is_last_day and not time.week)) % 7]
