"""Telling the start of an ordinary season from an event, and finding the substance behind a total's rise."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np

from detectors.arrays import Bools
from tocsin.alerting.causes import is_broad
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import LIKELY, MOST, Amount, Scope
from tocsin.alerting.usual_counts import UsualCounts
from tocsin.names import ALL, UNKNOWN, Key
from tocsin.periods import Days
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.scores import Score
from tocsin.scoring.usual import usual_of

_BLOCK = 512  # steps whose seasons are worked out at a time
_SPIKE_RATIO = 3.0  # to the baseline, which no season's start reaches within days
_FALLEN = 2.0  # times as high
_BACK_TO_USUAL = 1.1  # times the usual count
_YEAR = timedelta(days=365)
_BEFORE = timedelta(weeks=4)  # whose shares of the total a rise is compared with
_HALF = 0.5
_FAR = 3.0  # times the rest's rise, for each expected record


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
        if not _is_plain(score) or is_spike:
            return False
        if self._is_in_season(score):
            return self._against_usual(score).deviate < LIKELY
        return self._has_fallen(score) and self._against_usual(score).ratio < _BACK_TO_USUAL

    def behind_total(self, score: Score) -> Score | None:
        """Give a total's score as that of the one substance in which its rise lies, if there is one.

        If that substance's own baseline has followed the rise, it is compared with its usual count.
        There is no score if it is no higher than that either, or if the total's baseline only lags.
        """
        if score.substance != ALL or not score.is_series:
            return score
        if score.against_usual:  # the substances have signals of their own
            return score if is_broad(self._usual, Scope.of(score), score.span) else None
        is_expected = self._is_expected_by_parts(score)
        name = self._risen(score, 1 - MOST if is_expected else MOST)
        if not name:
            return None if is_expected else score
        scope = Scope.of(score)._replace(substances=frozenset([name]))
        own = self._counts.amount(scope, score.span)
        if own.excess < MOST * score.excess or own.deviate < LIKELY:
            days = self._whole_weeks(score)
            own = self._usual.amount(scope, days)
            score = replace(score, since=days.first, against_usual=True)
        if own.deviate < LIKELY:
            return None
        return replace(score, substance=name, observed=own.observed, expected=own.expected)

    def _is_in_season(self, score: Score) -> bool:
        key = score.substance, score.regions[0] if len(score.regions) == 1 else ALL
        steps = self._counts.span(score.span) if key in self._counts.feed.series.row_of else ()
        return any(self._in_season(key, step // _BLOCK)[step % _BLOCK] for step in steps)

    def _has_fallen(self, score: Score) -> bool:
        """Say whether a slight and lasting rise is from a baseline that was far higher within a year."""
        if score.days < 7 or score.observed >= _FALLEN * score.expected:
            return False
        year = self._counts.span(Days(score.day - _YEAR, score.day))
        expected = self._counts.steps(Scope.of(score), year).expected
        weekly = np.convolve(expected, np.ones(self._counts.feed.settings.cycle), "valid")
        return bool(weekly.max() >= _FALLEN * weekly[-1])

    def _against_usual(self, score: Score) -> Amount:
        return self._usual.amount(Scope.of(score), self._whole_weeks(score))

    def _is_expected_by_parts(self, score: Score) -> bool:
        """Say whether the substances' own baselines expected most of a total's excess."""
        parts = self._counts.parts(Scope.of(score), score.span, "substance").values()
        has_all = len(parts) > 1 and sum(part.observed for part in parts) >= score.observed
        return has_all and sum(part.excess for part in parts) < _HALF * score.excess

    def _risen(self, score: Score, share: float) -> str | None:
        """Find a substance that has grown by this share of a total's excess, while the rest is flat."""
        scope = Scope.of(score)
        earlier = Days(score.since - _BEFORE, score.since - timedelta(days=1))
        whole_before = self._counts.amount(scope, earlier).observed
        parts = self._counts.parts(scope, score.span, "substance")
        if len(parts) < 2 or not whole_before:
            return None
        before = self._counts.parts(scope, earlier, "substance")
        shares = {
            name: Amount(parts[name].observed, score.expected * one.observed / whole_before)
            for name, one in sorted(before.items())
            if name in parts and name != UNKNOWN
        }
        if not shares:
            return None
        name = max(shares, key=lambda name: shares[name].excess)
        whole = Amount(score.observed, score.expected)
        is_alone = _stands_out(shares[name], whole, share) or _stands_out(parts[name], whole, MOST)
        return name if is_alone or not is_broad(self._counts, scope, score.span) else None

    def _whole_weeks(self, score: Score) -> Days:
        """Lengthen a daily score's days, since the usual count knows no weekdays."""
        cycle = self._counts.feed.settings.cycle
        return Days(score.since - timedelta(days=-score.days % cycle), score.day)

    def _find_season(self, key: Key, block: int) -> Bools:
        feed = self._counts.feed
        part = feed.series.take(np.array([feed.series.row_of[key]]))
        return usual_of(feed, part.between(block * _BLOCK, (block + 1) * _BLOCK)).is_in_season[0]


def _stands_out(part: Amount, whole: Amount, share: float) -> bool:
    """Say whether a part has this share of a whole's excess, and is far steeper than the rest."""
    rest = whole.without([part])
    return part.excess >= share * whole.excess and part.ratio - 1 > _FAR * (rest.ratio - 1)


def _is_plain(score: Score) -> bool:
    """Say whether a score is of whole series, against their baseline."""
    is_special = score.against_usual or score.spellings or score.detector == ALWAYS
    return score.is_series and not is_special
