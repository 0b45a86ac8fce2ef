"""Dates and times as people write them.

A column is split into date and clock, and each distinct part is parsed once.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from detectors.arrays import Bools
from tocsin.errors import TocsinError
from tocsin.names import fold
from tocsin.reading.table import each_distinct
from tocsin.settings.records import DateOrder

# English, German, French, Spanish, Italian, Dutch and Portuguese, by their first letters.
_MONTH_STARTS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *"
_SPLIT = (
    r"(?s)^\s*(?P<date>.*?)(?:(?:[Tt_]|[\s,]+(?:at\s+)?)"
    r"(?P<clock>\d{1,2}(?::\d\d(?::\d\d)?|\s*[AaPp]\.?[Mm]\.?))(?:[.,]\d+)?(?P<rest>.*?))?\s*$"
)
_PLAIN = r"^\d[\d/.-]*[ T]\d\d?:\d\d(:\d\d)?(Z|[+-]\d\d:?\d\d| [AP]M)?$"
_CLOCK = re.compile(
    r"(\d+)(?::(\d\d))?(?::(\d\d))? ?(?:([ap])\.? ?m\.?)? ?"
    r"(?:(z|utc|gmt|[ecmp][sd]t|ces?t|bst)? ?(?:([+-])(\d\d?):?(\d\d)?)?)"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {f"{zone}st": -5 - i for i, zone in enumerate("ecmp")}
_ZONE_HOURS |= {f"{zone}dt": -4 - i for i, zone in enumerate("ecmp")}
_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_NO_CLOCK, _BAD_CLOCK, _NO_OFFSET = -1, -2, 10**6
_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")


@dataclass(frozen=True)
class Times:
    """A parsed column. NaT marks a cell that is not a date."""

    local: NDArray[np.datetime64]
    has_clock: Bools
    offsets: set[int]
    """The UTC offsets, in seconds, that were dropped for want of a time zone."""


def date_parts(column: pa.Array) -> list[str]:
    """The distinct dates in a column, without their clocks."""
    return _split(column)[0].unique().to_pylist()


def settle_order(
    dates: Iterable[str], setting: DateOrder | None, today: date, fix: str
) -> DateOrder | None:
    """The order of day, month and year in one file; None if no date depends on it.

    It is never guessed: dates that read differently in two orders need the `setting`. `fix` tells
    the user how to give it.
    """
    readings = {text: [_date(text, order, today) for order in _ORDERS] for text in set(dates)}
    readings = {text: found for text, found in readings.items() if len(set(found)) > 1}
    if not readings:
        return None
    latest = datetime.combine(today, datetime.max.time()) + timedelta(days=2)
    fits = {
        order: sum(found[i] is not None for found in readings.values())
        for i, order in enumerate(_ORDERS)
    }
    # Years come first in two digits so rarely that it is only considered when nothing else fits.
    if setting != "year-first" and max(fits["day-first"], fits["month-first"]) > 0.9 * len(
        readings
    ):
        del fits["year-first"]
        if all(found[0] == found[1] for found in readings.values()):
            return None
    elif any(found[2] and found[2] > latest for found in readings.values()):
        fits["year-first"] = 0
    best, second = sorted(fits, key=fits.__getitem__, reverse=True)[:2]
    lead = fits[best] - fits[second]
    if setting and fits[setting] == fits[best]:
        return setting
    unfit = len(readings) - fits[best]
    if lead >= (3 if setting else 1) and lead > 4 * unfit:
        return best
    example = min(readings)
    if setting:
        raise TocsinError(f"some of its dates are {best}, but the date order is set to {setting}.")
    raise TocsinError(f"a date like {example!r} could be day-first or month-first. {fix}")


def parse_times(column: pa.Array, order: DateOrder | None, zone: str | None, today: date) -> Times:
    """Local times. One with an offset is converted to `zone`, or else taken as written."""
    dates, clocks = _split(column)
    stamps = each_distinct(dates, lambda text: _date(text, order, today), pa.timestamp("s"))
    local = stamps.to_numpy(zero_copy_only=False)
    coded = clocks.dictionary_encode()
    each = chain.from_iterable(map(_clock, coded.dictionary.to_numpy(zero_copy_only=False)))
    parsed = np.fromiter(each, np.int64).reshape(-1, 2)
    seconds, offsets = parsed[np.asarray(coded.indices)].T
    in_epoch = np.asarray(each_distinct(dates, _is_epoch, pa.bool_()))
    offsets = np.where(in_epoch, 0, offsets)
    has_clock = (seconds >= 0) | (local != local.astype("datetime64[D]"))
    local = local + np.maximum(seconds, 0).astype("timedelta64[s]")
    local[seconds == _BAD_CLOCK] = np.datetime64("NaT")
    aware = (offsets != _NO_OFFSET) & ~np.isnat(local)
    if not zone or not aware.any():
        return Times(local, has_clock, set(np.unique(offsets[aware]).tolist()))
    utc = pd.DatetimeIndex(local[aware] - offsets[aware].astype("timedelta64[s]"), tz="UTC")
    local[aware] = utc.tz_convert(zone).tz_localize(None).to_numpy()
    return Times(local, has_clock, set())


def _split(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Dates and clocks. The general pattern is twenty times as slow as a cut at the space."""
    plain = pc.match_substring_regex(column, _PLAIN)
    if not plain.true_count:
        coded = column.dictionary_encode()
        dates, clocks = _split_any(coded.dictionary)
        return dates.take(coded.indices), clocks.take(coded.indices)
    halves = pc.split_pattern(
        pc.replace_substring(pc.if_else(plain, column, " "), "T", " "), " ", max_splits=1
    )
    others = pc.if_else(plain, "", column).dictionary_encode()
    dates, clocks = (
        pc.if_else(plain, pc.list_element(halves, i), part.take(others.indices))
        for i, part in enumerate(_split_any(others.dictionary))
    )
    return dates, clocks


