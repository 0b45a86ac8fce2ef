"""Joining a time that is spread over several columns into one text, which `dates.py` reads."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from tocsin.names import fold
from tocsin.reading.cells import each_distinct
from tocsin.reading.dates import split_clocks
from tocsin.reading.table import Rows
from tocsin.settings.records import TimeColumns

_JOINER = "\x1f"  # in no text
_YEAR = r"((?:19|20)\d\d)"
_WEEK_WORD = r"(?:[^\W\d]{1,13}\.? ?)?"  # such as W, KW or week
_YEAR_THEN_WEEK = re.compile(rf"{_YEAR}[-_/. ]?{_WEEK_WORD}(\d\d?)(?:\.0)?")
_WEEK_THEN_YEAR = re.compile(rf"{_WEEK_WORD}(\d\d?)[-_/., ]+{_YEAR}")
_NUMBER = re.compile(rf"{_WEEK_WORD}(\d{{1,4}})(?:\.0)?")
_CLOCK = re.compile(r"(?:.*[ t])?(\d\d?)[:h]([0-5]\d)(:[0-5]\d)?(?:\.\d+)? ?([ap]\.?m\.?)?")
_MILITARY = re.compile(r"(\d\d?)([0-5]\d)?")  # an hour alone, or 1430
_HOURS = 24


def written_times(rows: Rows, columns: TimeColumns) -> pa.Array:
    """Each row's time as one text."""
    if columns.week:
        names = filter(None, (columns.year, columns.week))
        dates = each_distinct(_joined(rows, *names), _week_label, pa.string())
    elif columns.month:
        names = filter(None, (columns.year, columns.month, columns.day))
        dates = each_distinct(_joined(rows, *names), _date_of_parts, pa.string())
    else:
        dates = rows.as_dates(rows.require(columns.main))
    if not columns.clock:
        return dates
    clocks = each_distinct(rows.column(columns.clock), clock_text, pa.string())
    timed = pc.binary_join_element_wise(split_clocks(dates)[0], clocks, " ")
    return pc.if_else(pc.equal(clocks, ""), dates, timed)


def year_and_week(text: str) -> tuple[int, int] | None:
    """From one cell that holds both, such as 202440, 2024-W40 or KW 40/2024."""
    text = fold(text)
    if match := _YEAR_THEN_WEEK.fullmatch(text):
        return int(match[1]), int(match[2])
    if match := _WEEK_THEN_YEAR.fullmatch(text):
        return int(match[2]), int(match[1])
    return None


def part_number(text: str) -> int | None:
    """A year, month, week or day, from forms like 5, 05, 5.0 and W05."""
    match = _NUMBER.fullmatch(fold(text))
    return int(match[1]) if match else None


def clock_text(text: str) -> str:
    """A time of day as it would follow a date. Empty if it is none: the date still counts."""
    text = fold(text)
    if (match := _CLOCK.fullmatch(text)) and int(match[1]) < _HOURS:
        return f"{match[1]}:{match[2]}{match[3] or ''} {match[4] or ''}".strip()
    if (match := _MILITARY.fullmatch(text)) and int(match[1]) < _HOURS:
        return f"{match[1]}:{match[2] or '00'}"
    return ""


def _joined(rows: Rows, *names: str) -> pa.Array:
    return pc.binary_join_element_wise(*map(rows.require, names), _JOINER)


def _week_label(joined: str) -> str:
    *year_cell, week_cell = joined.split(_JOINER)
    year, week = year_and_week(week_cell) or (None, part_number(week_cell))
    if year is None and year_cell:
        year = part_number(year_cell[0])
    return _unread(joined) if year is None or week is None else f"{year}-W{week:02}"


def _date_of_parts(joined: str) -> str:
    year_cell, month_cell, *day_cell = joined.split(_JOINER)
    year = part_number(year_cell)
    month = part_number(month_cell) or month_cell.strip()
    day = part_number(day_cell[0]) if day_cell else 1
    if not (year and month and day):
        return _unread(joined)
    return f"{year:04}-{month}-{day}"


def _unread(joined: str) -> str:
    """A text that is no date, and still shows why: it is empty, a total or the header again."""
    cells = joined.split(_JOINER)
    words = [cell for cell in cells if cell.strip() and not re.search(r"\d", cell)]
    if words:
        return words[-1]
    return f"{' '.join(cells)} ?" if "".join(cells).strip() else ""
