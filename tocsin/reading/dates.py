"""Dates and times as people write them.

A file's dates are read in two steps. The order of day and month is settled for the whole file, by
`DateReader.for_columns`, or by a `DateSurvey` if the file comes in batches. The reader then splits a
column into dates and clocks, and parses each distinct one once.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from detectors.arrays import Bools, Ints
from tocsin.errors import TocsinError
from tocsin.names import fold
from tocsin.reading.cells import each_distinct
from tocsin.reading.time_parts import full_year, month_number, week_start
from tocsin.settings.records import DateOrder, WeekSystem

ORDER_OPTION_FIX = "Add --date-order day-first or month-first."
SWAPPED_NOTICE = "a spreadsheet had swapped the day and month of some dates. They were put back."
FUTURE_MARGIN = timedelta(days=2)  # allows for any time zone

_EAST_ASIAN_MARKS = str.maketrans("年月日년월일", "-- -- ")
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *"
_SPLIT = (
    r"(?s)^\s*(?P<date>.*?)(?:(?:[Tt_]|[\s,]+(?:at\s+)?)"
    r"(?P<clock>\d{1,2}(?::\d\d(?::\d\d)?|\s*[AaPp]\.?[Mm]\.?))(?:[.,]\d+)?(?P<rest>.*?))?\s*$"
)
_SAS = r"^(\s*\d\d?[/-]?[A-Za-z]{3}[/-]?\d{2,4}):"  # 14MAR2024:10:30:00, and a web server's log
_YEAR_LAST = r"^(.*\d) (\d\d?:\d\d:\d\d(?: \S+)?) (\d{4})\s*$"  # as Java and Unix print them
_NO_DAY = re.compile(
    r"\d{4}([-/. ]?\d\d?|\.0)?|(\d\d?|[^\W\d]+\.?)[-/., ]+\d{4}|\d{4}[-/ ][^\W\d]+"
)
_SERIAL = re.compile(r"([1-6]\d{4})([.,]\d+)?")
_CONVERTED = re.compile(rf"\d{{4}}-\d\d-\d\d|{_SERIAL.pattern}")
_YEAR_LAST_NUMBERS = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?")
_MONTHS = 12
_MIN_SWAPPED = 3
_SWAP_MARGIN = timedelta(days=31)
_PLAIN_CLOCK = r"^([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]$"
_PLAIN = r"^\d[\d/.-]*[ T]\d\d?:\d\d(:\d\d)?(Z|[+-]\d\d:?\d\d| [AP]M)?$"
_CLOCK = re.compile(
    r"(\d+)(?::(\d\d))?(?::(\d\d))? ?(?:([ap])\.? ?m\.?)? ?"
    r"(?:(z|utc|mes?z|msk|[a-z]{2,3}t)? ?(?:([+-])(\d\d?):?(\d\d)?)?)"
)
_ZONE_HOURS: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"est": -5, "cst": -6, "mst": -7, "pst": -8}
_ZONE_HOURS |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7}
_ZONE_HOURS |= {"hst": -10, "hdt": -9, "akst": -9, "akdt": -8, "adt": -3, "nst": -3.5, "ndt": -2.5}
_ZONE_HOURS |= {"wet": 0, "west": 1, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "sast": 2, "msk": 3}
_ZONE_HOURS |= {"hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5}
_ZONE_HOURS |= {"aest": 10, "aedt": 11, "chst": 10, "nzst": 12, "nzdt": 13}
_UNIX_TIME = r"1\d{9}(\d{3}){0,3}(\.\d+)?"
_MIDNIGHTS_PER_CLOCK = 10  # with more, the few other times are slips in a column of dates
_DAYS_TO_1904 = 1462
_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_DAY_SECONDS = 86_400
_YEARS = range(1000, 3000)
# In place of a number of seconds.
_NO_CLOCK = -1
_BAD_CLOCK = -2
_NO_OFFSET = 10**6

_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
# Years come first in two digits so rarely that it is only considered when nothing else fits.
_FITTING_SHARE = 0.9
# An order is taken from the data if it reads this many more dates than any other does:
_MIN_LEAD = 1
_MIN_LEAD_OVER_SETTING = 3
_LEAD_PER_UNREAD_DATE = 4


class DateOrderError(TocsinError):
    """A file's dates read well in two orders, and the user has not said which."""


