"""Finding the one substance in which the rise of a total lies."""

from dataclasses import replace
from datetime import timedelta

from tocsin.alerting.causes import is_broad
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import LIKELY, MOST, Amount, Scope
from tocsin.alerting.usual_counts import UsualCounts
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.scoring.scores import Score

_BEFORE = timedelta(weeks=4)  # whose shares of the total a rise is compared with
_HALF = 0.5
_FAR = 3.0  # times the rest's rise, for each expected record


def behind_total(score: Score, counts: Counts, usual: UsualCounts) -> Score | None:
    """Give a total's score as that of the one substance in which its rise lies, if there is one.

    If that substance's own baseline has followed the rise, it is compared with its usual count.
    There is no score if it is no higher than that either, or if the total's baseline only lags.
    """
    if score.substance != ALL or not score.is_series:
        return score
    if score.against_usual:  # the substances have signals of their own
        return score if is_broad(usual, Scope.of(score), score.span) else None
    is_expected = _is_expected_by_parts(score, counts)
    name = _risen(score, counts, share=1 - MOST if is_expected else MOST)
    if not name:
        return None if is_expected else score
    scope = Scope.of(score)._replace(substances=frozenset([name]))
    own = counts.amount(scope, score.span)
    if own.excess < MOST * score.excess or own.deviate < LIKELY:
        days = usual.whole_weeks(score.span)
        own = usual.amount(scope, days)
        score = replace(score, since=days.first, against_usual=True)
    if own.deviate < LIKELY:
        return None
    return replace(score, substance=name, observed=own.observed, expected=own.expected)


def _is_expected_by_parts(score: Score, counts: Counts) -> bool:
    """Say whether the substances' own baselines expected most of a total's excess."""
    parts = counts.parts(Scope.of(score), score.span, "substance").values()
    has_all = len(parts) > 1 and sum(part.observed for part in parts) >= score.observed
    return has_all and sum(part.excess for part in parts) < _HALF * score.excess


def _risen(score: Score, counts: Counts, share: float) -> str | None:
    """Find a substance that has grown by this share of a total's excess, while the rest is flat."""
    scope = Scope.of(score)
    earlier = Days(score.since - _BEFORE, score.since - timedelta(days=1))
    whole_before = counts.amount(scope, earlier).observed
    parts = counts.parts(scope, score.span, "substance")
    if len(parts) < 2 or not whole_before:
        return None
    shares = {
        name: Amount(parts[name].observed, score.expected * before.observed / whole_before)
        for name, before in sorted(counts.parts(scope, earlier, "substance").items())
        if name in parts and name != UNKNOWN
    }
    if not shares:
        return None
    name = max(shares, key=lambda name: shares[name].excess)
    whole = Amount(score.observed, score.expected)
    is_alone = _stands_out(shares[name], whole, share) or _stands_out(parts[name], whole, MOST)
    return name if is_alone or not is_broad(counts, scope, score.span) else None


def _stands_out(part: Amount, whole: Amount, share: float) -> bool:
    """Say whether a part has this share of a whole's excess, and is far steeper than the rest."""
    rest = whole.without([part])
    return part.excess >= share * whole.excess and part.ratio - 1 > _FAR * (rest.ratio - 1)
