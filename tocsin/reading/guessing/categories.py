"""Guessing which columns say what was counted, and where."""

import re
from collections import defaultdict

import numpy as np

from tocsin.names import fold
from tocsin.reading.cells import parse_flag
from tocsin.reading.column_names import words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.vocabulary import Naming
from tocsin.reading.table import SHEET

_HALF = 0.5
_MAX_LEFT_OVER = 2  # among more columns of categories, none is taken for its position alone
_MAX_UNUSED = 4  # nor among records with more columns of any kind
_ZIP_OR_FIPS = re.compile(r"\d{5}(-\d{4})?")
# An address would name a household in every report.
_STREET_ADDRESS = re.compile(
    r"(?i)^\d+[a-z]?,? +(\S+ +)+(st(reet)?|ave(nue)?|r(oa)?d|dr(ive)?|l(a)?ne?|blvd|boulevard|way|c(our)?t"
    r"|pl(ace)?|h(igh)?wy|pike|ter(race)?|cir(cle)?)\b|^\d+,? +(rue|avenue)\b|\bapt\b"
    r"|(stra(ss|\u00df)e|str\.|straat|weg|gasse) \d|^(calle|via|rua) .*\d"
)


def guess_named_categories(draft: Draft, candidates: list[Column]) -> None:
    """The substance and the region, where names or values tell them."""
    if not draft.choices.substance and not has_substances(draft):
        set_substances(draft, _substances([c for c in candidates if c in draft.free]))
    if not draft.choices.region and not draft.records.keys() & {"region", "region_counts"}:
        places = [column for column in candidates if column in draft.free and _place_rank(column)]
        if places:
            (draft.records["region"],) = draft.take("region", max(places, key=_place_rank))


def guess_left_over(draft: Draft, candidates: list[Column], *, is_aggregate: bool) -> None:
    """Of a few columns of categories with no role, one is the substance and the next the region."""
    other_roles = (words.PLACE, words.AGE, words.SEX, words.OUTCOME)
    left = [c for c in candidates if c in draft.free and c.varies and not c.holds_flags]
    left = [column for column in left if not any(map(column.named, other_roles))]
    diagnoses = [column for column in left if column.named(words.DIAGNOSIS)]
    left = sorted((c for c in left if c not in diagnoses), key=lambda column: column.distinct)
    is_narrow = len(draft.free) <= _MAX_UNUSED and not diagnoses
    if len(left) > _MAX_LEFT_OVER or not (is_aggregate or is_narrow):
        left = []
    # Among records that name their substance, another column is as likely to be anything else.
    may_be_region = is_aggregate or not has_substances(draft)
    if (diagnoses or left) and not has_substances(draft) and not draft.choices.substance:
        set_substances(draft, diagnoses[:1] or [left.pop(0)])
    has_region = draft.choices.region or draft.records.keys() & {"region", "region_counts"}
    if left and may_be_region and not has_region:
        (draft.records["region"],) = draft.take("region", left[-1])


def guess_region_within(draft: Draft, keys: list[Column]) -> None:
    """A second place among an aggregate's keys, such as the state of counties that share a name."""
    places = [key for key in keys if key in draft.free and _place_rank(key)]
    if places and draft.records.get("region", SHEET) != SHEET:
        narrow, wide = sorted(
            [draft.column(draft.records["region"]), places[0]], key=lambda c: -c.distinct
        )
        if draft.choices.region and narrow is places[0]:
            return
        (draft.records["region"],) = draft.take("region", narrow)
        (draft.records["region_within"],) = draft.take("the wider place of the region", wide)


def has_substances(draft: Draft) -> bool:
    """Whether some columns already say what was counted."""
    return any(name.startswith("substance") for name in draft.records)


def set_substances(draft: Draft, columns: list[Column]) -> None:
    """One column of names, several, or a flag for each substance."""
    if len(columns) > 1 and all(
        column.holds_flags or not column.distinct or _says_no(column) for column in columns
    ):
        draft.records["substance_flags"] = draft.take("substance, as a yes or no", *columns)
        return
    if len(columns) > 1:
        draft.records["substance_columns"] = draft.take("substance", *columns)
    elif columns:
        (draft.records["substance"],) = draft.take("substance", *columns)
    if columns and (mark := separator(columns[0])):
        draft.records["substance_separator"] = mark


def are_regions(columns: list[Column], keys: list[Column]) -> bool:
    """Whether a wide file's columns of counts are regions. Otherwise they are substances."""
    if any(map(_place_rank, keys)):
        return False
    if any(key.named(words.SUBSTANCE) or key.named(words.DIAGNOSIS) for key in keys):
        return True
    return sum(_is_a_place(column.name) for column in columns) >= _HALF * len(columns)


