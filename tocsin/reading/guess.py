"""Guessing from a sample file how its columns map to records."""

import re
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools
from detectors.series.panel import infer_period
from tocsin.errors import TocsinError
from tocsin.periods import Dates
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import ORDER_OPTION_FIX, DateReader
from tocsin.reading.numbers import parse_age, parse_small_number
from tocsin.reading.table import Notify, Rows, read_table
from tocsin.settings import Weekday
from tocsin.settings.records import DateOrder

AGE_BANDS = [0, 6, 13, 20, 40, 60]
_SAMPLE_ROWS = 200_000
_SAMPLE_CELLS = 2000  # on which a column is tried for dates or counts
# The shares of a column's values that have to fit.
_MIN_DATE_SHARE = 0.5
_MIN_COUNT_SHARE = 0.9
_MIN_AGE_SHARE = 0.7
_EARLIEST_DATE = np.datetime64("1700-01-01")  # an earlier one is a code that reads as a year
_USUAL_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
_DATE_NAME = r"dat[eu]|day|time|week|month|year|hour|period|^ds$"
_REPORTED_NAME = r"(date )?report(ed)?( date| day| on| at)?"
_LATER_DATE = r"report\w*|received|entered|closed|updated|modified|arrival|dispatch"
_NAMES = {
    "id": r"((record|case|call|event|incident|visit|encounter) ?(id|no\.?|number)|id|uuid)",
    "count": r"count|counts|n|cases|calls|visits|deaths|total|number of \w+|\w+ count",
    "substance": r"(substance|drug|syndrome|product|agent|poison|disease)s?( name| category)?",
    "region": r"(.* )?(region|county|district|neighbou?rhood|borough|municipality|zip|postcode)"
    r"( code| name)?|state|city|area",
    "latitude": r"lat(itude)?( \w)?",
    "longitude": r"(lon|lng|long|longitude)( \w)?",
    "age": r"(patient )?age( \(?(in )?years\)?| group| band)?",
    "sex": r"(patient )?(sex|gender)",
    "symptom": r"symptoms?|clinical effects?",
    "text": r"text|notes?|narrative|free text|comments?|chief complaint|cause of death",
}


class _DateRank(NamedTuple):
    """How likely a column is to hold each row's date. An earlier field counts for more."""

    convincing: bool
    is_of_event: bool
    """Not of its report, or of something else that came later."""
    written_as_dates: bool
    share_read: float
    named_as_date: bool


def guess_date_column(rows: Rows) -> str:
    """The column that holds each row's date: by its values first, and then by its name."""
    ranks = {name: rank for name in rows.names if name and (rank := _date_rank(rows, name))}
    if not ranks:
        raise TocsinError(
            f"no column holds dates. Name one of {', '.join(rows.names)} with --date."
        )
    return max(ranks, key=ranks.__getitem__)


def _date_rank(rows: Rows, name: str) -> _DateRank | None:
    key = column_key(name)
    cells = rows.column(name).slice(0, _SAMPLE_CELLS)
    readings = [DateReader(order, date.today()).times(cells).local for order in _USUAL_ORDERS]
    share = max(float(np.mean(times >= _EARLIEST_DATE)) for times in readings)
    named = bool(re.search(_DATE_NAME, key))
    bare_numbers = all(re.fullmatch(r"\s*[\d.]{0,7}\s*", text) for text in cells.to_pylist())
    convincing = named or not bare_numbers
    min_share = _MIN_DATE_SHARE if convincing else 1
    if share < min_share or re.search(r"birth|dob\b", key):
        return None
    return _DateRank(
        convincing=convincing,
        is_of_event=not re.search(_LATER_DATE, key),
        written_as_dates=not bare_numbers,
        share_read=round(share, 1),
        named_as_date=named,
    )