def _split_any(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring_regex(column, r"[\x{a0}\x{202f}]", " ")
    parts = pc.extract_regex(column, _SPLIT)
    return parts.field("date"), pc.binary_join_element_wise(*parts.flatten()[1:], "")


@lru_cache(maxsize=200_000)
def _clock(text: str) -> tuple[int, int]:
    """Seconds since midnight, and the offset from UTC."""
    if not text:
        return _NO_CLOCK, _NO_OFFSET
    if not (match := _CLOCK.fullmatch(fold(text))):
        return _BAD_CLOCK, _NO_OFFSET
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    half, zone, sign, hours, minutes = match.group(4, 5, 6, 7, 8)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    seconds = 3600 * hour + 60 * minute + min(second, 59)
    if seconds > 86400 or minute > 59 or second > 60:
        return _BAD_CLOCK, _NO_OFFSET
    if sign:
        return seconds, int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    return seconds, 3600 * _ZONE_HOURS[zone] if zone else _NO_OFFSET


def _is_epoch(text: str) -> bool:
    return bool(re.fullmatch(r"1\d{9}(\d{3})?(\.\d+)?", text))


def _date(text: str, order: DateOrder | None, today: date) -> datetime | None:
    text = fold(text).strip("'")
    try:
        found = _number_date(text) or _spelled_date(text, order, today)
    except (ValueError, OverflowError):
        return None
    return found if found and 1000 <= found.year <= 2999 else None


def _number_date(text: str) -> datetime | None:
    if _is_epoch(text):
        return _EPOCH + timedelta(seconds=int(text[:10]))
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    if compact := re.fullmatch(r"(\d{4})(\d\d)?(\d\d)?(?:t?(\d\d)(\d\d)(\d\d)?)?(?:\.0)?", text):
        year, month, day, *clock = compact.groups()
        hour, minute, second = (int(part or 0) for part in clock)
        return datetime(int(year), int(month or 1), int(day or 1), hour, minute, second)
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-?(\d))?", text):
        return datetime.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
    return None


def _spelled_date(text: str, order: DateOrder | None, today: date) -> datetime | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", "", re.sub(_WEEKDAY, "", text))
    if not re.fullmatch(r"[\w\s,./-]+", text):
        return None
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]+", text)
    if len(words) > 1 or len(numbers) + len(words) not in (2, 3):
        return None
    year_first = len(numbers[0]) == 4 or (order == "year-first" and len(numbers[-1]) <= 2)
    year, *rest = numbers if year_first else (numbers[-1], *numbers[:-1])
    if len(year) != 4 and (len(year) != 2 or len(numbers) + len(words) == 2):
        return None  # "Jan-05" is a month or a day
    if words:
        starts = (tuple(names.split()) for names in _MONTH_STARTS)
        months = [i for i, start in enumerate(starts, 1) if words[0].startswith(start)]
        month, day = (months or [0])[0], int(rest[0]) if rest else 1
    elif len(rest) == 1:
        month, day = int(rest[0]), 1
    else:
        month, day = map(int, rest if year_first or order != "day-first" else rest[::-1])
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year <= (today.year + 1) % 100 else 1900
    return datetime(full_year, month, day)
