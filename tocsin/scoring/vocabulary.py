"""Changes of a feed's vocabulary: a substance that stops, and one that takes another's place."""

from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.feeds.gaps import CYCLES, usual_counts
from detectors.feeds.pauses import NO_PAUSE, find_pauses
from detectors.feeds.totals import Gap, coverage_of_totals
from detectors.patterns.name_parts import plain_words
from detectors.series.panel import DAYS_IN
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.changes import Change, Reach
from tocsin.scoring.joins import Reader
from tocsin.scoring.series import SUBSTANCE, SeriesSet

_REGULAR_STEPS = 8  # with a record, in the year before a substance stops
_LARGE_PART = 0.1  # of the total, from which on the total expects less without a substance
_MOVED = 0.5  # of a stopped substance's records, which the total keeps if they have another name
_TELLING_RECORDS = 15  # of the other substances, from which on they show how the feed is doing
_COMMON = 3.0  # records a week, or a period, below which a substance often has none for a while
_SAME_LEVEL = 2.5  # times as many records, or as few
_WITHIN_CYCLES = 2  # from one name's stop to another's start
_MISSED = 7.0  # records that a substance lacks, by which it has stopped
# With more new names a year than this, names are typed freely, and two that are alike mean nothing.
_MOST_NEW_NAMES = 20
_SAME_BEGINNING = 0.75  # of each name's letters
_SHORTEST_ENDING = 3  # letters, since a shorter one tells types apart, as in hepatitis A and E


class _Candidate(NamedTuple):
    """A regular substance that a new one may be replacing."""

    row: int
    rate: float
    """Its records a step, up to its last."""
    is_alike: bool
    needs_pause: bool
    """Among freely typed names, only a pause shows that one has stopped."""


class _Succession(NamedTuple):
    """One step on which a new name may stand in for an old one."""

    row: int
    step: int
    former: str
    is_plain: bool
    """Whether the counts show that the old one has stopped."""


