"""Turning a file's rows into typed records, as the settings map them."""

import math
import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from detectors.arrays import Bools, Floats
from tocsin.ingest.identity import identity_cells, joined
from tocsin.names import fold
from tocsin.periods import period_bounds
from tocsin.reading import categories
from tocsin.reading.cell_errors import is_error
from tocsin.reading.cells import MISSING, column_key, each_distinct, is_missing, is_pending
from tocsin.reading.counts import count_cells, stated_counts
from tocsin.reading.dates import FUTURE_MARGIN, DateReader, lacks_day
from tocsin.reading.grid import EXACT_FLOATS
from tocsin.reading.kept_cells import kept_cells
from tocsin.reading.numbers import parse_number, parse_small_number, settle_decimal
from tocsin.reading.table import Notify, Rows
from tocsin.reading.time_columns import by_report_notice, event_times
from tocsin.settings import Settings
from tocsin.settings.records import Records

_NO_TEXT = pa.scalar(None, pa.string())
_PAIR = re.compile(r"(-?\d+\.\d+)[\s,;]+(-?\d+\.\d+)")
# WKT, or GeoJSON. An address before the pair may be in High Point.
_X_FIRST = re.compile(r"(?i)(^|;)\s*point ?z?m? ?\(\s*$|coordinates\W*$")
_ROUNDED_ID = r"^\d([.,]\d{1,5})?E\+\d\d$"  # as a spreadsheet shows a long number
_NO_ID_YET = r"(?i)^(pending|tb[acd]|none|new|temp|missing|unassigned|unk|x+|00+|9{7,})$"
_LONG_ID = 5  # characters
_FLOAT_ID = r"^\d(\.\d+)?[eE]\+[1-9]\d$"
_LONG_IN_A_SHEET = r".*E\+(?!1[0-4])"
_LARGEST_COUNT = 10**9
_MAX_LATITUDE = 90
_MAX_LONGITUDE = 180
_OFFSETS_IN_A_ZONE = 2  # summer and winter time


@dataclass(frozen=True)
class Reading:
    """What was settled before a file's rows are read."""

    dates: DateReader
    midnight_dates: frozenset[str]
    """The columns in which midnight in UTC stands for a plain date."""
    kept: frozenset[str]
    """The keys of the columns that may be stored and shown."""
    decimal: str
    needs_days: bool
    """A date that is just a month or a year cannot be placed."""

    def dates_of(self, column: str) -> DateReader:
        """Give the reader of one column of times."""
        return replace(self.dates, midnight_is_date=column in self.midnight_dates)


def type_rows(
    rows: Rows, settings: Settings, reading: Reading, notify: Notify
) -> tuple[Rows, pa.Table]:
    """A typed row for each row given, or for each count of a wide one, and the row that it is from.

    `reason` says why a row cannot be counted.
    """
    mapping = settings.records
    columns = _described(rows, settings, reading, notify)
    stated = np.ones(len(rows))
    cell = np.zeros(len(rows), np.int16) if rows.positions is None else np.asarray(rows.positions)
    if mapping.count:
        stated = stated_counts(rows.column(mapping.count), mapping, reading.decimal)
    elif mapping.is_wide:
        cells = count_cells(rows, mapping)
        rows = rows.take(cells.rows)
        columns = {name: pc.take(values, cells.rows) for name, values in columns.items()}
        stated = stated_counts(cells.texts, mapping, reading.decimal)
        cell = cells.columns.astype(np.int16)
        names = list(map(categories.label, mapping.count_columns))
        if mapping.region_counts:
            columns["region"] = pa.array(names).take(cell)
        else:
            lists = [[] if is_pending(name, mapping.pending) else [name] for name in names]
            columns["substances"] = pa.array(lists, categories.TEXTS).take(cell)
    bad_count = ~_are_whole(stated)
    why = pc.if_else(bad_count, "the count is empty or not a whole number", _NO_TEXT)
    too_large = f"the count is over the limit of {_LARGEST_COUNT:,}"
    why = pc.if_else(np.abs(stated) > _LARGEST_COUNT, too_large, why)
    why = pc.if_else(columns["named_by_rule"], _NO_TEXT, why)  # such a row may hold a rate
    whole = np.where(bad_count, 1, stated).astype(np.int64)
    counted = {
        "sheet": pa.repeat(rows.sheet, len(rows)),
        "line": rows.lines,
        "cell": cell,
        "stated": whole,
        "count": np.maximum(whole, 0),
        "reason": pc.coalesce(columns["reason"], why),
    }
    return rows, pa.table(columns | counted)


