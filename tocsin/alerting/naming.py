"""Naming the substance or brand that a sharp rise in all records, or in a subgroup, lies in."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from detectors.patterns.evidence import SEVERAL, UNNAMED, has_any
from detectors.patterns.name_parts import plain_words
from tocsin.alerting.alert_history import RARE_A_DAY
from tocsin.alerting.counts import Counts
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import MOST, Scope
from tocsin.names import ALL
from tocsin.scoring.scores import Score

_FEWEST_RECORDS = 3
_LEAST_RATIO = 3.0  # below it, the usual records would decide the name


def named(found: Score, counts: Counts, records: Records) -> Score:
    """The score as one of a substance, if most of its records have one, or names that begin alike."""
    is_general = found.substance == ALL and not (found.regions or found.terms or found.records)
    if not is_general or found.observed < _LEAST_RATIO * found.expected:
        return found
    days = found.span
    table = records.of(found, days)
    spellings = _commonest(table)
    observed = float(table["weight"][has_any(table["substance"], spellings)].sum())
    if observed < max(MOST * found.observed, _FEWEST_RECORDS):
        return found
    usual = counts.amount(Scope(frozenset(spellings)), days).expected
    if usual > (1 - MOST) * counts.amount(Scope(), days).expected:
        return found  # it would have most of any rise
    if len(spellings) > 1:
        expected = found.expected if found.features else usual
        found = replace(found, substance=_shared(spellings), spellings=spellings, expected=expected)
    elif found.features:
        is_rare = usual / found.days < RARE_A_DAY
        found = replace(found, substance=spellings[0], spellings=spellings if is_rare else ())
    else:
        return found  # one substance's part of the total is a matter of levels
    return replace(found, observed=observed)


def _commonest(table: pd.DataFrame) -> tuple[str, ...]:
    """The commonest name if that is enough, and otherwise all with the commonest first word."""
    counts = Counter[str]()
    for cell, weight in zip(table["substance"], table["weight"], strict=True):
        counts.update({name: weight for name in cell.split(SEVERAL) if name not in UNNAMED})
    names = sorted(counts, key=lambda name: (-counts[name], name))
    if not names or counts[names[0]] >= MOST * table["weight"].sum():
        return tuple(names[:1])
    by_word = Counter[str]()
    for name in names:
        by_word[_first_word(name)] += counts[name]
    word = by_word.most_common(1)[0][0]
    return tuple(name for name in names if _first_word(name) == word)


def _first_word(name: str) -> str:
    return next(iter(plain_words(name)), name)


def _shared(spellings: tuple[str, ...]) -> str:
    """The words that they all begin with, as the commonest writes them."""
    words = spellings[0].split()
    length = 1
    while length < len(words) and all(
        name.casefold().split()[: length + 1] == [word.casefold() for word in words[: length + 1]]
        for name in spellings
    ):
        length += 1
    return " ".join(words[:length]).rstrip(",;:")
