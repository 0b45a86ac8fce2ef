"""The evidence that a column holds places: its name, and its values."""

import re
from collections import defaultdict
from functools import cache

import pycountry

from tocsin.reading.column_names import words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.vocabulary import Naming

_HALF = 0.5
_MIN_CODES = 3  # of one country's states. Fewer fit by chance
_POSTAL_CODE = re.compile(r"\d{5}(-\d{4})?")
_EAST_ASIAN_PLACE = re.compile(r"\w+[都道府県市区省시도]")
# An address would name a household in every report.
_STREET_ADDRESS = re.compile(
    r"(?i)^\d+[a-z]?,? +(\S+ +)+(st(reet)?|ave(nue)?|r(oa)?d|dr(ive)?|l(a)?ne?|blvd|boulevard|way|c(our)?t"
    r"|pl(ace)?|h(igh)?wy|pike|ter(race)?|cir(cle)?)\b|^\d+,? +(rue|avenue)\b|\bapt\b"
    r"|(stra(ss|\u00df)e|str\.|straat|weg|gasse) \d|^(calle|via|rua) .*\d"
)


def is_a_place(text: str) -> bool:
    """Say whether a text is a country, a state or province, a compass point or the like of `Elm County`."""
    parts = words_of(text)
    return bool(
        (words.naming(parts, words.PLACE) and len(parts) > 1)
        or words.naming(parts, words.DIRECTION)
        or _POSTAL_CODE.fullmatch(text)
        or _EAST_ASIAN_PLACE.fullmatch(text)
        or (tuple(parts) in _listed_names() and not words.SEX_VALUE.fullmatch("".join(parts)))
    )


def place_rank(column: Column) -> tuple[bool, ...]:
    """Rank a column among those of places. The rank of any other column is empty."""
    by_name = column.named(words.PLACE) >= (Naming.HEAD if column.holds_numbers else Naming.PART)
    may_be_by_values = column.varies and not column.is_unique and not column.named(words.RACE)
    by_values = may_be_by_values and (column.share(is_a_place) >= _HALF or _holds_codes(column))
    if not (by_name or by_values) or _holds_something_else(column):
        return ()
    return (
        column.varies,
        by_name,
        column.filled.mean() >= _HALF,
        column.named(words.AREA) >= Naming.HEAD,
        column.named(words.PLACE) >= Naming.HEAD,
        "code" not in column.words or "zip" in column.words,
    )


def holds_venues(column: Column) -> bool:
    """Say whether a column holds kinds of place, such as home and street."""
    return column.share_naming(words.VENUE, Naming.WHOLE) > _HALF


def _holds_something_else(column: Column) -> bool:
    has_fractions = column.share(lambda text: re.search(r"[.,]\d*[1-9]", text)) > _HALF
    return bool(
        not column.distinct
        or column.holds_flags
        or column.holds_dates
        or (column.holds_numbers and has_fractions)
        or column.share(lambda text: re.search(r"\d\.\d{3}", text)) > _HALF
        or column.share(_STREET_ADDRESS.search) > _HALF
        or holds_venues(column)
        or column.named(words.SUBSTANCE)
        or column.named(words.BIRTH)
        or column.is_named(words.ID)
    )


def _holds_codes(column: Column) -> bool:
    """Say whether nearly all its values are the letters of one country's states, such as OH."""
    if (
        column.distinct < _MIN_CODES
        or column.share(lambda t: re.fullmatch("[A-Z]{2,3}", t)) <= MOST
    ):
        return False
    values = set(column.values)
    return any(len(values & codes) > MOST * len(values) for codes in _listed_codes().values())


@cache
def _listed_names() -> set[tuple[str, ...]]:
    """Give the words of each country's and subdivision's name in ISO 3166."""
    places = [*pycountry.countries, *pycountry.subdivisions]
    names = [*(place.name for place in places), *(getattr(p, "common_name", "") for p in places)]
    return {tuple(words_of(re.split(r" [\[(]|,", name)[0])) for name in names if name}


@cache
def _listed_codes() -> dict[str, set[str]]:
    codes = defaultdict(set)
    for place in pycountry.subdivisions:
        country, _, code = place.code.partition("-")
        codes[country].add(code)
    return codes
