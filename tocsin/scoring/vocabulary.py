"""Changes of a feed's vocabulary: a substance that stops, and one that takes another's place."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.feeds.gaps import usual_counts
from detectors.feeds.pauses import NO_PAUSE, find_pauses
from detectors.feeds.totals import Gap, coverage_of_totals
from detectors.series.panel import DAYS_IN
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.changes import Change, Reach
from tocsin.scoring.joins import Reader
from tocsin.scoring.renames import REGULAR_STEPS, Renames
from tocsin.scoring.series import SUBSTANCE, SeriesSet

_LARGE_PART = 0.1  # of the total, from which on the total expects less without a substance
_MOVED = 0.5  # of a stopped substance's records, which the total keeps if they have another name
_TELLING_RECORDS = 15  # of the other substances, from which on they show how the feed is doing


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
            if steps >= REGULAR_STEPS
        ]
        self._regular = read(self._named.of_keys(regular))
        panel = self._regular.panel
        due = np.ones(panel.values.shape) if panel.filling is None else panel.filling[..., 0]
        self._paused = find_pauses(panel.values, due * ~panel.holidays, total, self._cycle)
        # A substance that only later steps make regular may not count yet.
        self._is_regular = (panel.values > 0).cumsum(axis=1) >= REGULAR_STEPS
        self._paused[~self._is_regular] = NO_PAUSE

    def coverage(self) -> dict[Reach, Floats]:
        """A paused substance has no count, for a year at most. The totals expect less if they have fallen."""
        coverage: dict[Reach, Floats] = {}
        gaps = []
        for row, began, steps in self._pauses():
            reach = Reach("name", self._regular.substances[row])
            coverage.setdefault(reach, np.ones(len(self._total)))[steps[: self._year]] = 0.0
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
        is_regular = self._is_regular[:, steps[0]]
        is_rest = is_regular & (usual - now < np.max((usual - now)[is_regular], initial=0))
        # By the time that the fall is called thin, the substance may have gone already.
        return usual[is_rest].sum() >= _TELLING_RECORDS and any(
            now[some].sum() >= usual[some].sum() * (1 + share) / 2 for some in (is_rest, is_regular)
        )

    def changes(self) -> Iterator[Change]:
        """List each step of each pause, and of each name that replaces another."""
        days = self._named.days.tolist()
        for row, began, steps in self._pauses():
            name = self._regular.substances[row]
            for step in steps:
                yield Change(day=days[step], kind="paused", name=name, since=days[began])
        yield from Renames(
            self._named, self._regular, self._paused != NO_PAUSE, self._read
        ).changes()

    @cached_property
    def _usual(self) -> Floats:
        return usual_counts(self._regular.panel.values, self._cycle)

    def _pauses(self) -> Iterator[tuple[int, int, Ints]]:
        """List each pause's row, its first step, and the steps on which it is known."""
        for row in np.flatnonzero((self._paused != NO_PAUSE).any(axis=1)).tolist():
            began = self._paused[row]
            for first in np.unique(began[began != NO_PAUSE]).tolist():
                yield row, first, np.flatnonzero(began == first)
