"""Each row's substances, region and features, and whether the settings leave it out."""

import math
import re
from bisect import bisect_right
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools
from tocsin.names import ALL, UNKNOWN, shortened, tidy, value_key
from tocsin.reading.age_bands import mended_band
from tocsin.reading.causes_of_death import drugs_in
from tocsin.reading.cells import column_key, each_distinct, is_missing, is_pending, parse_flag
from tocsin.reading.numbers import parse_amount, written_unit
from tocsin.reading.table import Rows
from tocsin.reading.units import Scale, Unit
from tocsin.reading.values import Wanted, may_hold_flags
from tocsin.settings.records import Feature, Records

TEXTS = pa.list_(pa.string())

_JOINER = "\x1f"  # in no text, so a list can be joined with it and split again
_PENDING = "pending"
_OTHER = re.compile(r"(others?|andere|sonstige|autres?|otr[oa]s?)( (drug|substance)s?)?")


def label(text: str) -> str:
    """The name under which a cell's value is counted."""
    if is_missing(text):
        return UNKNOWN
    return f"{tidy(text)} (as written)" if value_key(text) == ALL else shortened(text)


def regions(rows: Rows, mapping: Records) -> pa.Array:
    """One for each row."""
    if not mapping.region:
        return pa.repeat(ALL, len(rows))

    def in_full(cells: str) -> str:
        named = (tidy(cell) for cell in cells.split(_JOINER) if not is_missing(cell))
        return label(", ".join(name for name in named if not is_pending(name, mapping.pending)))

    places = map(rows.column, filter(None, (mapping.region, mapping.region_within)))
    return each_distinct(pc.binary_join_element_wise(*places, _JOINER), in_full, pa.string())


def substances(rows: Rows, mapping: Records) -> tuple[pa.Array, Bools]:
    """List each row's substances, and say whether it has a flag that means neither yes nor no.

    The list is empty while the row names none, and waits for one.
    """
    wrong = np.zeros(len(rows), dtype=bool)
    waiting = partial(is_pending, also=mapping.pending)
    if mapping.substance_flags:
        columns = []
        for name in mapping.substance_flags:
            flags = each_distinct(rows.column(name), parse_flag, pa.bool_())
            waits = each_distinct(rows.column(name), waiting, pa.bool_())
            if is_other_column(name):  # it holds a yes, or the name of the drug
                flags = pc.coalesce(flags, pc.invert(waits))
            wrong |= np.asarray(flags.is_null()) & ~np.asarray(waits)
            columns.append(
                pc.if_else(waits, _PENDING, pc.if_else(flags.fill_null(False), name, ""))
            )
    elif mapping.substance_text:
        columns = [
            each_distinct(rows.column(name), _drugs, pa.string()) for name in mapping.substance_text
        ]
    elif mapping.substance_sources:
        columns = [rows.column(name) for name in mapping.substance_sources]
    else:
        return pa.repeat(pa.scalar([ALL], TEXTS), len(rows)), wrong
    separator = mapping.substance_separator or _JOINER
    joined = pc.binary_join_element_wise(*columns, separator) if len(columns) > 1 else columns[0]

    def named(text: str) -> list[str]:
        return [name for name in _labels(text, separator) if not waiting(name)]

    return each_distinct(joined, named, TEXTS), wrong


def is_other_column(name: str) -> bool:
    """Say whether a column of flags is the one for all other substances."""
    return bool(_OTHER.fullmatch(column_key(name)))


def _drugs(cause: str) -> str:
    return _JOINER.join(drugs_in(cause)) or _PENDING * is_pending(cause)


def pending_values(rows: Rows, mapping: Records) -> list[str]:
    """List the values, in the columns of substances and regions, that are taken as not known yet."""
    separator = mapping.substance_separator or _JOINER
    found = {name for name in mapping.substance_counts if is_pending(name, mapping.pending)}
    for column in filter(None, [*mapping.substance_sources, mapping.region]):
        for text in rows.column(column).unique().to_pylist():
            found |= {
                tidy(part) for part in text.split(separator) if is_pending(part, mapping.pending)
            }
    return sorted(found)


def features(rows: Rows, mapping: Records) -> tuple[pa.Array, Bools]:
    """A list for each row, and whether the row has a value that is out of range."""
    wrong = np.zeros(len(rows), dtype=bool)
    if not mapping.features:
        return pa.repeat(pa.scalar([], TEXTS), len(rows)), wrong
    texts = []
    for name, feature in mapping.features.items():
        text, out_of_range = _feature(rows, name, feature, mapping.decimal)
        texts.append(text)
        wrong |= out_of_range
    joined = pc.binary_join_element_wise(*texts, _JOINER)
    return pc.split_pattern(joined, _JOINER), wrong


def has_value(feature: str) -> bool:
    """Say whether a feature such as `outcome=death` has a value that is known."""
    value = feature.partition("=")[2]
    return value != UNKNOWN and not is_pending(value)


