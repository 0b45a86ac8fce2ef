"""Finding the new substances that take an old one's place."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools
from detectors.feeds.gaps import CYCLES
from detectors.patterns.name_parts import plain_words
from detectors.series.panel import DAYS_IN
from tocsin.scoring.changes import Change
from tocsin.scoring.joins import Reader
from tocsin.scoring.series import SeriesSet

REGULAR_STEPS = 8
"""The steps with a record that make a substance regular."""

_COMMON = 3.0  # records a week, or a period, below which a substance often has none for a while
_SAME_LEVEL = 2.5  # times as many records, or as few
_WITHIN_CYCLES = 2  # from one name's last record to another's first
_MISSED = 7.0  # records that a substance lacks, by which it has stopped
# With more new names a year than this, names are typed freely, and two that are alike mean nothing.
_MOST_NEW_NAMES = 20
_SAME_BEGINNING = 0.75  # of each name's letters
_SHORTEST_DIFFERENCE = 3  # letters, since a shorter one tells types apart, as in hepatitis A and E


class _Candidate(NamedTuple):
    """A regular substance that a new one may be replacing."""

    row: int
    rate: float
    """Its records a step, up to its last."""
    is_alike: bool
    was_there: bool
    """Whether it had a record just before the new one's first."""
    needs_pause: bool
    """Among freely typed names, only a pause shows that one has stopped."""


class _Succession(NamedTuple):
    """One step on which a new name may stand in for an old one."""

    row: int
    step: int
    former: str
    is_plain: bool
    """Whether the counts show that the old one has stopped."""


class Renames:
    """Looks among the `named` substances. The `regular` ones come with their counts and their pauses."""

    def __init__(
        self, named: SeriesSet, regular: SeriesSet, is_paused: Bools, read: Reader
    ) -> None:
        self._named = named
        self._regular = regular
        self._is_paused = is_paused
        self._read = read
        self._cycle = named.panel.cycle
        self._year = round(DAYS_IN["year"] / DAYS_IN[named.panel.period])

    def changes(self) -> Iterator[Change]:
        """List each step of the first year of each name that replaces another.

        A rare substance is slow to show that it has stopped. So while other names are plainly being
        replaced, a like name is enough. At other times it may well be a new drug of the same family.
        """
        days = self._named.days.tolist()
        born = self._named.born
        new = np.flatnonzero((born >= CYCLES * self._cycle) & (born < len(days))).tolist()
        successions = [one for row in new for one in self._successions(row)]
        plain = {one.row: one.step for one in sorted(successions, reverse=True) if one.is_plain}
        revisions = set(plain.values())
        for row, step, former, is_plain in successions:
            if is_plain or not revisions.isdisjoint(range(born[row] - self._year // 4, step + 1)):
                name = self._named.substances[row]
                since = days[born[row]]
                yield Change(day=days[step], kind="replaced", name=name, since=since, former=former)

    def _successions(self, row: int) -> Iterator[_Succession]:
        """List the steps on which a new name may stand in for one that has had no record since it came."""
        first = int(self._named.born[row])
        candidates = self._candidates(self._named.substances[row], first)
        if not candidates:
            return
        new = self._read(self._named.take(np.array([row]))).panel.values[0, first:][: self._year]
        steps = slice(first, first + len(new))
        so_far = np.nancumsum(new) / np.maximum((new >= 0).cumsum(), 1)
        # The level is that of its first weeks, since an outbreak may come later.
        level = so_far[np.minimum(np.arange(len(new)), CYCLES * self._cycle)]
        told = np.zeros(len(new), bool)
        for one in candidates:
            old = self._regular.panel.values[one.row, steps]
            has_stopped = one.was_there & (one.rate * (old == 0).cumsum() >= _MISSED)
            if one.needs_pause:
                has_stopped &= self._is_paused[one.row, steps]
            is_as_high = (level >= one.rate / _SAME_LEVEL) & (level <= one.rate * _SAME_LEVEL)
            is_plain = has_stopped & (is_as_high | one.is_alike)
            stands_in = (np.nancumsum(old) == 0) & (is_plain | one.is_alike) & ~told
            told |= stands_in
            former = self._regular.substances[one.row]
            for step in np.flatnonzero(stands_in).tolist():
                yield _Succession(row, first + step, former, bool(is_plain[step]))

    def _candidates(self, name: str, first: int) -> list[_Candidate]:
        """List the regular substances with a like name, and then the common ones that have just ceased."""
        born = self._named.born
        year_ago = max(first - self._year, 0)
        is_open = bool(((born > year_ago) & (born < first)).sum() > _MOST_NEW_NAMES)
        rows = np.arange(len(self._regular))
        if is_open:
            rows = np.flatnonzero(
                self._is_paused[:, first : first + CYCLES * self._cycle].any(axis=1)
            )
        candidates = []
        for row in rows[~(self._regular.panel.values[rows, first] > 0)].tolist():
            counts = self._regular.panel.values[row, year_ago:first]
            with_records = np.flatnonzero(counts > 0)
            if len(with_records) < REGULAR_STEPS:
                continue
            is_alike = not is_open and _are_alike(name, self._regular.substances[row])
            lately = counts[: with_records[-1] + 1][-CYCLES * self._cycle :]
            rate = min(np.nanmean(lately), _SAME_LEVEL * np.nanmedian(lately) + 1 / self._cycle)
            was_there = bool(len(counts) - with_records[-1] <= _WITHIN_CYCLES * self._cycle + 1)
            if is_alike or (was_there and rate * self._cycle >= _COMMON):
                candidates.append(_Candidate(row, float(rate), is_alike, was_there, is_open))
        return sorted(candidates, key=lambda one: not one.is_alike)


def _are_alike(name: str, other: str) -> bool:
    """Say whether one name has all the other's words, or the two differ only in a long word's ending."""
    ours, theirs = plain_words(name), plain_words(other)
    if ours and theirs and (set(ours) <= set(theirs) or set(theirs) <= set(ours)):
        return all(len(word) >= _SHORTEST_DIFFERENCE for word in set(ours) ^ set(theirs))
    letters = ["".join(ours), "".join(theirs)]
    shared = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(*letters, strict=False)))
    return all(
        _SAME_BEGINNING * len(one) <= shared <= len(one) - _SHORTEST_DIFFERENCE for one in letters
    )
