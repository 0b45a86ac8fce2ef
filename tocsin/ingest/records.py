"""Turning a file's rows into typed records, as the settings map them."""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools, Floats
from tocsin.names import ALL, UNKNOWN, fold, tidy
from tocsin.periods import period_bounds
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import FUTURE_MARGIN, DateReader
from tocsin.reading.numbers import parse_age, parse_number, parse_small_number
from tocsin.reading.table import Notify, Rows, each_distinct
from tocsin.settings import Settings
from tocsin.settings.records import Feature, Records

_TEXTS = pa.list_(pa.string())
_NO_TEXT = pa.scalar(None, pa.string())
_YES = re.compile(r"(y|yes|t|true|x|1|1\.0|pos|positive|ja|oui|si|sí|wahr|vrai)(\W.*)?")
_NO = {"n", "no", "f", "false", "0", "0.0", "neg", "negative", "nein", "non", "falsch", "faux"}
_PAIR = re.compile(r"(-?\d+\.\d+)[\s,;]+(-?\d+\.\d+)")
_JOINER = "\x1f"  # in no text, so a list can be joined with it and split again
_OLDEST = 120  # years
_LARGEST_COUNT = 10**9
_MAX_LATITUDE = 90
_MAX_LONGITUDE = 180
_OFFSETS_IN_A_ZONE = 2  # summer and winter time


@dataclass(frozen=True)
class Reading:
    """What was settled for one file as a whole."""

    dates: DateReader
    decimal: str


def type_rows(rows: Rows, settings: Settings, reading: Reading, notify: Notify) -> pa.Table:
    """One typed row for each row given. `reason` says why a row cannot be counted."""
    mapping = settings.records
    written = rows.column(mapping.time)
    times = reading.dates.times(written, mapping.timezone)
    if len(times.offsets) > _OFFSETS_IN_A_ZONE or times.offsets == {0}:
        notify("its times have UTC offsets, and were taken as written. Set records.timezone.")
    days = times.local.astype("datetime64[D]")
    counts = _counts(rows, mapping, reading.decimal)
    bad_count = ~((counts >= 0) & (counts <= _LARGEST_COUNT) & (counts % 1 == 0))
    future = days > np.datetime64(reading.dates.today + FUTURE_MARGIN)
    reason = pc.coalesce(
        rows.problems,
        _undated(written, np.isnat(days), mapping.time),
        pc.if_else(future, "the date is in the future", _NO_TEXT),
        pc.if_else(bad_count, "the count is not a whole number, 0 or more", _NO_TEXT),
    )
    if mapping.whole_periods:
        days = period_bounds(days, settings)[1]
    days[future] = np.datetime64("NaT")
    latitude, longitude, misplaced = _coordinates(rows, mapping)
    features, misvalued = _features(rows, mapping)
    substances, misflagged = _substances(rows, mapping)
    size = len(rows)
    return pa.table(
        {
            "sheet": pa.repeat(rows.sheet, size),
            "line": rows.lines,
            "record_id": _ids(rows.column(mapping.id)) if mapping.id else pa.nulls(size, "string"),
            "day": pa.array(days),
            "time": pa.array(times.local, mask=~times.has_clock | np.isnat(days)),
            "reported": _reported(rows, mapping, reading),
            "count": np.where(bad_count, 1, counts).astype(np.int64),
            "substances": substances,
            "region": _regions(rows, mapping),
            "latitude": pa.array(latitude, from_pandas=True),
            "longitude": pa.array(longitude, from_pandas=True),
            "features": features,
            "text": _joined([rows.column(name) for name in mapping.text], size),
            "unmapped": _unmapped(rows, mapping),
            "out_of_range": misplaced | misvalued | misflagged,
            "excluded": _excluded(rows, mapping, days),
            "reason": reason,
        }
    )


def _label(text: str) -> str:
    if is_missing(text):
        return UNKNOWN
    return f"{tidy(text)} (as written)" if fold(text) == ALL else tidy(text)


def _labels(text: str, separator: str | None) -> list[str]:
    parts = text.split(separator) if separator else [text]
    labels = {fold(part): _label(part) for part in parts if not is_missing(part)}
    return [labels[key] for key in sorted(labels)] or [UNKNOWN]


def _regions(rows: Rows, mapping: Records) -> pa.Array:
    if not mapping.region:
        return pa.repeat(ALL, len(rows))
    return each_distinct(rows.column(mapping.region), _label, pa.string())


def _ids(column: pa.Array) -> pa.Array:
    ids = pc.utf8_trim_whitespace(column)
    blank = pc.is_in(pc.utf8_lower(ids), pa.array(["", "na", "n/a", "null", "nan", "-", UNKNOWN]))
    return pc.if_else(blank, _NO_TEXT, ids)