def guess_settings(path: Path, given: dict[str, str], notify: Notify) -> dict[str, Any]:
    """Settings for this file. `given` holds the user's own choices under [records]."""
    rows = read_table(path, given.get("time"), given.get("encoding"), notify, _SAMPLE_ROWS)
    records: dict[str, Any] = dict(given)
    for role in given.keys() & {"time", "id", "count", "substance", "region"}:
        rows.require(given[role])
    time = records.setdefault("time", given.get("time") or guess_date_column(rows))
    written = rows.column(time).filter(rows.problems.is_null())
    dates = DateReader.for_columns(written, setting=records.get("date_order"), fix=ORDER_OPTION_FIX)
    if dates.order:
        records["date_order"] = dates.order
    times = dates.times(written).local
    if np.isnat(times).all():
        raise TocsinError(f"the column {time!r} holds no dates. Name another with --date.")
    _guess_roles(records, rows, dated=~np.isnat(times))
    return _period(records, times) | {"records": records}


def _guess_roles(records: dict[str, Any], rows: Rows, dated: Bools) -> None:
    """Add the other columns to `records`. `dated` says which of the sound rows have a date."""

    def find(role: str, fits: Callable[[list[str]], bool] = bool) -> str | None:
        taken = [column_key(value) for value in records.values() if isinstance(value, str)]
        for name in rows.names:
            if column_key(name) not in taken and re.fullmatch(_NAMES[role], column_key(name)):
                cells = rows.column(name).filter(rows.problems.is_null()).filter(dated)
                if fits([text for text in cells.to_pylist() if not is_missing(text)]):
                    return name
        return None

    tests = {"id": _are_ids, "count": _are_counts}
    for role in ("id", "count", "substance", "region"):
        if role not in records and (name := find(role, tests.get(role, bool))):
            records[role] = name
    if "substance" in records and (separator := _separator(rows.column(records["substance"]))):
        records["substance_separator"] = separator
    latitude = find("latitude")
    longitude = find("longitude")
    if latitude and longitude:
        records |= {"latitude": latitude, "longitude": longitude}
    if text := find("text"):
        records["text"] = [text]
    for name in rows.names:
        if name != records["time"] and re.fullmatch(_REPORTED_NAME, column_key(name)):
            records["reported"] = name
    records["features"] = {
        role: _feature(role, name, rows)
        for role in ("age", "sex", "symptom")
        if (name := find(role))
    }


def _are_ids(values: list[str]) -> bool:
    # Row numbers start again in the next file, where they would replace other records.
    numbered = all(value.isdigit() for value in values) and min(map(int, values), default=0) <= 1
    return len(set(values)) == len(values) > 1 and not numbered


def _are_counts(values: list[str]) -> bool:
    sample = values[:_SAMPLE_CELLS]
    numbers = sum(bool(re.fullmatch(r"\s*\d[\d., ]*", text)) for text in sample)
    return numbers > _MIN_COUNT_SHARE * len(sample)


def _separator(column: pa.Array) -> str | None:
    """The mark between the items of a list, if the items also occur alone."""
    values = {value.strip().casefold() for value in column.unique().to_pylist()}
    for mark in ";|,+":
        lists = [[item.strip() for item in value.split(mark)] for value in values if mark in value]
        confirmed = sum(any(item in values for item in items) for items in lists)
        if confirmed > len(lists) / 2:
            return mark
    return None


def _feature(role: str, name: str, rows: Rows) -> dict[str, Any]:
    feature: dict[str, Any] = {"column": name}
    values = [text for text in rows.column(name).unique().to_pylist() if not is_missing(text)]
    if role == "age" and np.mean([not np.isnan(parse_age(t)) for t in values]) > _MIN_AGE_SHARE:
        if len(values) > len(AGE_BANDS) or all(parse_small_number(text) >= 0 for text in values):
            feature["bands"] = AGE_BANDS
    elif separator := _separator(rows.column(name)):
        feature["separator"] = separator
    return feature


def _period(records: dict[str, Any], times: Dates) -> dict[str, Any]:
    """Totals that come a week or a month apart are totals of whole weeks or months."""
    period = infer_period(times) if "count" in records else "day"
    if period == "year":
        raise TocsinError(
            "its counts are yearly, which the pipeline does not take. Use tocsin detect."
        )
    if period not in ("week", "month"):
        return {}
    records["whole_periods"] = True
    if period == "month":
        return {"period": period}
    weekday = np.nanmin(times).astype("datetime64[D]").item().weekday()
    return {"period": period, "week_starts": get_args(Weekday)[weekday]}
