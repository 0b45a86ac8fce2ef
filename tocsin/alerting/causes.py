"""Finding the selection in which a signal's excess really lies.

A detector tests each level against its own threshold, so the level that signals need not be the one
that has risen. The cause may be wider, narrower, or an alert that is open already.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.counts import Counts
from tocsin.alerting.explanation import UNEVENNESS, Explanation
from tocsin.alerting.scopes import CLEAR, LIKELY, MOST, Amount, Scope
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.scoring.scores import Score

# Prices are in squared standard deviations.
_PRICE_OF_AN_ALERT = 1.0  # that is open, and has signalled lately
_PRICE_OF_A_NEW_NAME = 2.0  # so that an alert's name does not flicker
_AT_THE_START = 2 * UNEVENNESS  # a wave is seen first where it is steepest
_STEEPEST_PART = 5.0  # times the excess of the rest of a wave, for each expected record
_FEW_SUBSTANCES = 2
_FEW_SHARE = 0.1  # of many substances
_SHARE_OF_RISE = 1 / 3  # of a broad rise, which the other substances have too
_LATEST_PERIODS = 3
_MOST_RIVALS = 8  # of a day's signals, the strongest first


class Cause(NamedTuple):
    """What accounts for a signal."""

    scope: Scope
    """The selection that has the largest share of the signal's excess."""
    needed: frozenset[Scope]
    """All the selections that the counts need."""
    days: Days
    """The days on which that is so."""