def _described(rows: Rows, settings: Settings, reading: Reading, notify: Notify) -> dict[str, Any]:
    """The columns that do not depend on a row's counts."""
    mapping = settings.records
    written, only_reported = event_times(rows, mapping)
    if only_reported.any():
        notify(by_report_notice(mapping))
    times = reading.dates_of(mapping.time_columns.main).times(written, mapping.timezone)
    if len(times.offsets) > _OFFSETS_IN_A_ZONE or times.offsets == {0}:
        notify("its times have UTC offsets, and were taken as written. Set records.timezone.")
    days = times.local.astype("datetime64[D]")
    if reading.needs_days:
        days[_lacking_day(written, days)] = np.datetime64("NaT")
    future = days > np.datetime64(reading.dates.today + FUTURE_MARGIN)
    reason = pc.coalesce(
        rows.problems,
        _undated(written, np.isnat(days), mapping),
        pc.if_else(future, "the date is in the future", _NO_TEXT),
    )
    if mapping.whole_periods:
        days = period_bounds(days, settings)[1]
    days[future] = np.datetime64("NaT")
    latitude, longitude, misplaced = _coordinates(rows, mapping)
    features, misvalued = categories.features(rows, mapping)
    for name, feature in mapping.features.items():
        if len(categories.units(rows, name, feature)) > 1:
            notify(f"{feature.column!r} has several units that cannot be converted into one.")
        for unit in sorted(categories.assumed_units(rows, name, feature)):
            notify(
                f"the bands of {name} are taken to be in {unit}. "
                f"To say which unit they are in, end the feature's name with it: {name}_{unit}."
            )
    substances, misflagged = categories.substances(rows, mapping)
    named_by_rule = categories.excluded(rows, mapping)
    size = len(rows)
    ids = _ids(rows.column(mapping.id), notify) if mapping.id else pa.nulls(size, "string")
    return identity_cells(rows, mapping, has_ids=not ids.null_count) | {
        "record_id": ids,
        "day": pa.array(days),
        "time": pa.array(times.local, mask=~times.has_clock | np.isnat(days)),
        "reported": _days(rows, mapping.reported, mapping, reading),
        "revised": _days(rows, mapping.revised, mapping, reading),
        "denominator": _denominators(rows, mapping),
        "substances": substances,
        "region": categories.regions(rows, mapping),
        "latitude": pa.array(latitude, from_pandas=True),
        "longitude": pa.array(longitude, from_pandas=True),
        "features": features,
        "text": joined([rows.column(name) for name in mapping.text], size),
        "cells": kept_cells(rows, mapping, reading.kept),
        "out_of_range": misplaced | misvalued | misflagged,
        "named_by_rule": named_by_rule,
        "excluded": named_by_rule | (days < np.datetime64(mapping.earliest or date.min)),
        "reason": reason,
    }


def _lacking_day(written: pa.Array, days: NDArray[np.datetime64]) -> Bools:
    """Such a date has been read as the first of a month."""
    firsts = pc.if_else(days == days.astype("datetime64[M]"), written, "")
    return np.asarray(each_distinct(firsts, lacks_day, pa.bool_()))


def _are_whole(numbers: Floats) -> Bools:
    return (np.abs(numbers) <= _LARGEST_COUNT) & (numbers % 1 == 0)


def _denominators(rows: Rows, mapping: Records) -> pa.Array:
    if not mapping.denominator:
        return pa.nulls(len(rows), pa.int64())
    column = rows.column(mapping.denominator)
    decimal = settle_decimal(column.unique().to_pylist(), mapping.decimal, whole=True, fix="")
    numbers = np.asarray(each_distinct(column, lambda t: parse_number(t, decimal), pa.float64()))
    usable = (numbers >= 0) & (numbers < EXACT_FLOATS) & (numbers % 1 == 0)
    return pa.array(np.where(usable, numbers, 0).astype(np.int64), mask=~usable)