class Instants(NamedTuple):
    """How many of a column's times have a UTC offset, by whether they fall at midnight in UTC."""

    midnights: int = 0
    others: int = 0

    def plus(self, more: "Instants") -> "Instants":
        """Add the times of more rows."""
        return Instants(self.midnights + more.midnights, self.others + more.others)

    @property
    def are_dates(self) -> bool:
        """Whether the midnights stand for plain dates, as they often do in JSON and Parquet."""
        return self.midnights > _MIDNIGHTS_PER_CLOCK * self.others


@dataclass(frozen=True)
class Times:
    """A parsed column. NaT marks a cell that is not a date."""

    local: NDArray[np.datetime64]
    has_clock: Bools
    offsets: set[int]
    """The UTC offsets, in seconds, that were dropped for want of a time zone."""


@dataclass(frozen=True)
class DateReader:
    """Reads the dates of one file."""

    order: DateOrder | None
    """None if no date in the file depends on it."""
    today: date
    """Decides the century of a year in two digits."""
    weeks: WeekSystem = "iso"
    """How a week like 2024-W05 is numbered. It is read as its first day."""
    midnight_is_date: bool | None = None
    """Whether midnight in UTC stands for a plain date. With None, each column decides."""
    are_swapped: bool = False
    """Whether a spreadsheet took the day for the month in every date that it converted."""

    @classmethod
    def for_columns(cls, *columns: pa.Array, setting: DateOrder | None, fix: str) -> "DateReader":
        """The reader for a file that is in memory. `setting` and `fix` are as for a survey."""
        survey = DateSurvey()
        for column in columns:
            survey.add(column)
        return survey.reader(setting=setting, fix=fix, today=date.today())

    def times(self, column: pa.Array, zone: str | None = None) -> Times:
        """Local times. One with an offset is converted to `zone`, or else taken as written."""
        dates, clocks = split_clocks(column)
        read = partial(_date, order=self.order, today=self.today, weeks=self.weeks)
        stamps = each_distinct(dates, read, pa.timestamp("s"))
        if self.are_swapped:
            stamps = pc.coalesce(each_distinct(dates, _swapped, pa.timestamp("s")), stamps)
        local = stamps.to_numpy(zero_copy_only=False)
        seconds, offsets = _clocks(clocks)
        offsets, is_midnight = _in_utc(dates, seconds, offsets)
        has_clock = (seconds >= 0) | (local != local.astype("datetime64[D]"))
        local = local + np.maximum(seconds, 0).astype("timedelta64[s]")
        local[seconds == _BAD_CLOCK] = np.datetime64("NaT")
        aware = (offsets != _NO_OFFSET) & ~np.isnat(local)
        is_date = self.midnight_is_date
        if _instants(offsets, is_midnight).are_dates if is_date is None else is_date:
            has_clock &= ~is_midnight
            aware &= ~is_midnight
        if not zone or not aware.any():
            dropped = set(np.unique(offsets[aware]).tolist())
            return Times(local=local, has_clock=has_clock, offsets=dropped)
        utc = pd.DatetimeIndex(local[aware] - offsets[aware].astype("timedelta64[s]"), tz="UTC")
        local[aware] = utc.tz_convert(zone).tz_localize(None).to_numpy()
        return Times(local=local, has_clock=has_clock, offsets=set())

    def days(self, column: pa.Array, zone: str | None = None) -> NDArray[np.datetime64]:
        """The days of those times."""
        return self.times(column, zone).local.astype("datetime64[D]")


