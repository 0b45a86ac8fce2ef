"""Joining a time that is spread over several columns into one text, which `dates.py` reads."""

import re
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools
from tocsin.names import fold
from tocsin.reading.cells import each_distinct, is_missing
from tocsin.reading.dates import split_clocks
from tocsin.reading.table import Rows
from tocsin.reading.time_parts import (
    month_number,
    part_number,
    season_year,
    year_and_month,
    year_and_week,
)
from tocsin.settings.records import Records, TimeColumns

_JOINER = "\x1f"  # in no text
_CLOCK = re.compile(r"(?:.*[ t])?(\d\d?)[:h]([0-5]\d)(:[0-5]\d)?(?:\.\d+)? ?([ap]\.?m\.?)?")
_MILITARY = re.compile(r"(\d\d?)([0-5]\d)?")  # an hour alone, or 1430
_HOURS = 24


def event_times(rows: Rows, mapping: Records) -> tuple[pa.Array, Bools]:
    """Give each row's time as one text, and say which rows have only the date of their report."""
    written = written_times(rows, mapping.time_columns)
    if not mapping.reported or not (is_undated := _are_missing(written)).true_count:
        return written, np.zeros(len(rows), bool)
    reported = rows.as_dates(rows.column(mapping.reported))
    only_reported = pc.and_not(is_undated, _are_missing(reported))
    return pc.if_else(only_reported, reported, written), np.asarray(only_reported)


def by_report_notice(mapping: Records) -> str:
    """Tell the user that some rows count on the date of their report."""
    return f"rows with no {mapping.time_columns.main!r} count by their {mapping.reported!r}."


def _are_missing(column: pa.Array) -> pa.Array:
    wordy = pc.if_else(pc.match_substring_regex(column, r"\d"), "0", column)
    return each_distinct(wordy, is_missing, pa.bool_())


def written_times(rows: Rows, columns: TimeColumns) -> pa.Array:
    """Each row's time as one text."""
    if columns.week:
        names = filter(None, (columns.year, columns.week))
        label = partial(_week_label, season_starts=columns.season_starts)
        dates = each_distinct(_joined(rows, *names), label, pa.string())
    elif columns.month:
        names = filter(None, (columns.year, columns.month, columns.day))
        label = partial(_date_of_parts, season_starts=columns.season_starts)
        dates = each_distinct(_joined(rows, *names), label, pa.string())
    else:
        dates = rows.as_dates(rows.require(columns.main))
    if not columns.clock:
        return dates
    clocks = each_distinct(rows.column(columns.clock), clock_text, pa.string())
    timed = pc.binary_join_element_wise(split_clocks(dates)[0], clocks, " ")
    return pc.if_else(pc.equal(clocks, ""), dates, timed)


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


def _year(cell: str, part: int | None, season_starts: int | None) -> int | None:
    """Give the year of a week or month. In a season, those below its first are in its second year."""
    if season_starts is None or part is None:
        return part_number(cell)
    first = season_year(cell) or part_number(cell)
    return first and first + (part < season_starts)


def _week_label(joined: str, season_starts: int | None) -> str:
    *year_cell, week_cell = joined.split(_JOINER)
    year, week = year_and_week(week_cell) or (None, part_number(week_cell))
    if year is None and year_cell:
        year = _year(year_cell[0], week, season_starts)
    return _unread(joined) if year is None or week is None else f"{year}-W{week:02}"


def _date_of_parts(joined: str, season_starts: int | None) -> str:
    if _JOINER not in joined:
        both = year_and_month(joined)
        return f"{both[0]}-{both[1]}-1" if both else joined
    year_cell, month_cell, *day_cell = joined.split(_JOINER)
    month = part_number(month_cell) or month_number(month_cell)
    year = _year(year_cell, month, season_starts)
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
