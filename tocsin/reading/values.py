"""When a cell holds a value that a setting or a condition names.

watching/values.py asks the same in SQL.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from tocsin.names import shortened, value_key
from tocsin.reading.cells import (
    NO,
    NO_WORDS,
    SAYS_YES,
    YES,
    YES_WORDS,
    column_key,
    is_missing,
)

# Marks that stand for each other. N and F do not: a column that has both holds codes.
_LIKE_MARKS = ({"y", "t", "1"}, {"n", "0"}, {"f", "0"}, {"pos", "positive"}, {"neg", "negative"})
_SEX = re.compile(r"(.* )?(sex|gender|sexe|sexo|sesso|geschlecht|geslacht)( code| at birth)?")

ONE_VALUE = {"yes": YES_WORDS | {"y", "1"}, "no": NO_WORDS | {"n", "0"}}
"""The flags that a feature counts as one value. Two different letters never are."""

_FLAG_OF = {key: word for word, keys in ONE_VALUE.items() for key in keys}


def may_hold_flags(column: str) -> bool:
    """Say whether F, X, 0 and 1 can mean yes or no in a column, which they cannot for a sex."""
    return not _SEX.fullmatch(column_key(column))


@dataclass(frozen=True)
class Wanted:
    """Some values that a user has named. `cell in wanted` holds for any spelling of one."""

    keys: frozenset[str]
    takes_missing: bool
    takes_remarks: bool
    """Whether a yes with a remark after it is wanted."""

    @classmethod
    def of(cls, values: Iterable[str | int], *, as_flags: bool) -> Self:
        """Gather the spellings of `values`. With `as_flags`, those of yes and no are among them."""
        texts = list(map(str, values))
        keys = set(map(value_key, [*texts, *map(shortened, texts)]))
        flags = set().union(*map(_same_flags, keys)) if as_flags else set()
        return cls(
            keys=frozenset(keys | flags),
            takes_missing=any(map(is_missing, texts)),
            takes_remarks=as_flags and not keys.isdisjoint(YES_WORDS),
        )

    def __contains__(self, cell: str) -> bool:
        key = value_key(cell)
        return (
            key in self.keys
            or (self.takes_missing and is_missing(cell))
            or (self.takes_remarks and bool(re.fullmatch(SAYS_YES, key)))
        )


def feature_key(feature: str) -> str:
    """Give the form in which two spellings of a feature, such as `died=Y`, are equal."""
    name, _, value = feature.partition("=")
    return f"{name}={one_flag(value_key(value))}"


def one_flag(key: str) -> str:
    """Give `yes` or `no` for a key that is one of their spellings, and any other key as it is."""
    return _FLAG_OF.get(key, key)


def is_among(feature: str, named: Iterable[str]) -> bool:
    """Say whether a record's feature is one of those `named`, as `harm` names them."""
    name, _, value = feature.partition("=")
    values = [one.removeprefix(f"{name}=") for one in named if one.startswith(f"{name}=")]
    return value in Wanted.of(values, as_flags=may_hold_flags(name))


def _same_flags(key: str) -> set[str]:
    """A plain word stands for all of its kind. A mark stands for the words, and for like marks."""
    for words, spellings in ((YES_WORDS, YES), (NO_WORDS, NO)):
        if key in words:
            return spellings
        if key in spellings:
            return words.union(*(marks for marks in _LIKE_MARKS if key in marks))
    return set()
