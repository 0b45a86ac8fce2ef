"""Guessing which columns hold each row's time."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from tocsin.errors import TocsinError
from tocsin.periods import Dates
from tocsin.reading.across import COUNT
from tocsin.reading.cells import column_key
from tocsin.reading.dates import DateReader, DateSurvey, split_clocks
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Answer, Choices, QuestionError
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.seasons import holds_seasons, season_start
from tocsin.reading.guessing.vocabulary import Naming
from tocsin.reading.table import Rows
from tocsin.reading.time_columns import clock_text, written_times
from tocsin.reading.time_parts import (
    YEARS,
    month_number,
    part_number,
    year_and_month,
    year_and_week,
)
from tocsin.settings.records import DateOrder, TimeColumns

_SAMPLE_ROWS = 2000
_MIN_DATE_SHARE = 0.5
_EARLIEST_DATE = np.datetime64("1700-01-01")  # an earlier one is a code that reads as a year
_USUAL_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
_LAST = {"week": 53, "month": 12, "day": 31}
_PART_WORDS = {"week": words.WEEK, "month": words.MONTH, "day": words.DAY}
_MIN_ROWS_IN_ORDER = 8
_WEEK_SLACK_DAYS = 7  # between a date and the middle of its week, in either system


class _DateRank(NamedTuple):
    """How likely a column is to hold each row's date. An earlier field counts for more."""

    convincing: bool
    is_of_event: bool
    """Not of its report, or of something else that came later."""
    written_as_dates: bool
    share_read: float
    is_not_of_entry: bool
    """Not of its entry or its result, which may be the only date that every row has."""
    named_as_date: bool