def excluded(rows: Rows, mapping: Records) -> Bools:
    """Whether a rule under `exclude` names each row."""
    named = np.zeros(len(rows), dtype=bool)
    of_names = [mapping.substance, *mapping.substance_columns, mapping.region]
    name_keys = set(map(column_key, filter(None, [*of_names, mapping.region_within])))
    for rule in mapping.exclude:
        if rows.has(rule.column):  # or all of the file would have a missing value there
            as_flags = column_key(rule.column) not in name_keys and may_hold_flags(rule.column)
            is_named = Wanted.of(rule.values, as_flags=as_flags).__contains__
            named |= np.asarray(each_distinct(rows.column(rule.column), is_named, pa.bool_()))
    return named


def _labels(text: str, separator: str | None) -> list[str]:
    parts = text.split(separator) if separator else [text]
    labels = {value_key(part): label(part) for part in parts if not is_missing(part)}
    return [labels[key] for key in sorted(labels)] or [UNKNOWN]


def units(rows: Rows, name: str, feature: Feature) -> set[str]:
    """List the units that a feature's numbers are still in, once they have been converted."""
    scale = Scale.named(name, feature.column)
    written = set() if scale.is_age else _written_units(rows, feature)
    return {
        scale.target(unit.measures).name if (unit := scale.unit(text)) else text for text in written
    }


def assumed_units(rows: Rows, name: str, feature: Feature) -> set[str]:
    """List the units into which a feature's numbers are converted, though its name gives none."""
    scale = Scale.named(name, feature.column)
    known = [] if scale.is_age else filter(None, map(scale.unit, _written_units(rows, feature)))
    targets = {scale.target(unit.measures) for unit in known if scale.factor(unit) != 1}
    return {unit.name for unit in targets if unit != scale.stated}


def _written_units(rows: Rows, feature: Feature) -> set[str]:
    if not feature.bands:
        return set()
    pairs = (cells.partition(_JOINER) for cells in _with_unit(rows, feature).unique().to_pylist())
    written = {written_unit(text) or value_key(unit) for text, _, unit in pairs}
    return {unit for unit in written if not is_missing(unit)}


def amounts(rows: Rows, name: str, feature: Feature, decimal: str | None) -> pa.Array:
    """The numbers of a feature in bands, as text. One that is out of range is empty."""
    scale = Scale.named(name, feature.column)

    def written(cells: str) -> str:
        value = _amount(cells, scale, decimal)
        return "" if math.isnan(value) else f"{value:.12g}"

    return each_distinct(_with_unit(rows, feature), written, pa.string())


def _with_unit(rows: Rows, feature: Feature) -> pa.Array:
    column = rows.column(feature.column)
    for name in feature.otherwise:
        unit = Scale.named(name).stated
        other = each_distinct(rows.column(name), partial(_in_unit, unit=unit), pa.string())
        column = pc.if_else(each_distinct(column, is_missing, pa.bool_()), other, column)
    if not feature.unit:
        return column
    return pc.binary_join_element_wise(column, rows.column(feature.unit), _JOINER)


def _in_unit(text: str, unit: Unit | None) -> str:
    return f"{text} {unit.name}" if unit and not (is_missing(text) or written_unit(text)) else text


def _amount(cells: str, scale: Scale, decimal: str | None) -> float:
    """NaN if it is out of range. A unit may follow the value."""
    text, _, unit = cells.partition(_JOINER)
    value = parse_amount(text, scale, decimal, unit="" if is_missing(unit) else unit)
    return value if scale.allows(value) else math.nan


def _band(cells: str, bands: tuple[int, ...], scale: Scale, decimal: str | None) -> str | None:
    """The band's name, or None for a value that is out of range."""
    if is_missing(cells.partition(_JOINER)[0]):
        return UNKNOWN
    if math.isnan(value := _amount(cells, scale, decimal)):
        return None
    return band_of(value, bands)


def band_of(value: float, bands: tuple[int, ...]) -> str:
    """Name the band that a number is in. `bands` are their lower edges."""
    at = bisect_right(bands, value)
    if at == 0:
        return f"under {bands[0]}"
    return f"{bands[-1]}+" if at == len(bands) else f"{bands[at - 1]}-{bands[at] - 1}"


def _feature(
    rows: Rows, name: str, feature: Feature, decimal: str | None
) -> tuple[pa.Array, Bools]:
    column = _with_unit(rows, feature)
    wrong = np.zeros(len(rows), dtype=bool)
    scale = Scale.named(name, feature.column)
    if scale.is_age and not feature.bands:
        column = each_distinct(column, mended_band, pa.string())
    if feature.bands:
        band = partial(_band, bands=feature.bands, scale=scale, decimal=decimal)
        column = each_distinct(column, band, pa.string())
        wrong = np.asarray(column.is_null())
        column = column.fill_null(UNKNOWN)

    def named(text: str) -> str:
        return _JOINER.join(f"{name}={value}" for value in _labels(text, feature.separator))

    return each_distinct(column, named, pa.string()), wrong