def _ids(column: pa.Array, notify: Notify) -> pa.Array:
    ids = pc.utf8_trim_whitespace(column)
    ids = pc.if_else(_are_placeholders(ids), _NO_TEXT, ids)
    if not pc.any(pc.match_substring_regex(ids, r"^#|\.0+$|[eE]\+")).as_py():
        return ids
    if any(map(_is_rounded, ids.filter(pc.match_substring(ids, "+")).unique().to_pylist())):
        notify(
            "ids like 2.02E+10 were rounded by a spreadsheet or stored as floats, and are taken as "
            "missing. Export them as text."
        )
    return each_distinct(ids, _mended_id, pa.string())


def _are_placeholders(ids: pa.Array) -> pa.Array:
    """Find what stands in for an id that is missing. A 0 does so only among long ids."""
    is_blank = pc.is_in(pc.utf8_lower(ids), pa.array(sorted(MISSING)))
    is_word = pc.or_(is_blank, pc.match_substring_regex(ids, _NO_ID_YET))
    is_zero = pc.equal(ids, "0")
    if not is_zero.true_count:
        return is_word
    lengths = pc.utf8_length(ids.filter(pc.invert(pc.or_(is_word, is_zero))))
    return pc.or_(is_word, is_zero) if (pc.min(lengths).as_py() or 0) >= _LONG_ID else is_word


def _is_rounded(text: str) -> bool:
    if re.match(_FLOAT_ID, text) and (
        re.match(_LONG_IN_A_SHEET, text) or float(text) >= EXACT_FLOATS
    ):
        return True
    return bool(re.match(_ROUNDED_ID, text))


def _mended_id(text: str) -> str | None:
    """As it was before a program took it for a number, or None if it is lost."""
    if is_error(text) or _is_rounded(text):
        return None
    if re.match(_FLOAT_ID, text):
        return f"{float(text):.0f}"
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def _undated(written: pa.Array, unread: Bools, mapping: Records) -> pa.Array:
    names = set(map(column_key, mapping.time_columns.named.values()))

    def why(text: str) -> str:
        if column_key(text) in names:
            return "the row repeats the header"
        if re.fullmatch(r"\d{4}[- ]?w53", fold(text)):
            return f"the year has no week 53 with week_system = {mapping.week_system}"
        if lacks_day(text):
            return "the date has no day"
        if re.search(r"\b(total|totals|sum|summe|gesamt)\b", fold(text)):
            return "the row is a total"
        return "the date is missing" if is_missing(text) else "the date cannot be read"

    reasons = each_distinct(pc.if_else(unread, written, ""), why, pa.string())
    return pc.if_else(unread, reasons, _NO_TEXT)


def _floats(column: pa.Array) -> Floats:
    try:
        return np.asarray(pc.if_else(pc.equal(column, ""), "nan", column).cast(pa.float64()))
    except pa.ArrowInvalid:
        return np.asarray(each_distinct(column, parse_small_number, pa.float64()))


def _days(rows: Rows, name: str | None, mapping: Records, reading: Reading) -> pa.Array:
    if not name:
        return pa.nulls(len(rows), pa.date32())
    written = rows.as_dates(rows.column(name))
    return pa.array(reading.dates_of(name).days(written, mapping.timezone))


def _pair(text: str) -> tuple[float, float]:
    if not (match := _PAIR.search(text)):
        return math.nan, math.nan
    first, second = map(float, match.groups())
    is_x_first = _X_FIRST.search(text[: match.start()])
    return (second, first) if is_x_first else (first, second)


def _coordinates(rows: Rows, mapping: Records) -> tuple[Floats, Floats, Bools]:
    if mapping.coordinates:
        pairs = each_distinct(rows.column(mapping.coordinates), _pair, pa.list_(pa.float64(), 2))
        latitude, longitude = np.asarray(pairs.flatten()).reshape(-1, 2).T
    elif mapping.latitude and mapping.longitude:
        latitude = _floats(rows.column(mapping.latitude))
        longitude = _floats(rows.column(mapping.longitude))
    else:
        latitude = longitude = np.full(len(rows), np.nan)
    outside = (np.abs(latitude) > _MAX_LATITUDE) | (np.abs(longitude) > _MAX_LONGITUDE)
    # 0, 0 is what a failed geocoder writes.
    absent = outside | np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
    return np.where(absent, np.nan, latitude), np.where(absent, np.nan, longitude), outside