class Vocabulary:
    """Finds the changes of one feed's substances, each from the steps up to it."""

    def __init__(self, plain: SeriesSet, read: Reader, total: Floats) -> None:
        """Take the series that are of no group, and the total as an unchanged feed would have had it."""
        is_named = (plain.levels == SUBSTANCE) & (np.array(plain.substances, object) != UNKNOWN)
        self._named = plain.take(np.flatnonzero(is_named))
        self._read = read
        self._total = total
        self._cycle = plain.panel.cycle
        self._year = round(DAYS_IN["year"] / DAYS_IN[plain.panel.period])
        regular = [
            key
            for part in map(read, self._named.in_parts())
            for key, steps in zip(part.keys, (part.panel.values > 0).sum(axis=1), strict=True)
            if steps >= _REGULAR_STEPS
        ]
        self._regular = read(self._named.of_keys(regular))
        panel = self._regular.panel
        due = np.ones(panel.values.shape) if panel.filling is None else panel.filling[..., 0]
        self._paused = find_pauses(panel.values, due * ~panel.holidays, total, self._cycle)

    def coverage(self) -> dict[Reach, Floats]:
        """A paused substance has no count. The totals expect less, unless its records are still in them."""
        coverage: dict[Reach, Floats] = {}
        gaps = []
        for row, began, steps in self._pauses():
            reach = Reach("name", self._regular.substances[row])
            coverage.setdefault(reach, np.ones(len(self._total)))[steps] = 0.0
            counts = self._regular.panel.values[row]
            known = slice(began, steps[0] + 1)
            lacking = usual_counts(counts[: known.stop], self._cycle)[known].sum()
            usual = usual_counts(self._total[: known.stop], self._cycle)[known].sum()
            fall = usual - np.nansum(self._total[known])
            if lacking >= _LARGE_PART * usual and fall > (1 - _MOVED) * lacking:
                gaps.append(Gap(counts[None], began, steps, np.zeros(len(steps))))
        (of_total,) = coverage_of_totals(self._total[None], gaps, [], self._cycle)
        return coverage | {Reach("name", ALL): of_total}

    def is_one_substance(self, steps: Ints, share: float) -> bool:
        """Say whether the total's fall to this share, on some steps, is one substance's, as a season ends."""
        if not len(steps):
            return False
        counts = self._regular.panel.values
        # Each step is compared with the same weekday in the weeks before the first.
        alike = steps[0] + (steps - steps[0]) % self._cycle
        is_known = self._total[steps] >= 0
        now = counts[:, steps[is_known]].sum(axis=1)
        usual = self._usual[:, alike[is_known]].sum(axis=1)
        # A substance that is not regular yet may not count, since later steps made it so.
        is_regular = (counts[:, : steps[0]] > 0).sum(axis=1) >= _REGULAR_STEPS
        is_rest = is_regular & (usual - now < np.max((usual - now)[is_regular], initial=0))
        # By the time that the fall is called thin, the substance may have gone already.
        return usual[is_rest].sum() >= _TELLING_RECORDS and any(
            now[some].sum() >= usual[some].sum() * (1 + share) / 2 for some in (is_rest, is_regular)
        )

    def changes(self) -> Iterator[Change]:
        """List each step of each pause, and of the first year of each name that replaces another.

        A rare substance is slow to show that it has stopped. So while other names are plainly being
        replaced, a like name is enough. At other times it may well be a new drug of the same family.
        """
        days = self._named.days.tolist()
        for row, began, steps in self._pauses():
            name = self._regular.substances[row]
            for step in steps:
                yield Change(day=days[step], kind="paused", name=name, since=days[began])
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

    @cached_property
    def _usual(self) -> Floats:
        return usual_counts(self._regular.panel.values, self._cycle)

    def _pauses(self) -> Iterator[tuple[int, int, Ints]]:
        """List each pause's row, its first step, and the steps on which it is known."""
        for row in np.flatnonzero((self._paused != NO_PAUSE).any(axis=1)).tolist():
            began = self._paused[row]
            for first in np.unique(began[began != NO_PAUSE]).tolist():
                yield row, first, np.flatnonzero(began == first)

    def _successions(self, row: int) -> Iterator[_Succession]:
        """List the steps on which a new name may stand in for one that has had no record since it came."""
        first = int(self._named.born[row])
        candidates = self._candidates(self._named.substances[row], first)
        if not candidates:
            return
        new = self._read(self._named.take(np.array([row]))).panel.values[0, first:][: self._year]
        so_far = np.nancumsum(new) / np.maximum((new >= 0).cumsum(), 1)
        # The level is that of its first weeks, since an outbreak may come later.
        level = so_far[np.minimum(np.arange(len(new)), CYCLES * self._cycle)]
        told = np.zeros(len(new), bool)
        for one in candidates:
            old = self._regular.panel.values[one.row, first : first + len(new)]
            has_stopped = one.rate * (old == 0).cumsum() >= _MISSED
            if one.needs_pause:
                has_stopped &= self._paused[one.row, first : first + len(new)] != NO_PAUSE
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
        is_open = ((born > year_ago) & (born < first)).sum() > _MOST_NEW_NAMES
        rows = np.arange(len(self._regular))
        if is_open:
            later = self._paused[:, first : first + CYCLES * self._cycle]
            rows = np.flatnonzero((later != NO_PAUSE).any(axis=1))
        candidates = []
        for row in rows[~(self._regular.panel.values[rows, first] > 0)].tolist():
            counts = self._regular.panel.values[row, year_ago:first]
            with_records = np.flatnonzero(counts > 0)
            if len(with_records) < _REGULAR_STEPS:
                continue
            is_alike = not is_open and _are_alike(name, self._regular.substances[row])
            lately = counts[: with_records[-1] + 1][-CYCLES * self._cycle :]
            rate = min(np.nanmean(lately), _SAME_LEVEL * np.nanmedian(lately) + 1 / self._cycle)
            was_there = len(counts) - with_records[-1] <= _WITHIN_CYCLES * self._cycle + 1
            if is_alike or (was_there and rate * self._cycle >= _COMMON):
                candidates.append(_Candidate(row, float(rate), is_alike, needs_pause=bool(is_open)))
        return sorted(candidates, key=lambda one: not one.is_alike)


def _are_alike(name: str, other: str) -> bool:
    """Say whether one name has all the other's words, or the two differ only in a long word's ending."""
    ours, theirs = plain_words(name), plain_words(other)
    if ours and theirs and (set(ours) <= set(theirs) or set(theirs) <= set(ours)):
        return True
    letters = ["".join(ours), "".join(theirs)]
    shared = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(*letters, strict=False)))
    return all(
        _SAME_BEGINNING * len(one) <= shared <= len(one) - _SHORTEST_ENDING for one in letters
    )