class DateSurvey:
    """The distinct dates of a file, gathered a column or a batch at a time."""

    def __init__(self) -> None:
        self._dates: set[str] = set()

    def add(self, column: pa.Array) -> Instants:
        """Note a column's dates, and count its times that have a UTC offset."""
        dates, clocks = split_clocks(column)
        distinct = dates.unique().to_pylist()
        self._dates.update(distinct)
        may_have_offset = pc.match_substring_regex(clocks, "[^0-9:]")
        if not may_have_offset.true_count and not any(map(_is_epoch, distinct)):
            return Instants()
        return _instants(*_in_utc(dates, *_clocks(pc.if_else(may_have_offset, clocks, ""))))

    def names_days(self) -> bool:
        """Whether most of the dates do, and are not just months or years."""
        return 2 * sum(map(lacks_day, self._dates)) < len(self._dates)

    def reader(self, *, setting: DateOrder | None, fix: str, today: date) -> DateReader:
        """Settle the order of day, month and year.

        It is never guessed: dates that read differently in two orders need the user's `setting`.
        `fix` tells the user how to give it.
        """
        order = _settle_order(self._dates, setting, today, fix)
        return DateReader(order=order, today=today, are_swapped=self.are_swapped(order, today))

    def are_swapped(self, order: DateOrder | None, today: date) -> bool:
        """Say whether a spreadsheet in another country converted the dates that it could.

        It then left as text just those whose day is past 12, and swapped the others.
        """
        if order is None:
            return False
        written = filter(_YEAR_LAST_NUMBERS.fullmatch, self._dates)
        left = [day for text in written if (day := _date(text, order, today))]
        converted = list(filter(_CONVERTED.fullmatch, self._dates))
        as_read = [day for text in converted if (day := _date(text, order, today))]
        swapped = list(filter(None, map(_swapped, converted)))
        if min(len(left), len(swapped)) < _MIN_SWAPPED or len(swapped) < len(as_read):
            return False
        first, last = min(left) - _SWAP_MARGIN, max(left) + _SWAP_MARGIN
        among = [sum(first <= day <= last for day in days) for days in (swapped, as_read)]
        return min(day.day for day in left) > _MONTHS and among[0] >= max(among[1], _MIN_SWAPPED)


def is_written_date(text: str) -> bool:
    """Whether a cell is a date in some order, and not just a number that could be one."""
    if not re.search(r"\d", text) or re.fullmatch(r"\d*([.,]\d*)?", text):
        return False
    match = re.match(_SPLIT, text)
    return any(_date(match["date"], order, date.today()) for order in _ORDERS) if match else False


def lacks_day(text: str) -> bool:
    """Whether a date is just a month or a year."""
    return bool(_NO_DAY.fullmatch(text.strip())) and not _SERIAL.fullmatch(text.strip())


def serial_from_1900(text: str) -> str:
    """A date serial that counts from 1904, as the usual one. Other text stays as it is."""
    match = _SERIAL.fullmatch(text.strip())
    return f"{int(match[1]) + _DAYS_TO_1904}{match[2] or ''}" if match else text


def _swapped(text: str) -> datetime | None:
    """Give a date that a spreadsheet has converted, with its day and month exchanged."""
    day = _date(text, None, date.max) if _CONVERTED.fullmatch(text) else None
    return day.replace(month=day.day, day=day.month) if day and day.day <= _MONTHS else None


def _in_utc(dates: pa.Array, seconds: Ints, offsets: Ints) -> tuple[Ints, Bools]:
    """Give the offsets, with 0 for a Unix time, and say which times are at midnight in UTC."""

    def seconds_into_day(text: str) -> int:
        return int(text[:10]) % _DAY_SECONDS if _is_epoch(text) else _NO_CLOCK

    unix_seconds = np.asarray(each_distinct(dates, seconds_into_day, pa.int64()))
    offsets = np.where(unix_seconds >= 0, 0, offsets)
    return offsets, (offsets == 0) & (np.maximum(seconds, unix_seconds) == 0)


