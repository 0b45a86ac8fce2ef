"""What a column's values look like."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools, Floats, Ints
from tocsin.names import fold, tidy
from tocsin.reading.cells import is_missing, parse_flag
from tocsin.reading.column_names import words_of
from tocsin.reading.counts import is_suppressed
from tocsin.reading.dates import is_written_date
from tocsin.reading.guessing.vocabulary import Naming, naming
from tocsin.reading.numbers import parse_number, settle_decimal

MOST = 0.9
"""The share of a column's values that has to fit a kind, so that a few slips do not hide it."""

_SAMPLE_CELLS = 2000  # on which a column is tried
_LONGEST_MISSING = 12  # characters


class Column:
    """A column's cells, with letter case and missing values set aside."""

    def __init__(self, name: str, cells: pa.Array) -> None:
        self.name = name
        self.cells = cells
        self.words = words_of(name)

    def named(self, role: re.Pattern[str]) -> Naming:
        """How much of its name is one of the role's words."""
        return naming(self.words, role)

    def is_named(self, phrase: re.Pattern[str]) -> bool:
        """Whether its whole name is the phrase."""
        return bool(phrase.fullmatch(" ".join(self.words)))

    @cached_property
    def codes(self) -> Ints:
        """For each row, the position of its value among `values`, or -1 if it is missing."""
        coded = pc.utf8_lower(pc.utf8_trim_whitespace(self.cells)).dictionary_encode()
        missing = np.zeros(len(coded.dictionary), dtype=bool)
        short = np.flatnonzero(np.asarray(pc.match_substring_regex(coded.dictionary, r"^\D*$")))
        texts = coded.dictionary.take(short).to_pylist()
        missing[short] = [len(text) <= _LONGEST_MISSING and is_missing(text) for text in texts]
        positions = np.where(missing, -1, np.cumsum(~missing) - 1)
        return positions[np.asarray(coded.indices)]

    @cached_property
    def filled(self) -> Bools:
        """Which rows have a value."""
        return self.codes >= 0

    @cached_property
    def distinct(self) -> int:
        """The number of different values."""
        return int(self.codes.max(initial=-1)) + 1

    @cached_property
    def values(self) -> list[str]:
        """Each different value, as it is first written."""
        codes, firsts = np.unique(self.codes, return_index=True)
        return list(map(tidy, self.cells.take(firsts[codes >= 0]).to_pylist()))

    @property
    def varies(self) -> bool:
        """Whether any two rows differ."""
        return self.distinct + (not self.filled.all()) > 1

    @property
    def is_unique(self) -> bool:
        """Whether no value comes twice."""
        return self.distinct == int(self.filled.sum()) > 1

    def share(self, test: Callable[[str], object]) -> float:
        """The share of its values that pass, on a sample from all over the file."""
        passed = sum(size for text, size in self._sample.items() if test(text))
        return passed / max(sum(self._sample.values()), 1)

    def values_that(self, test: Callable[[str], object]) -> Bools:
        """Say of each of its `values` whether it passes."""
        return np.array([bool(test(value)) for value in self.values], dtype=bool)

    def are_among(self, names: Iterable[str]) -> Bools:
        """Say of each of its `values` whether it is one of the names."""
        wanted = set(map(fold, names))
        if not wanted:
            return np.zeros(self.distinct, bool)
        return self.values_that(lambda value: fold(value) in wanted)

    def share_naming(self, role: re.Pattern[str], least: Naming = Naming.PART) -> float:
        """Give the share of its values that have a role's words."""
        return self.share(lambda text: naming(words_of(text), role) >= least)

    @cached_property
    def holds_dates(self) -> bool:
        """Whether its values are written as dates."""
        return self.share(is_written_date) > MOST

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether its values are numbers, or are suppressed."""
        return self._mostly(lambda number: not math.isnan(number))

    @cached_property
    def holds_whole_numbers(self) -> bool:
        """Codes with leading zeros do not count."""
        padded = self.share(lambda text: re.match(r"0\d", text))
        return self._mostly(float.is_integer) and padded < 1 - MOST

    @cached_property
    def holds_flags(self) -> bool:
        """Whether its values say yes or no."""
        says_yes = self.share(parse_flag) > 0
        return says_yes and self.share(lambda text: parse_flag(text) is not None) > MOST

    @cached_property
    def numbers(self) -> Floats:
        """NaN where a cell is missing or suppressed, or is no number."""
        read = [self._number(text) for text in self.values]
        return np.array([*read, math.nan])[self.codes]

    @cached_property
    def _sample(self) -> dict[str, int]:
        filled = np.flatnonzero(self.filled)
        if len(filled) > _SAMPLE_CELLS:
            filled = np.random.default_rng(0).choice(filled, _SAMPLE_CELLS, replace=False)
        tally = self.cells.take(filled).value_counts().to_pylist()
        return {tidy(entry["values"]): entry["counts"] for entry in tally}

    @cached_property
    def _decimal(self) -> str:
        return settle_decimal(self._sample, None, whole=True, fix="")

    def _number(self, text: str) -> float:
        return math.nan if is_suppressed(text) else parse_number(text, self._decimal)

    def _mostly(self, test: Callable[[float], bool]) -> bool:
        def fits(text: str) -> bool:
            return test(self._number(text))

        has_a_number = self.share(fits) > 0
        return has_a_number and self.share(lambda text: fits(text) or is_suppressed(text)) > MOST


def groups(size: int, codes: Iterable[Ints]) -> Ints:
    """A number for each row, which the rows that agree in all these codes share."""
    numbers = np.zeros(size, np.int64)
    for column in codes:
        numbers = pd.factorize(numbers * (column.max(initial=0) + 2) + column + 1)[0]
    return numbers


def repeats(numbers: Ints) -> int:
    """How many rows have the number of an earlier one. The numbers are from `groups`."""
    return len(numbers) - int(numbers.max(initial=-1)) - 1