class Causes:
    """Weighs the explanations of one day's signals."""

    def __init__(self, counts: Counts, signalled: Sequence[Scope]) -> None:
        self._counts = counts
        self._period = timedelta(days=counts.step_days)
        self._signalled = signalled[:_MOST_RIVALS]

    def of(self, score: Score, alerts: Mapping[Scope, AlertHistory]) -> Cause:
        """Find a signal's cause on its days. If that is an open alert, it has to hold on the latest too.

        Otherwise the days that an alert has told of long ago would outweigh a new event.
        """
        own = Scope.of(score)
        cause = self._choose(own, score.span, alerts, is_vouched=True)
        lately = self._lately(score.day)
        if cause and cause.scope in alerts and lately.first > score.since:
            latest = self._choose(own, lately, alerts, is_vouched=False)
            if latest and (latest.scope in alerts or cause.scope not in latest.needed):
                return latest
        return cause or Cause(own, frozenset(), score.span)

    def _choose(
        self, own: Scope, days: Days, alerts: Mapping[Scope, AlertHistory], *, is_vouched: bool
    ) -> Cause | None:
        """Choose among a selection, the day's signals, the open alerts, and what is around and in it."""
        paused = self._lately(days.last).first - self._period
        going_on = [scope for scope, alert in alerts.items() if alert.latest.day >= paused]
        if wave := self._wave_of(own, days, going_on):
            return Cause(wave, frozenset([wave]), days)
        rivals = [own, *self._signalled, *self._wider(own), *self._narrower(own, days)]
        explanation = Explanation(self._counts, days, [*rivals, *alerts])
        prices = {scope: explanation.price(scope) for scope in (*rivals, *alerts)}
        prices |= dict.fromkeys(going_on, _PRICE_OF_AN_ALERT)
        if is_vouched:
            prices[own] = min(prices[own], _price_of_a_signal(explanation, own))
        needed = explanation.choose(prices)
        while narrow := {one for one in needed if not is_broad(self._counts, one, days)}:
            prices = {scope: price for scope, price in prices.items() if scope not in narrow}
            needed = explanation.choose(prices)
        shares = {scope: explanation.accounts_for(scope, needed, own) for scope in needed}
        causes = sorted((scope for scope in needed if shares[scope] > 0), key=Scope.order)
        if own in needed and own not in alerts:
            causes = [own]
        if not causes:
            return None
        cause = max(causes, key=shares.__getitem__)
        return Cause(self._wave_of(cause, days, going_on) or cause, needed, days)

    def _wave_of(self, part: Scope, days: Days, alerts: Collection[Scope]) -> Scope | None:
        """Find an alert whose rest has clearly risen, and nearly enough to account for a part of it."""
        if part in alerts:
            return None
        own = self._counts.amount(part, days)
        for wave in (one for one in alerts if one.holds(part)):
            inside = [
                one for one in alerts if one != wave and wave.holds(one) and not one.common(part)
            ]
            others = (self._counts.amount(one, days) for one in inside)
            rest = self._counts.amount(wave, days).without([own, *others])
            is_alike = own.ratio - 1 < _STEEPEST_PART * (rest.ratio - 1)
            if rest.deviate >= CLEAR and is_alike and is_broad(self._counts, wave, days):
                return wave
        return None

    def makes_needless(
        self, scope: Scope, alert: AlertHistory, others: Sequence[Scope], score: Score
    ) -> bool:
        """Say whether a selection accounts for an alert, from that alert's start to a score's day.

        A narrower selection also has to account for the alert's first signal. Otherwise a new outbreak
        would take the place, and the date, of a chance rise in the total.
        """
        old = alert.scope
        others = [one for one in others if one not in (old, scope)]
        spans = [alert.days(score.day), *([alert.founder.span] if old.holds(scope) else [])]
        if old.holds(scope) and not self._has_most(scope, old, spans[0]):
            return False
        unevenness = _AT_THE_START if scope.holds(old) else UNEVENNESS
        hypotheses = [old, scope, *others]
        explanations = (Explanation(self._counts, days, hypotheses, unevenness) for days in spans)
        return all(
            one.gain(old, [scope, *others]) < _price_of_a_signal(one, old, others)
            for one in explanations
        )

    def _has_most(self, part: Scope, whole: Scope, days: Days) -> bool:
        part_excess, whole_excess = (self._counts.amount(one, days).excess for one in (part, whole))
        return part_excess >= (1 - MOST) * whole_excess

    def better_name(
        self, alert: AlertHistory, score: Score, alerts: Sequence[Scope]
    ) -> Scope | None:
        """Find a selection that fits an alert's days better than its own: a new score's, or a part.

        `alerts` are the selections of the other open alerts.
        """
        old = alert.scope
        days = alert.days(score.day)
        names = [Scope.of(score), *self._narrower(old, days)]
        names = [name for name in names if name not in (old, *alerts) and name.common(old)]
        names = [one for one in names if self._counts.amount(one, score.span).deviate >= LIKELY]
        names = [one for one in names if is_broad(self._counts, one, days)]
        if not names:
            return None
        explanation = Explanation(self._counts, days, [old, *names, *alerts])

        def worth(name: Scope) -> float:
            return explanation.gain(name, alerts) - explanation.price(name)

        best = max(names, key=worth)
        is_better = worth(best) > worth(old) + _PRICE_OF_A_NEW_NAME
        return best if is_better and self.makes_needless(best, alert, alerts, score) else None

    def moved(self, score: Score, scope: Scope, days: Days) -> Score:
        """Give a score of another selection or of fewer days, with this score's detector and p-value."""
        amount = self._counts.amount(scope, days)
        heads = self._counts.branches.heads(scope)
        moved = replace(
            score,
            since=days.first,
            substance=min(heads.substances, default=ALL),
            regions=tuple(sorted(heads.regions)),
            observed=amount.observed,
            expected=amount.expected,
        )
        return self._counts.branches.marked(moved)

    def _lately(self, day: date) -> Days:
        return Days(day - _LATEST_PERIODS * self._period + timedelta(days=1), day)

    def _wider(self, scope: Scope) -> list[Scope]:
        totals = [Scope(), Scope(substances=scope.substances), Scope(regions=scope.regions)]
        return [*totals, *self._counts.branches.above(scope)]

    def _narrower(self, scope: Scope, days: Days) -> list[Scope]:
        """List the substance and the region of a scope that have risen most, and theirs in turn."""
        parts = list(self._steepest(scope, days))
        return [*parts, *(inner for part in parts for inner in self._steepest(part, days))]

    def _steepest(self, scope: Scope, days: Days) -> Iterator[Scope]:
        for by, field in self._counts.dimensions(scope):
            amounts = self._counts.parts(scope, days, by, with_branches=True)
            names = [
                name for name in amounts if name != UNKNOWN and amounts[name].deviate >= LIKELY
            ]
            names.sort(key=lambda name: (-amounts[name].deviate, name))
            parts = (self._counts.branches.narrowed(scope, field, name) for name in names)
            yield from [part for part in parts if part != scope][:1]


def is_broad(counts: Counts, scope: Scope, days: Days) -> bool:
    """Say whether a rise of all substances can be that, and is not plainly a rise of a few.

    A total has its own baseline, so it can be high while the baselines of its parts say that most are not.
    """
    if scope.substances:
        return True
    parts = sorted(counts.parts(scope, days, "substance").values(), key=lambda one: -one.excess)
    few = max(_FEW_SUBSTANCES, int(_FEW_SHARE * len(parts)))
    if len(parts) <= few:
        return True
    rest = Amount(*map(math.fsum, zip(*parts[few:], strict=True)))
    rise = counts.amount(scope, days).ratio - 1
    return rest.scaled(1 + max(rise, 0) * _SHARE_OF_RISE).deviate > -LIKELY


def _price_of_a_signal(
    explanation: Explanation, scope: Scope, others: Sequence[Scope] = ()
) -> float:
    """Price what a detector has vouched for. It is needed as long as it keeps most of its evidence."""
    return min(explanation.price(scope), MOST * explanation.gain(scope, others))
