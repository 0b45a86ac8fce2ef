"""Leaving out the rows that count something other than cases: rates, other measures, negative results."""

import re
from itertools import pairwise

import numpy as np

from tocsin.names import fold
from tocsin.reading.cells import is_not_found
from tocsin.reading.column_names import words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.rolling import stated_window

_MAX_MEASURES = 200
_NO_FINDING = re.compile(r"< ?\S.*|nd|qns|invalid|inconclusive|cancell?ed|not (done|tested)")
_MAX_OFFERED = 8


def leave_out_negatives(draft: Draft) -> None:
    """Where a column holds each row's result, a row that is negative or ruled out is no case."""
    for column in draft.free:
        if not column.is_named(words.RESULT):
            continue
        negative = column.values_that(is_not_found)
        # Among concentrations, <5 is below what the test can find. Among counts it is a few cases.
        if negative.any() or not column.holds_whole_numbers:
            negative |= column.values_that(lambda text: _NO_FINDING.fullmatch(fold(text)))
        if 0 < negative.sum() < column.distinct:
            draft.take("says which rows are left out", column)
            draft.keep(draft.exclude(column, negative))
            return


def leave_out_rates(draft: Draft, keys: list[Column]) -> None:
    """Leave out the percentages, rates and rolling sums that stand among an aggregate's counts."""
    kept = np.ones(len(draft.rows), bool)
    # Of two columns that say the same, such as a measure and its unit, only one is a key.
    series = draft.series(keys).max()
    twins = [
        c
        for c in draft.free
        if c not in keys and 1 < c.distinct <= _MAX_MEASURES and not c.holds_numbers
    ]
    for key in keys + [column for column in twins if draft.series([*keys, column]).max() == series]:
        if key.distinct <= _MAX_MEASURES and not any(
            map(key.named, (words.SUBSTANCE, words.SYMPTOM))
        ):
            are_rates = key.values_that(_is_rate)
            are_derived = are_rates | key.values_that(stated_window)
            left_out = are_rates if are_derived.all() else are_derived
            if not left_out.all() and np.append(left_out, False)[key.codes[kept]].any():
                kept &= draft.exclude(key, left_out)
    if not kept.all():
        draft.keep(kept)


def ask_of_measures(draft: Draft, keys: list[Column]) -> None:
    """Cases, deaths and tests in one column would be added up, so ask which of them is meant."""
    given = draft.given(*draft.choices.substance, *draft.choices.feature, draft.choices.region)
    for key in keys:
        if key in given or key.distinct > _MAX_MEASURES:
            continue
        kinds = list(map(kind_of_event, key.values))
        named = list(dict.fromkeys(kind for kind in kinds if kind))
        if len(named) < 2:
            continue
        answers = []
        for kind in named[:_MAX_OFFERED]:
            meant = [value for value, own in zip(key.values, kinds, strict=True) if own == kind]
            others = [f"{key.name}={value}" for value in key.values if value not in meant]
            answers.append(
                Answer(
                    f"only {', '.join(meant[:3])}", {"exclude": (*draft.choices.exclude, *others)}
                )
            )
        added = Answer("all of them: they add up", {"feature": (*draft.choices.feature, key.name)})
        raise QuestionError(
            f"{key.name!r} holds several measures. Which are the cases?",
            [*answers, added],
            plain=added,
        )


def _is_rate(text: str) -> bool:
    parts = words_of(text)
    is_per = "per" in parts[:-1] and parts[parts.index("per") + 1] not in ("day", "week", "month")
    # A percentage with a number before it, as in "alcohol 70%", is a strength.
    is_strength = any(a.isdigit() and b == "percent" for a, b in pairwise(parts))
    return bool(is_per or (words.naming(parts, words.RATE) and not is_strength))


def kind_of_event(text: str) -> tuple[int, ...]:
    """Say which of cases, deaths, tests and the like a label names, by their numbers."""
    parts = words_of(text)
    kinds = (*words.EVENT_KINDS, words.RUNNING)
    return tuple(i for i, kind in enumerate(kinds) if words.naming(parts, kind))
