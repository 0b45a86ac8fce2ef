"""Samples of records, with their text as numbered tokens."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats, Ints
from detectors.patterns.evidence import SEVERAL
from detectors.patterns.words import is_word, tokens

EDGE = 0  # the token before and after each record's text
NAME = 1  # a token kept free to stand for any name
MAX_TOKENS = 2**31  # so that two tokens fit in one number
_MARGIN = [EDGE, EDGE]
_NO_SUBSTANCE = ("", "all")


@dataclass(frozen=True)
class Passage:
    """Some records, end to end. Each has its substances as tokens too, apart from its text."""

    rows: Ints
    total: float
    """The number of records that these were drawn from."""
    text: Ints
    """The tokens in order, with two edges on each side of a record."""
    held: Ints
    """The distinct tokens and substances of each record."""
    holder: Ints
    """The record that each of `held` is in."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _counts(self) -> Ints:
        """The records with each token, and a last zero for all later tokens."""
        return np.append(np.bincount(self.held), 0)

    def count(self, wanted: Ints) -> Ints:
        """The number of records with each of some tokens."""
        return self._counts.take(wanted, mode="clip")

    def share(self, wanted: Ints) -> Floats:
        """The share of records with each of some tokens."""
        return self.count(wanted) / max(len(self), 1)

    def distinct(self) -> Ints:
        """The tokens that occur."""
        return np.flatnonzero(self._counts)

    def has_any(self, wanted: Ints) -> Bools:
        """For each record, whether it has one of some tokens."""
        holders = self.holder[among(self.held, wanted)]
        return np.bincount(holders, minlength=len(self)) > 0

    def share_with_any(self, wanted: Ints) -> float:
        """The share of records that have one of some tokens."""
        return float(self.has_any(wanted).sum() / max(len(self), 1))

    def has_pair(self, first: Ints, second: Ints) -> bool:
        """Whether one token is ever written straight after another."""
        return bool((among(self.text[:-1], first) & among(self.text[1:], second)).any())


def among(values: Ints, wanted: Ints) -> Bools:
    """Like `np.isin`, and quicker for tokens."""
    is_wanted = np.zeros(wanted.max(initial=0) + 2, bool)
    is_wanted[wanted] = True
    return is_wanted.take(values, mode="clip")


def paired(first: Ints, second: Ints) -> Ints:
    """One number for each pair of tokens."""
    return first * MAX_TOKENS + second


class Corpus:
    """Draws passages from a table of records. A record is read when it is first drawn."""

    def __init__(self, table: pd.DataFrame) -> None:
        substances = table.get("substance", pd.Series("", table.index))
        self._substances = substances.astype(object).fillna("").astype(str).to_numpy()
        self._texts = table["text"].fillna("").astype(str).to_numpy()
        self._days = table["day"].to_numpy(np.int64)
        self._weights = table["weight"].to_numpy(float) * (self._texts != "")
        self._numbers: dict[str, int] = {}
        self._spellings = ["", ""]  # the edge and the name
        self._record = cache(self._read_record)

    def number(self, token: str) -> int:
        """A token's number, which says nothing about it."""
        if token not in self._numbers:
            self._numbers[token] = len(self._spellings)
            self._spellings.append(token)
        return self._numbers[token]

    def numbers(self, spellings: list[str]) -> Ints:
        """The number of each token."""
        return np.array([self.number(token) for token in spellings], np.int64)

    def are_words(self, numbers: Ints) -> Bools:
        """Which tokens could be terms."""
        is_long = np.array([is_word(self._spellings[number]) for number in numbers], bool)
        return is_long & self.are_spoken(numbers)

    def are_spoken(self, numbers: Ints) -> Bools:
        """Which tokens are words of any kind, stop words included."""
        return np.array([self._spellings[number].isalpha() for number in numbers], bool)

    def are_substances(self, numbers: Ints) -> Bools:
        """Which tokens are values of the substance column."""
        return np.array([self._spellings[number][:1] == SEVERAL for number in numbers], bool)

    def splits(self, word: str) -> list[list[Ints]]:
        """The pairs of tokens that make a word when they are run together."""
        halves = ([word[:cut], word[cut:]] for cut in range(1, len(word)))
        known = (pair for pair in halves if all(half in self._numbers for half in pair))
        return [[self.numbers([half]) for half in pair] for pair in known]

    def words_of(self, substances: Ints) -> Ints:
        """The words that some substances are called by."""
        called = " ".join(self._spellings[number] for number in substances)
        return self.numbers([token for token in tokens(called) if is_word(token)])

    def between(self, first_day: int, stop_day: int, most: int) -> Passage:
        """A sample of the records from `first_day` to before `stop_day`."""
        low, high = np.searchsorted(self._days, [first_day, stop_day])
        return self.sample(np.arange(low, high), most)

    def sample(self, rows: Ints, most: int) -> Passage:
        """At most `most` evenly spaced records. A row counts as often as its weight says."""
        running = self._weights[rows].cumsum()
        total = running[-1] if len(rows) else 0
        size = min(int(total), most)
        marks = (np.arange(size) + 0.5) * total / max(size, 1)
        drawn = rows[np.searchsorted(running, marks)]
        records = [
            self._record(*key)
            for key in zip(self._texts[drawn], self._substances[drawn], strict=True)
        ]
        nothing = np.zeros(0, np.int64)
        return Passage(
            rows=drawn,
            total=float(total),
            text=np.concatenate([nothing, *(text for text, _ in records)]),
            held=np.concatenate([nothing, *(held for _, held in records)]),
            holder=np.repeat(np.arange(size), [len(held) for _, held in records]),
        )

    def _read_record(self, text: str, substances: str) -> tuple[Ints, Ints]:
        """A record's text in order, and its distinct tokens and substances."""
        written = [self.number(token) for token in tokens(text.rstrip(". \n"))]
        values = [value for value in substances.split(SEVERAL) if value not in _NO_SUBSTANCE]
        held = {*written, *(self.number(SEVERAL + value) for value in values)}
        return np.array(_MARGIN + written + _MARGIN), np.fromiter(held, np.int64)
