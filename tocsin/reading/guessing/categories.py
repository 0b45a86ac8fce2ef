"""Guessing which columns say what was counted, and where."""

import re
from collections import defaultdict

import numpy as np

from tocsin.names import fold
from tocsin.reading.categories import is_other_column
from tocsin.reading.causes_of_death import drugs_in, speaks_of_poisoning
from tocsin.reading.cells import parse_flag
from tocsin.reading.column_names import words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.places import is_a_place, place_rank
from tocsin.reading.guessing.vocabulary import Naming
from tocsin.reading.known_names import names_several, names_substance
from tocsin.reading.table import SHEET

_HALF = 0.5
_LONGEST_NAME = 6  # words
_MIN_CAUSES = 3
_MIN_POISONINGS = 0.1  # of the causes in a column that is named as one of causes


def guess_named_categories(draft: Draft, candidates: list[Column]) -> None:
    """The substance and the region, where names or values tell them."""
    if not draft.choices.substance and not has_substances(draft):
        set_substances(draft, _substances([c for c in candidates if c in draft.free]))
    is_open = may_have_substances(draft) and not (draft.counts or draft.choices.substance_text)
    if is_open and (causes := _causes(draft)):
        set_causes(draft, causes)
    if may_have_substances(draft):
        set_substances(draft, _by_values([c for c in candidates if c in draft.free]))
    if may_have_regions(draft):
        places = [c for c in candidates if c in draft.free and place_rank(c)]
        if places := [column for column in places if not draft.follows_date(column)]:
            (draft.records["region"],) = draft.take("region", max(places, key=place_rank))


def may_have_substances(draft: Draft) -> bool:
    """Say whether no column is the substance yet, and the user has not said that there is none."""
    return not (draft.choices.substance or has_substances(draft))


def may_have_regions(draft: Draft) -> bool:
    """Say whether no column is the region yet, and the user has not said that there is none."""
    return not (draft.choices.region or draft.records.keys() & {"region", "region_counts"})


def set_causes(draft: Draft, columns: list[Column]) -> None:
    """Have the substances taken from these columns of text."""
    if columns:
        draft.records["substance_text"] = draft.take("substances, from its words", *columns)


def guess_region_within(draft: Draft, keys: list[Column]) -> None:
    """A second place among an aggregate's keys, such as the state of counties that share a name."""
    places = [key for key in keys if key in draft.free and place_rank(key)]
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
    if len(columns) > 1 and all(_is_flag(column) or not column.distinct for column in columns):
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
    if any(map(place_rank, keys)):
        return False
    if any(key.named(words.SUBSTANCE) for key in keys) or _by_values(keys):
        return True
    return sum(is_a_place(column.name) for column in columns) >= _HALF * len(columns)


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
    flags = flag_block(columns)
    return flags if are_named_substances(flags) else []


def are_named_substances(columns: list[Column]) -> bool:
    """Say whether enough of these columns have the name of a known substance to vouch for the rest."""
    return sum(names_substance(column.name) for column in columns) >= _HALF * len(columns)


def _holds_names(column: Column) -> bool:
    is_other = column.holds_numbers or column.holds_dates or column.holds_flags or _says_no(column)
    return column.distinct > 0 and not is_other


def _is_flag(column: Column) -> bool:
    """The flag for all other substances may name the substance in place of a yes."""
    if is_other_column(column.name):
        return column.share(lambda text: parse_flag(text) or names_substance(text)) > 0
    return column.holds_flags or _says_no(column)


def _says_no(column: Column) -> bool:
    return column.share(lambda text: parse_flag(text) is False) > MOST


def _causes(draft: Draft) -> list[Column]:
    """Find the columns whose lines say which drugs someone was poisoned by."""

    def names_drugs(text: str) -> bool:
        return speaks_of_poisoning(text) and bool(drugs_in(text))

    texts = [*draft.free, *draft.given(*draft.records.get("text", ()))]
    texts = [
        c for c in texts if c.distinct >= _MIN_CAUSES and not (c.holds_numbers or c.holds_dates)
    ]
    named = [c for c in texts if c.named(words.CAUSE) and c.share(names_drugs) >= _MIN_POISONINGS]
    return named or [c for c in texts if c in draft.free and c.share(names_drugs) >= _HALF][:1]


def _by_values(columns: list[Column]) -> list[Column]:
    """Find a column that holds known substances, or else one that is named like a diagnosis."""

    def is_known(text: str) -> bool:
        return len(words_of(text)) <= _LONGEST_NAME and names_substance(text)

    others = (words.SYMPTOM, words.TEXT, words.PLACE, words.ATTRIBUTE)
    names = [c for c in columns if c.varies and _holds_names(c) and not c.is_unique]
    known = [c for c in names if c.share(is_known) >= _HALF and not any(map(c.named, others))]
    known = [column for column in known if names_several(column.values)]
    diagnoses = [column for column in names if column.named(words.DIAGNOSIS)]
    return sorted(known or diagnoses, key=lambda column: column not in diagnoses)[:1]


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


def flag_block(columns: list[Column]) -> list[Column]:
    """Find the yes-or-no columns that could be the substances: most rows have a yes in one of them."""
    others = (words.OUTCOME, words.SEX, words.RACE_VALUE, words.SYMPTOM, words.ANY)
    flags = [c for c in columns if _is_flag(c) and not any(map(c.named, others))]
    if sum(not is_other_column(column.name) for column in flags) < 2:
        return []
    yes = [np.array([*map(parse_flag, c.values), False], dtype=bool)[c.codes] for c in flags]
    return flags if np.any(yes, axis=0).mean() >= _HALF else []
