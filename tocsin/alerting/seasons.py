"""Telling an event from the start of an ordinary season, and from a return to the usual count."""

from datetime import timedelta
from functools import cache

import numpy as np

from detectors.arrays import Bools
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import LIKELY, Amount, Scope
from tocsin.alerting.usual_counts import UsualCounts
from tocsin.names import ALL, Key
from tocsin.periods import Days
from tocsin.scoring.scores import Score
from tocsin.scoring.usual import usual_of

_BLOCK = 512  # steps whose seasons are worked out at a time
_SPIKE_RATIO = 3.0  # to the baseline, which no season's start reaches within days
_FALLEN = 2.0  # times as high
_BACK_TO_USUAL = 1.1  # times the usual count
_YEAR = timedelta(days=365)


class Seasons:
    """Compares the signals that the baseline gives with what is usual for the time of year."""

    def __init__(self, counts: Counts, usual: UsualCounts) -> None:
        self._counts = counts
        self._usual = usual
        self._in_season = cache(self._find_season)

    def is_ordinary(self, score: Score) -> bool:
        """Say whether a rise is a yearly wave no higher than earlier ones, or a return to the usual count.

        A baseline that has followed an epidemic down tends to fall too far.
        """
        is_spike = score.days < 7 and score.observed >= _SPIKE_RATIO * score.expected
        if not score.has_levels or score.against_usual or is_spike:
            return False
        if self._is_in_season(score):
            return self._against_usual(score).deviate < LIKELY
        return self._has_fallen(score) and self._against_usual(score).ratio < _BACK_TO_USUAL

    def _is_in_season(self, score: Score) -> bool:
        key = score.substance, score.regions[0] if len(score.regions) == 1 else ALL
        steps = self._counts.span(score.span) if key in self._counts.feed.series.row_of else ()
        return any(self._in_season(key, step // _BLOCK)[step % _BLOCK] for step in steps)

    def _has_fallen(self, score: Score) -> bool:
        """Say whether a slight and lasting rise is from a baseline that was far higher within a year."""
        if score.days < 7 or score.observed >= _FALLEN * score.expected:
            return False
        year = Days(score.day - _YEAR, score.day)
        return _FALLEN * self._counts.share_of_peak(Scope.of(score), year) <= 1

    def _against_usual(self, score: Score) -> Amount:
        return self._usual.amount(Scope.of(score), self._usual.whole_weeks(score.span))

    def _find_season(self, key: Key, block: int) -> Bools:
        feed = self._counts.feed
        part = feed.series.take(np.array([feed.series.row_of[key]]))
        return usual_of(feed, part.between(block * _BLOCK, (block + 1) * _BLOCK)).is_in_season[0]