def _undated(written: pa.Array, unread: Bools, name: str) -> pa.Array:
    def why(text: str) -> str:
        if column_key(text) == column_key(name):
            return "the row repeats the header"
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


def _counts(rows: Rows, mapping: Records, decimal: str) -> Floats:
    if not mapping.count:
        return np.ones(len(rows))
    column = rows.column(mapping.count)
    return np.asarray(each_distinct(column, lambda t: parse_number(t, decimal), pa.float64()))


def _reported(rows: Rows, mapping: Records, reading: Reading) -> pa.Array:
    if not mapping.reported:
        return pa.nulls(len(rows), pa.date32())
    return pa.array(reading.dates.days(rows.column(mapping.reported), mapping.timezone))


def _pair(text: str) -> tuple[float, float]:
    if not (match := _PAIR.search(text)):
        return math.nan, math.nan
    first, second = map(float, match.groups())
    return (second, first) if "point" in text.lower() else (first, second)  # WKT is x, y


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


def _band(text: str, bands: tuple[int, ...], is_age: bool) -> str | None:
    """The band's name, or None for a value that is out of range."""
    if is_missing(text):
        return UNKNOWN
    value = parse_age(text)
    if math.isnan(value) or (is_age and not 0 <= value <= _OLDEST):
        return None
    at = bisect_right(bands, value)
    if at == 0:
        return f"under {bands[0]}"
    return f"{bands[-1]}+" if at == len(bands) else f"{bands[at - 1]}-{bands[at] - 1}"


def _feature(rows: Rows, name: str, feature: Feature) -> tuple[pa.Array, Bools]:
    column = rows.column(feature.column)
    wrong = np.zeros(len(rows), dtype=bool)
    if feature.bands:
        is_age = bool(re.search(r"\bage\b", column_key(name)))
        column = each_distinct(column, lambda t: _band(t, feature.bands, is_age), pa.string())
        wrong = np.asarray(column.is_null())
        column = column.fill_null(UNKNOWN)

    def named(text: str) -> str:
        return _JOINER.join(f"{name}={label}" for label in _labels(text, feature.separator))

    return each_distinct(column, named, pa.string()), wrong


def _features(rows: Rows, mapping: Records) -> tuple[pa.Array, Bools]:
    wrong = np.zeros(len(rows), dtype=bool)
    if not mapping.features:
        return pa.repeat(pa.scalar([], _TEXTS), len(rows)), wrong
    texts = []
    for name, feature in mapping.features.items():
        text, out_of_range = _feature(rows, name, feature)
        texts.append(text)
        wrong |= out_of_range
    joined = pc.binary_join_element_wise(*texts, _JOINER)
    return pc.split_pattern(joined, _JOINER), wrong


def _flag(text: str) -> bool | None:
    """Yes, no, or None for a value that says neither."""
    if _YES.fullmatch(fold(text)):
        return True
    return False if is_missing(text) or fold(text) in _NO else None


def _substances(rows: Rows, mapping: Records) -> tuple[pa.Array, Bools]:
    wrong = np.zeros(len(rows), dtype=bool)
    if mapping.substance:
        column = rows.column(mapping.substance)
        separator = mapping.substance_separator
    elif mapping.substance_flags:
        separator = _JOINER
        names = []
        for name in mapping.substance_flags:
            flags = each_distinct(rows.column(name), _flag, pa.bool_())
            wrong |= np.asarray(flags.is_null())
            names.append(pc.if_else(flags.fill_null(False), name, ""))
        column = pc.binary_join_element_wise(*names, separator)
    else:
        return pa.repeat(pa.scalar([ALL], _TEXTS), len(rows)), wrong
    return each_distinct(column, lambda text: _labels(text, separator), _TEXTS), wrong


def _joined(columns: list[pa.Array], size: int) -> pa.Array:
    if not columns:
        return pa.repeat("", size)
    trimmed = map(pc.utf8_trim_whitespace, columns)
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(*trimmed, "\n"))


def _unmapped(rows: Rows, mapping: Records) -> pa.Array:
    """The other cells, in the order of their names: they tell apart rows that have no id."""
    mapped = set(map(column_key, mapping.columns()))
    others = [(column_key(name), i) for i, name in enumerate(rows.names) if name]
    return _joined([rows.cells[i] for key, i in sorted(others) if key not in mapped], len(rows))


def _excluded(rows: Rows, mapping: Records, days: np.ndarray) -> Bools:
    excluded = days < np.datetime64(mapping.earliest or date.min)
    for rule in mapping.exclude:
        values = pa.array([fold(str(value)) for value in rule.values])
        folded = each_distinct(rows.column(rule.column), fold, pa.string())
        excluded |= np.asarray(pc.is_in(folded, values))
    return excluded
