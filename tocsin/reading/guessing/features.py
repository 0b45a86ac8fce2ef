"""Guessing the columns that describe a record: age, sex, symptoms, position and text."""

import math
import re
from typing import Any

import numpy as np

from tocsin.reading.age_bands import mended_band
from tocsin.reading.column_names import is_personal, words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.categories import separator
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.vocabulary import Naming
from tocsin.reading.numbers import parse_age, parse_small_number, years_in_unit
from tocsin.reading.units import Scale
from tocsin.settings.records import RESERVED_FEATURES

AGE_BANDS = [0, 6, 13, 20, 40, 60]

_MIN_AGE_SHARE = 0.7
_MIN_SHARE = 0.6  # of the values, for a sex or a race
_BANDS_IN_UNITS = {
    "months": [0, 6, 12, 24, 60],
    "weeks": [0, 4, 13, 26, 52],
    "days": [0, 7, 28, 365],
}
_AGE = r"(1?\d?\d|999)(?!\d)"  # 999 closes the last band in some tables
_AGE_BAND = re.compile(rf"{_AGE} ?(-|\u2013|to) ?{_AGE}.*|{_AGE} ?\+.*|(<|under) ?{_AGE}.*")


def guess_details(draft: Draft) -> None:
    """The coordinates and the free text, by their names."""

    def named(phrase: re.Pattern[str]) -> list[Column]:
        return [column for column in draft.free if column.is_named(phrase) and column.distinct][:1]

    latitude = named(words.LATITUDE)
    longitude = named(words.LONGITUDE)
    if latitude and longitude:
        (draft.records["latitude"],) = draft.take("latitude", *latitude)
        (draft.records["longitude"],) = draft.take("longitude", *longitude)
    if text := draft.given(*draft.choices.text) if draft.choices.text else named(words.TEXT):
        draft.records["text"] = draft.take("free text", *text)


def guess_features(draft: Draft, candidates: list[Column]) -> None:
    """Age, sex, race, ethnicity and symptoms, and the features that the user named."""
    tests = {
        "age": _age_rank,
        "sex": _sex_rank,
        "race": _race_rank,
        "ethnicity": _ethnicity_rank,
        "symptom": _symptom_rank,
    }
    given = draft.given(*draft.choices.feature)
    for column in given:
        draft.roles.pop(column.name, None)
    for name, rank in tests.items():
        usable = [
            c for c in candidates + given if c in draft.free and c.distinct and not c.holds_dates
        ]
        if fitting := [column for column in usable if rank(column)]:
            column = max(fitting, key=rank)
            if name == "age":
                _add_age(draft, column, fitting)
            else:
                _add(draft, name, column, {})
    add_keys(draft, given)


def kind_of_value(text: str) -> str:
    """Say which usual feature a value belongs to, if any: age, sex or race."""
    parts = words_of(text)
    if _AGE_BAND.fullmatch(re.sub(r"^aged? ", "", mended_band(text).lower())):
        return "age"
    if words.SEX_VALUE.fullmatch("".join(parts)):
        return "sex"
    return "race" if words.naming(parts, words.RACE_VALUE) else ""


def add_keys(draft: Draft, keys: list[Column]) -> None:
    """An aggregate's other keys are features, so that nothing that tells its rows apart is lost."""
    for key in keys:
        if key in draft.free:
            name = "_".join(key.words) or "key"
            while name in (*RESERVED_FEATURES, *draft.records.get("features", ())):
                name = f"by_{name}"
            _add(draft, name, key, {})


def _add(draft: Draft, name: str, column: Column, details: dict[str, Any]) -> None:
    if "bands" not in details and (mark := separator(column)):
        details = {"separator": mark}
    draft.take(f"feature: {name}", column)
    draft.records.setdefault("features", {})[name] = {"column": column.name} | details


def _age_rank(column: Column) -> int:
    in_bands = column.share(lambda text: kind_of_value(text) == "age") > 0.5
    is_age = in_bands or column.share(lambda text: not math.isnan(parse_age(text))) > _MIN_AGE_SHARE
    naming = column.named(words.AGE)
    if _holds_units(column) or column.holds_flags or (is_personal(column.name) and not naming):
        return 0
    return 2 * naming + is_age if naming == Naming.WHOLE or (naming and is_age) else int(in_bands)


def _sex_rank(column: Column) -> int:
    by_values = (
        column.varies
        and column.share(lambda t: words.SEX_VALUE.fullmatch("".join(words_of(t)))) > _MIN_SHARE
    )
    return 2 * (column.named(words.SEX) >= Naming.HEAD) + by_values


def _race_rank(column: Column) -> int:
    by_values = column.varies and column.share_naming(words.RACE_VALUE) > _MIN_SHARE
    is_other = column.named(words.ETHNICITY) and not column.named(words.RACE)
    is_named = bool(column.named(words.RACE))
    return (
        0
        if is_other or column.holds_flags or is_personal(column.name)
        else 2 * is_named + by_values
    )


def _ethnicity_rank(column: Column) -> int:
    return 0 if column.holds_flags else column.named(words.ETHNICITY)


def _symptom_rank(column: Column) -> int:
    naming = column.named(words.SYMPTOM)
    return naming if naming >= Naming.HEAD and not column.holds_flags else 0


def _holds_units(column: Column) -> bool:
    return any(years_in_unit(text) == 1 for text in column.values[:20]) and column.distinct <= 20


def _add_age(draft: Draft, best: Column, fitting: list[Column]) -> None:
    """An age may be spread over a column for each unit. Alone, one in months has bands of its own."""
    units = {column: Scale.named(column.name).stated for column in fitting}
    small = {c: unit for c, unit in units.items() if unit and unit.name in _BANDS_IN_UNITS}
    in_years = [column for column in fitting if column not in small]
    if not in_years:
        unit = small[best].name
        _add(draft, f"age_{unit}", best, {"bands": _BANDS_IN_UNITS[unit]})
        return
    column = max(in_years, key=_age_rank)
    details = _age(draft, column)
    if details and small:
        largest_first = sorted(small, key=lambda other: -small[other].size)
        details["otherwise"] = draft.take("feature: age, in smaller units", *largest_first)
    _add(draft, "age", column, details)


def _age(draft: Draft, column: Column) -> dict[str, Any]:
    """Ages that are not in bands yet get the usual ones, and the column of their units."""
    values = column.values
    are_ages = np.mean([not math.isnan(parse_age(text)) for text in values]) > _MIN_AGE_SHARE
    are_numbers = all(parse_small_number(text) >= 0 for text in values)
    if not (are_ages and (len(values) > len(AGE_BANDS) or are_numbers)):
        return {}
    for other in draft.free:
        if (
            other.distinct <= 20
            and _holds_units(other)
            and (other.named(words.AGE) or not other.holds_flags)
            and other.filled[column.filled].mean() > _MIN_SHARE
        ):
            is_unit = np.array(
                [not math.isnan(years_in_unit(text)) for text in other.values] + [True]
            )
            if is_unit[other.codes[column.filled]].mean() > MOST:
                (unit,) = draft.take("unit of the age", other)
                return {"bands": AGE_BANDS, "unit": unit}
    return {"bands": AGE_BANDS}