def _instants(offsets: Ints, is_midnight: Bools) -> Instants:
    midnights = int(is_midnight.sum())
    return Instants(midnights=midnights, others=int((offsets != _NO_OFFSET).sum()) - midnights)


def _settle_order(
    dates: set[str], setting: DateOrder | None, today: date, fix: str
) -> DateOrder | None:
    ambiguous: dict[str, dict[DateOrder, datetime | None]] = {}
    for text in dates:
        by_order = {order: _date(text, order, today) for order in _ORDERS}
        if len(set(by_order.values())) > 1:
            ambiguous[text] = by_order
    if not ambiguous:
        return None
    readings = {order: [by_order[order] for by_order in ambiguous.values()] for order in _ORDERS}
    fits = {order: sum(day is not None for day in readings[order]) for order in _ORDERS}
    latest = datetime.combine(today, datetime.max.time()) + FUTURE_MARGIN
    year_last_fits = max(fits["day-first"], fits["month-first"]) > _FITTING_SHARE * len(ambiguous)
    if setting != "year-first" and year_last_fits:
        del fits["year-first"]
        if readings["day-first"] == readings["month-first"]:
            return None
    elif any(day and day > latest for day in readings["year-first"]):
        fits["year-first"] = 0
    best, second = sorted(fits, key=fits.__getitem__, reverse=True)[:2]
    if setting and fits[setting] == fits[best]:
        return setting
    lead = fits[best] - fits[second]
    min_lead = _MIN_LEAD_OVER_SETTING if setting else _MIN_LEAD
    unread = len(ambiguous) - fits[best]
    if lead >= min_lead and lead > _LEAD_PER_UNREAD_DATE * unread:
        return best
    if setting:
        raise TocsinError(f"some of its dates are {best}, but the date order is set to {setting}.")
    problem = f"a date like {min(ambiguous)!r} could be day-first or month-first."
    raise DateOrderError(f"{problem} {fix}".strip())