def separator(column: Column) -> str | None:
    """The mark between the items of a list, if the items also occur alone."""
    values = set(map(fold, column.values))
    for mark in ";|,+":
        lists = [[item.strip() for item in value.split(mark)] for value in values if mark in value]
        confirmed = sum(any(item in values for item in items) for items in lists)
        if confirmed > len(lists) / 2:
            return mark
    return None


def _substances(columns: list[Column]) -> list[Column]:
    names = [column for column in columns if _holds_names(column) or not column.distinct]
    named = [
        column
        for column in columns
        if column.named(words.SUBSTANCE) >= (Naming.HEAD if _holds_names(column) else Naming.WHOLE)
        and column.distinct
        and not (column.holds_flags or _says_no(column) or column.holds_dates)
    ]
    families = _numbered_families(names)
    for family in families:
        if family[0].named(words.SUBSTANCE):
            return family
    if named:
        best = max(named, key=lambda column: (column.named(words.SUBSTANCE), _holds_names(column)))
        alike = [c for c in names if c.named(words.SUBSTANCE) and _shares_values(best, c)]
        return [column for column in columns if column is best or column in alike]
    other_roles = (words.SYMPTOM, words.PLACE, words.TEXT)
    for family in families:
        is_one_list = family[0].distinct and _shares_values(family[0], family[1])
        if is_one_list and not any(map(family[0].named, other_roles)):
            return family
    return _flag_block(columns) or [c for c in names if _holds_known_substances(c)][:1]


def _holds_names(column: Column) -> bool:
    is_other = column.holds_numbers or column.holds_dates or column.holds_flags or _says_no(column)
    return column.distinct > 0 and not is_other


def _says_no(column: Column) -> bool:
    return column.share(lambda text: parse_flag(text) is False) > MOST


def _holds_known_substances(column: Column) -> bool:
    def is_known(text: str) -> bool:
        return words.naming(words_of(text), words.KNOWN_SUBSTANCE) == Naming.WHOLE

    return column.varies and column.share(is_known) >= _HALF


def _numbered_families(columns: list[Column]) -> list[list[Column]]:
    """Columns whose names differ only in a number, or in a last letter."""
    families = defaultdict(list)
    for column in columns:
        stem = re.sub(r"\d+| [a-z]$", "", " ".join(column.words)).split()
        families[tuple(stem)].append(column)
    return [family for family in families.values() if len(family) > 1]


def _shares_values(first: Column, other: Column) -> bool:
    """Whether another column continues the first one's list, and does not just say it again."""
    values = set(map(fold, first.values))
    both = np.flatnonzero(first.filled & other.filled)[:1000]
    pairs = zip(first.cells.take(both).to_pylist(), other.cells.take(both).to_pylist(), strict=True)
    same = sum(fold(a) == fold(b) for a, b in pairs)
    return same <= _HALF * len(both) and other.share(lambda text: fold(text) in values) >= _HALF


def _flag_block(columns: list[Column]) -> list[Column]:
    """Yes-or-no columns are the substances if most rows have a yes in one of them."""
    others = (words.OUTCOME, words.SEX, words.SYMPTOM, words.ANY)
    flags = [c for c in columns if (c.holds_flags or _says_no(c)) and not any(map(c.named, others))]
    if len(flags) < 2:
        return []
    yes = [np.array([*map(parse_flag, c.values), False], dtype=bool)[c.codes] for c in flags]
    return flags if np.any(yes, axis=0).mean() >= _HALF else []


def _is_a_place(text: str) -> bool:
    parts = words_of(text)
    has_place_word = words.naming(parts, words.PLACE) and len(parts) > 1
    return bool(
        has_place_word or words.naming(parts, words.DIRECTION) or _ZIP_OR_FIPS.fullmatch(text)
    )


def _place_rank(column: Column) -> tuple[bool, ...]:
    """Empty for a column that is no place. Of two places, the one that ranks higher is taken."""
    has_fractions = (
        column.holds_numbers and column.share(lambda text: re.search(r"[.,]\d*[1-9]", text)) > _HALF
    )
    is_position = column.share(lambda text: re.search(r"\d\.\d{3}", text)) > _HALF
    if (
        not column.distinct
        or column.holds_flags
        or column.holds_dates
        or has_fractions
        or is_position
        or column.share(_STREET_ADDRESS.search) > _HALF
    ):
        return ()
    by_name = column.named(words.PLACE) >= (Naming.HEAD if column.holds_numbers else Naming.PART)
    by_values = not column.is_unique and column.varies and column.share(_is_a_place) >= _HALF
    if not (by_name or by_values) or column.named(words.SUBSTANCE) or column.is_named(words.ID):
        return ()
    return (
        column.varies,
        by_name,
        column.filled.mean() >= _HALF,
        column.named(words.AREA) >= Naming.HEAD,
        column.named(words.PLACE) >= Naming.HEAD,
    )
