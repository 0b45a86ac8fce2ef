"""Guessing from a sample file how its columns map to records."""

import re
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pyarrow as pa

from detectors.series.panel import infer_period
from tocsin.errors import TocsinError
from tocsin.periods import Dates
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import date_parts, parse_times, settle_order
from tocsin.reading.numbers import parse_age, parse_small_number
from tocsin.reading.table import Notify, Rows, read_table
from tocsin.settings import Weekday
from tocsin.settings.records import DateOrder

AGE_BANDS = [0, 6, 13, 20, 40, 60]
_SAMPLE_ROWS = 200_000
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


def guess_date_column(rows: Rows) -> str:
    """The column that holds each row's date: by its values first, and then by its name."""

    def rank(name: str) -> tuple[float, ...]:
        key, cells = column_key(name), rows.column(name).slice(0, 2000)
        named = bool(re.search(r"dat[eu]|day|time|week|month|year|hour|period|^ds$", key))
        parsed = [parse_times(cells, o, None, date.today()).local for o in get_args(DateOrder)[:2]]
        share = max(float(np.mean(times >= np.datetime64("1700-01-01"))) for times in parsed)
        bare = all(re.fullmatch(r"\s*[\d.]{0,7}\s*", text) for text in cells.to_pylist())
        if share < 0.5 or re.search(r"birth|dob\b", key) or (bare and not named and share < 1):
            return (0,)
        return (
            1,
            named or not bare,
            not re.search(_LATER_DATE, key),
            not bare,
            round(share, 1),
            named,
        )

    best = max(filter(None, rows.names), key=rank)
    if rank(best) == (0,):
        raise TocsinError(
            f"no column holds dates. Name one of {', '.join(rows.names)} with --date."
        )
    return best


def guess_settings(path: Path, given: dict[str, str], notify: Notify) -> dict[str, Any]:
    """Settings for this file. `given` holds the user's own choices under [records]."""
    rows = read_table(path, given.get("time"), given.get("encoding"), notify, _SAMPLE_ROWS)
    records: dict[str, Any] = dict(given)
    for role in given.keys() & {"time", "id", "count", "substance", "region"}:
        rows.require(given[role])
    time = records.setdefault("time", given.get("time") or guess_date_column(rows))
    today = date.today()
    fix = "Add --date-order day-first or month-first."
    written = rows.column(time).filter(rows.problems.is_null())
    if order := settle_order(date_parts(written), records.get("date_order"), today, fix):
        records["date_order"] = order
    times = parse_times(written, order, None, today).local
    if np.isnat(times).all():
        raise TocsinError(f"the column {time!r} holds no dates. Name another with --date.")

    def find(role: str, fits: Callable[[list[str]], bool] = bool) -> str | None:
        taken = [column_key(value) for value in records.values() if isinstance(value, str)]
        for name in rows.names:
            if column_key(name) not in taken and re.fullmatch(_NAMES[role], column_key(name)):
                cells = rows.column(name).filter(rows.problems.is_null()).filter(~np.isnat(times))
                if fits([text for text in cells.to_pylist() if not is_missing(text)]):
                    return name
        return None

    tests = {"id": _are_ids, "count": _are_counts}
    for role in ("id", "count", "substance", "region"):
        if role not in records and (name := find(role, tests.get(role, bool))):
            records[role] = name
    if "substance" in records and (separator := _separator(rows.column(records["substance"]))):
        records["substance_separator"] = separator
    latitude, longitude = find("latitude"), find("longitude")
    if latitude and longitude:
        records |= {"latitude": latitude, "longitude": longitude}
    if text := find("text"):
        records["text"] = [text]
    for name in rows.names:
        if (
            re.fullmatch(r"(date )?report(ed)?( date| day| on| at)?", column_key(name))
            and name != time
        ):
            records["reported"] = name
    records["features"] = {
        role: _feature(role, name, rows)
        for role in ("age", "sex", "symptom")
        if (name := find(role))
    }
    return _period(records, times) | {"records": records}


def _are_ids(values: list[str]) -> bool:
    # Row numbers start again in the next file, where they would replace other records.
    numbered = all(value.isdigit() for value in values) and min(map(int, values), default=0) <= 1
    return len(set(values)) == len(values) > 1 and not numbered


def _are_counts(values: list[str]) -> bool:
    sample = values[:2000]
    return sum(bool(re.fullmatch(r"\s*\d[\d., ]*", text)) for text in sample) > 0.9 * len(sample)


def _separator(column: pa.Array) -> str | None:
    """The mark between the items of a list, if the items also occur alone."""
    values = {value.strip().casefold() for value in column.unique().to_pylist()}
    for mark in ";|,+":
        lists = [[item.strip() for item in value.split(mark)] for value in values if mark in value]
        if lists and sum(any(item in values for item in items) for items in lists) > len(lists) / 2:
            return mark
    return None


def _feature(role: str, name: str, rows: Rows) -> dict[str, Any]:
    feature: dict[str, Any] = {"column": name}
    values = [text for text in rows.column(name).unique().to_pylist() if not is_missing(text)]
    if role == "age" and np.mean([not np.isnan(parse_age(text)) for text in values]) > 0.7:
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
    weekday = np.nanmin(times).astype("datetime64[D]").item().weekday()
    return {"period": period} | (
        {"week_starts": get_args(Weekday)[weekday]} if period == "week" else {}
    )