def split_clocks(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Dates and clocks. The general pattern is twenty times as slow as a cut at the space."""
    plain = pc.match_substring_regex(column, _PLAIN)
    if not plain.true_count:
        coded = column.dictionary_encode()
        dates, clocks = _split_any(coded.dictionary)
        return dates.take(coded.indices), clocks.take(coded.indices)
    spaced = pc.replace_substring(pc.if_else(plain, column, " "), "T", " ")
    halves = pc.split_pattern(spaced, " ", max_splits=1)
    others = pc.if_else(plain, "", column).dictionary_encode()
    other_dates, other_clocks = _split_any(others.dictionary)
    dates = pc.if_else(plain, pc.list_element(halves, 0), other_dates.take(others.indices))
    clocks = pc.if_else(plain, pc.list_element(halves, 1), other_clocks.take(others.indices))
    return dates, clocks


def _split_any(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring_regex(column, r"[\x{a0}\x{202f}]", " ")
    column = pc.replace_substring_regex(column, _SAS, r"\1 ")
    column = pc.replace_substring_regex(column, _YEAR_LAST, r"\1 \3 \2")
    dates, clocks, rest = pc.extract_regex(column, _SPLIT).flatten()
    return dates, pc.binary_join_element_wise(clocks, rest, "")


def _clocks(column: pa.Array) -> tuple[Ints, Ints]:
    """Each clock's seconds since midnight, and its offset from UTC."""
    coded = column.dictionary_encode()
    texts = coded.dictionary
    is_plain = np.asarray(pc.match_substring_regex(texts, _PLAIN_CLOCK))
    distinct = np.full((len(texts), 2), _NO_OFFSET)
    # A batch may have every second of the day, which Python would take long over.
    digits = np.asarray(pc.replace_substring(texts.filter(is_plain), ":", "").cast(pa.int64()))
    distinct[is_plain, 0] = 3600 * (digits // 10_000) + 60 * (digits // 100 % 100) + digits % 100
    others = chain.from_iterable(map(_clock, texts.filter(~is_plain).to_pylist()))
    distinct[~is_plain] = np.fromiter(others, np.int64).reshape(-1, 2)
    seconds, offsets = distinct[np.asarray(coded.indices)].T
    return seconds, offsets


@lru_cache(maxsize=200_000)
def _clock(text: str) -> tuple[int, int]:
    """Seconds since midnight, and the offset from UTC."""
    if not text:
        return _NO_CLOCK, _NO_OFFSET
    if not (match := _CLOCK.fullmatch(fold(text))):
        return _BAD_CLOCK, _NO_OFFSET
    hour = int(match[1])
    minute = int(match[2] or 0)
    second = int(match[3] or 0)
    half_day, zone, sign, offset_hours, offset_minutes = match.group(4, 5, 6, 7, 8)
    if half_day and hour <= 12:
        hour = hour % 12 + 12 * (half_day == "p")
    seconds = 3600 * hour + 60 * minute + min(second, 59)  # 60 is a leap second
    if seconds > _DAY_SECONDS or minute > 59 or second > 60:
        return _BAD_CLOCK, _NO_OFFSET
    if sign:
        offset = 3600 * int(offset_hours) + 60 * int(offset_minutes or 0)
        return seconds, -offset if sign == "-" else offset
    # A zone that is not known, or that several places share (IST, AST), is taken as written.
    return seconds, int(3600 * _ZONE_HOURS[zone]) if zone in _ZONE_HOURS else _NO_OFFSET


def _is_epoch(text: str) -> bool:
    return bool(re.fullmatch(_UNIX_TIME, text))


def _date(
    text: str, order: DateOrder | None, today: date, weeks: WeekSystem = "iso"
) -> datetime | None:
    text = fold(text).strip("'").translate(_EAST_ASIAN_MARKS)
    try:
        found = _number_date(text, weeks) or _spelled_date(text, order, today)
    except (ValueError, OverflowError):
        return None
    return found if found and found.year in _YEARS else None


def _number_date(text: str, weeks: WeekSystem) -> datetime | None:
    if _is_epoch(text):
        return _EPOCH + timedelta(seconds=int(text[:10]))
    if _SERIAL.fullmatch(text):
        days = float(text.replace(",", "."))
        return _EXCEL_EPOCH + timedelta(seconds=round(days * _DAY_SECONDS))
    if compact := re.fullmatch(r"(\d{4})(\d\d)?(\d\d)?(?:t?(\d\d)(\d\d)(\d\d)?)?(?:\.0)?", text):
        return datetime(
            year=int(compact[1]),
            month=int(compact[2] or 1),
            day=int(compact[3] or 1),
            hour=int(compact[4] or 0),
            minute=int(compact[5] or 0),
            second=int(compact[6] or 0),
        )
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-?(\d))?", text):
        start = week_start(int(week[1]), int(week[2]), weeks)
        weekday = range(1, 8).index(int(week[3] or 1))
        return datetime.combine(start, datetime.min.time()) + timedelta(weekday)
    return None


def _spelled_date(text: str, order: DateOrder | None, today: date) -> datetime | None:
    text = re.sub(
        r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|г|года|r|roku)\b", "", re.sub(_WEEKDAY, "", text)
    )
    if not re.fullmatch(r"[\w\s,./-]+", text):
        return None
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]+", text)
    parts = len(numbers) + len(words)
    if len(words) > 1 or parts not in (2, 3):
        return None
    year_first = len(numbers[0]) == 4 or (order == "year-first" and len(numbers[-1]) <= 2)
    year = numbers.pop(0 if year_first else -1)
    if len(year) != 4 and (len(year) != 2 or parts == 2):
        return None  # "Jan-05" is a month or a day
    if words:
        month = month_number(words[0]) or 0
        day = int(numbers[0]) if numbers else 1
    elif len(numbers) == 1:
        month = int(numbers[0])
        day = 1
    elif order == "day-first" and not year_first:
        day, month = map(int, numbers)
    else:
        month, day = map(int, numbers)
    return datetime(full_year(year, today), month, day)