def guess_time_columns(rows: Rows, choices: Choices) -> TimeColumns:
    """By their values first, and then by their names."""
    if rows.problems.null_count:
        rows = rows.filter(np.asarray(rows.problems.is_null()))
    whole = rows
    if len(rows) > _SAMPLE_ROWS:  # runs of rows from all over the file
        rows = rows.filter(np.arange(len(rows)) // 100 % (len(rows) // _SAMPLE_ROWS) == 0)
    columns = [
        Column(name, cells) for name, cells in zip(rows.names, rows.cells, strict=True) if name
    ]
    others = set(map(column_key, [choices.reported or "", *choices.unused, *choices.keep, COUNT]))
    columns = [column for column in columns if column_key(column.name) not in others]
    parts = _given_parts(rows, columns, choices) or _found_parts(rows, columns)
    if choices.clock and choices.clock != NONE:
        rows.require(choices.clock)
        parts["clock"] = choices.clock
    elif not choices.clock and parts.keys() & {"date", "day"}:
        parts |= _clock(columns, parts)
    season_starts = season_start(whole, parts, choices)
    try:
        return TimeColumns(**parts, season_starts=season_starts)
    except ValueError:
        raise TocsinError(
            "its time is not complete. Give --date, or --year with --week, or --year with --month."
        ) from None


def days_of(column: Column) -> Dates:
    """In the order of day and month that reads the most."""
    coded = column.cells.dictionary_encode()
    survey = DateSurvey()
    survey.add(coded.dictionary)
    today = date.today()
    readings = [
        DateReader(order, today, are_swapped=survey.are_swapped(order, today)).days(
            coded.dictionary
        )
        for order in _USUAL_ORDERS
    ]
    readings = [days[np.asarray(coded.indices)] for days in readings]
    return max(readings, key=lambda days: np.count_nonzero(days >= _EARLIEST_DATE))


def _given_parts(rows: Rows, columns: list[Column], choices: Choices) -> dict[str, str]:
    named = {part: vars(choices)[part] for part in ("date", "year", "month", "week", "day")}
    given = {part: Column(name, rows.require(name)) for part, name in named.items() if name}
    parts = {part: column.name for part, column in given.items()}
    if given.keys() == {"date"}:
        if _holds_years_and_weeks(given["date"], choices.period):
            return {"week": parts["date"]}
        if _holds_short_months(given["date"]):
            return {"month": parts["date"]}
        if given["date"].share(lambda text: (part_number(text) or 100) < 100) > MOST:
            return _spread_parts(columns) or parts  # it names the column of weeks or months
    elif given.keys() == {"month"} and given["month"].share(_is_a_year_and_more) > MOST:
        return {"date": parts["month"]}
    elif given.keys() == {"year"}:
        return _spread_parts(columns) | parts
    elif (
        given
        and not any(map(_holds_short_months, given.values()))
        and "year" not in given
        and not any(c.share(year_and_week) > MOST for c in given.values())
    ):
        return parts | ({"year": year.name} if (year := _year(columns)) else {})
    return parts


def _found_parts(rows: Rows, columns: list[Column]) -> dict[str, str]:
    labels = [column for column in columns if _holds_years_and_weeks(column, None)]
    spread = {"week": labels[0].name} if labels else _spread_parts(columns)
    if not spread and (short := next(filter(_holds_short_months, columns), None)):
        spread = {"month": short.name}
    others = [
        column for column in columns if column not in labels and column.name not in spread.values()
    ]
    ranks = {column: rank for column in others if (rank := _date_rank(column))}
    ranks = {column: rank for column, rank in ranks.items() if column.varies} or ranks
    best = max(ranks, key=ranks.__getitem__, default=None)
    if spread and not (best and _is_finer(best, ranks[best], rows, spread)):
        return spread
    if not best:
        listed = f" Its columns are: {', '.join(filter(None, rows.names))}." * rows.may_show_names
        raise TocsinError(
            "no column under a header holds dates. Check the header and the separator, or name the "
            "column with --date, "
            f"or with --year and --week or --month.{listed}"
        )
    _check_alone(best, [column for column in ranks if ranks[column] == ranks[best]])
    _check_not_weeks(best)
    return {"date": best.name}


def _date_rank(column: Column) -> _DateRank | None:
    share = float(np.mean(days_of(column) >= _EARLIEST_DATE))
    named = bool(column.named(words.DATE))
    bare_numbers = column.share(lambda text: re.fullmatch(r"[\d.]{0,7}", text)) > MOST
    convincing = named or not bare_numbers
    is_other_number = (
        bare_numbers and not named and (column.named(words.PLACE) or column.named(words.COUNT))
    )
    if (
        share < (_MIN_DATE_SHARE if convincing else 1)
        or column.named(words.BIRTH)
        or is_other_number
    ):
        return None
    return _DateRank(
        convincing=convincing,
        is_of_event=not column.named(words.LATER),
        written_as_dates=not bare_numbers,
        share_read=round(share, 1),
        is_not_of_entry=not (column.named(words.REPORTED) or column.named(words.RESULTED)),
        named_as_date=named,
    )


def _is_finer(column: Column, rank: _DateRank, rows: Rows, parts: dict[str, str]) -> bool:
    """Whether a column of dates says all that a year and its week or month do, and more."""
    if not (rank.convincing and rank.share_read > MOST):
        return False
    days = days_of(column)
    if "year" in parts and holds_seasons(Column("", rows.column(parts["year"]))):
        return rank.is_of_event
    written = written_times(rows, TimeColumns.model_validate(parts))
    starts = DateReader(None, date.today()).days(written)
    if "week" not in parts:
        return (
            np.mean(days.astype("datetime64[M]") == starts.astype("datetime64[M]")) > MOST
            or rank.is_of_event
        )
    in_its_week = np.mean(np.abs((days - starts).astype(float) - 3) <= _WEEK_SLACK_DAYS) > MOST
    return bool(
        in_its_week and rank.is_of_event and len(np.unique(days)) > 1.5 * len(written.unique())
    )


def _check_alone(best: Column, equals: list[Column]) -> None:
    """Two columns that keep their distance, such as a week's start and end, give the same counts."""

    def differs(other: Column) -> bool:
        gaps = days_of(other) - days_of(best)
        _, sizes = np.unique(gaps[~np.isnat(gaps)], return_counts=True)
        is_its_end = other.named(words.END) and not best.named(words.END)
        return sizes.max(initial=0) < MOST * sizes.sum() and not is_its_end

    if rivals := [other for other in equals if other is not best and differs(other)]:
        answers = [Answer(f"by {column.name}", {"date": column.name}) for column in (best, *rivals)]
        raise QuestionError("Which date is each row counted on?", answers, plain=answers[0])


def _is_a_year_and_more(text: str) -> bool:
    return bool(re.search(r"(19|20)\d\d", text))


def _holds_short_months(column: Column) -> bool:
    """Such as Jan-24. Days with no year look the same, but have more numbers than months."""
    if column.share(year_and_month) <= MOST:
        return False
    years, months = zip(*filter(None, map(year_and_month, column.values)), strict=True)
    return len(set(months)) >= min(len(years), _LAST["month"]) / 2 and len(years) > len(set(years))


def _holds_years_and_weeks(column: Column, period: str | None) -> bool:
    """Such as 202440. With no week past 12, they could be months."""

    def week(text: str) -> int:
        return (year_and_week(text) or (0, 0))[1]

    if column.share(lambda text: 1 <= week(text) <= _LAST["week"]) <= MOST:
        return False
    has_letters = column.share(lambda text: re.search(r"w|sem", text.lower())) > MOST
    if (
        column.named(words.ID)
        or holds_seasons(column)
        or (column.holds_dates and not has_letters and not column.named(words.WEEK))
    ):
        return False
    is_long = column.share(lambda text: len(text) > len("2024W")) > MOST
    past_months = column.share(lambda text: week(text) > _LAST["month"]) > 0
    return is_long and bool(
        has_letters or past_months or column.named(words.WEEK) or period == "week"
    )


def _check_not_weeks(column: Column) -> None:
    pairs = [pair for text in column.values if (pair := year_and_week(text))]
    could_be_weeks = len(pairs) > MOST * column.distinct and column.share(str.isdigit) > MOST
    if could_be_weeks and len({year for year, _ in pairs}) == 1 and not column.named(words.MONTH):
        months = Answer("months", {"month": column.name})
        answers = [months, Answer("weeks", {"week": column.name})]
        raise QuestionError(f"Does {column.name!r} hold months or weeks?", answers, plain=months)


def _year(columns: list[Column]) -> Column | None:
    years = [
        column
        for column in columns
        if (column.share(lambda text: part_number(text) in YEARS) > MOST or holds_seasons(column))
        and not column.named(words.BIRTH)
    ]
    return max(
        years, key=lambda c: (not holds_seasons(c), c.named(words.YEAR), -c.distinct), default=None
    )


def _spread_parts(columns: list[Column]) -> dict[str, str]:
    """A year with a week, or with a month and perhaps a day."""
    if not (year := _year(columns)):
        return {}
    others = [column for column in columns if column is not year]
    month = _part("month", others)
    day = month and _part("day", [column for column in others if column is not month])
    if not month and (day := _part("day", others)):
        month = next((column for column in others if _turns_with(column, day)), None)
    if month and day:
        return {"year": year.name, "month": month.name, "day": day.name}
    if week := _part("week", [column for column in others if column is not month]):
        return {"year": year.name, "week": week.name}
    return {"year": year.name, "month": month.name} if month else {}


def _part(part: str, columns: list[Column]) -> Column | None:
    """The column that is named so, or else one that counts up through the part's whole range."""

    def in_range(text: str) -> bool:
        if part == "month" and text.rstrip(".").isalpha():
            return bool(month_number(text))
        return part_number(text) in range(part != "week", _LAST[part] + 1)

    fitting = [column for column in columns if column.share(in_range) > MOST]
    named = [c for c in fitting if c.named(_PART_WORDS[part]) and not _names_another_part(c, part)]
    unnamed = [column for column in fitting if not _names_another_part(column, part)]
    if named:
        return max(named, key=lambda column: column.named(_PART_WORDS[part]))
    return next((column for column in unnamed if _counts_up(column, part)), None)


def _turns_with(month: Column, day: Column) -> bool:
    """Whether a column changes just when the days start again, as the months of a short file do."""
    if month is day or not month.holds_whole_numbers or not day.holds_whole_numbers:
        return False
    starts_again = np.abs(np.diff(day.numbers)) > _LAST["day"] / 2
    turns = np.diff(month.numbers) != 0
    in_range = np.isin(month.numbers, range(1, _LAST["month"] + 1)).all()
    return bool(in_range and turns.any() and turns[starts_again].all() and turns.mean() < 1 - MOST)


def _names_another_part(column: Column, part: str) -> bool:
    """Such as "day of week" for a day or a week."""
    is_weekday = column.named(words.DAY) and column.named(words.WEEK)
    others = any(column.named(role) for name, role in _PART_WORDS.items() if name != part)
    return bool(
        is_weekday or column.named(words.AGE) or (others and not column.named(_PART_WORDS[part]))
    )


def _counts_up(column: Column, part: str) -> bool:
    if not column.holds_numbers:
        return part == "month" and column.distinct > 2  # by the months' names
    changes = np.diff(column.numbers)
    changes = changes[changes != 0]
    highest = np.nanmax(column.numbers)
    reaches_end = {"month": highest == 12, "day": highest >= 28, "week": highest > 31}[part]
    in_order = len(changes) >= _MIN_ROWS_IN_ORDER and np.mean(np.abs(changes) == 1) > 0.8
    return bool(reaches_end and in_order)


def _clock(columns: list[Column], parts: dict[str, str]) -> dict[str, str]:
    """The nearest column of times of day, if the dates have none."""
    names = [column.name for column in columns]
    at = next((i for i, name in enumerate(names) if name == parts.get("date", parts.get("day"))), 0)
    clocks = split_clocks(columns[at].cells)[1].unique().to_pylist()
    if any(re.search("[1-9]", clock.removeprefix("12")) for clock in clocks):
        return {}

    def holds_clocks(column: Column) -> bool:
        if (
            column.name in parts.values()
            or column.named(words.LATER)
            or column.share(clock_text) <= MOST
        ):
            return False
        has_colons = column.share(lambda text: re.match(r"\d\d?:", text)) > MOST
        return has_colons or (column.named(words.CLOCK) == Naming.WHOLE and not column.holds_dates)

    nearest = sorted(columns, key=lambda column: abs(names.index(column.name) - at - 0.1))
    return next(({"clock": column.name} for column in nearest if holds_clocks(column)), {})
