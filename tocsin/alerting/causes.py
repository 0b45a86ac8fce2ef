"""Finding the selection in which a signal's excess really lies.

A detector tests each level against its own threshold, so the level that signals need not be the one
that has risen. The cause may be wider, narrower, or an alert that is open already.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.counts import Counts
from tocsin.alerting.explanation import UNEVENNESS, Explanation
from tocsin.alerting.scopes import LIKELY, MOST, Scope
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.scoring.scores import Score

# Prices are in squared standard deviations.
_PRICE_OF_AN_ALERT = 1.0  # which is open already
_PRICE_OF_A_NEW_NAME = 2.0  # so that an alert's name does not flicker
_AT_THE_START = 2 * UNEVENNESS  # a wave is seen first where it is steepest
_MOST_RIVALS = 8  # of a day's signals, the strongest first


class Cause(NamedTuple):
    """What accounts for a signal."""

    scope: Scope
    """The selection that has the largest share of the signal's excess."""
    needed: frozenset[Scope]
    """All the selections that the signal's days need."""


class Causes:
    """Weighs the explanations of one day's signals."""

    def __init__(self, counts: Counts, signalled: Sequence[Scope]) -> None:
        self._counts = counts
        self._signalled = signalled[:_MOST_RIVALS]

    def of(self, score: Score, alerts: Sequence[Scope]) -> Cause:
        """Choose among a signal, the day's others, the open alerts, and what lies around and inside it."""
        own = Scope.of(score)
        days = score.span
        rivals = [own, *self._signalled, *self._wider(own), *self._narrower(own, days)]
        explanation = Explanation(self._counts, days, [*rivals, *alerts])
        prices = {scope: explanation.price(scope) for scope in rivals}
        prices |= dict.fromkeys(alerts, _PRICE_OF_AN_ALERT)
        prices[own] = min(prices[own], _price_of_a_signal(explanation, own))
        needed = explanation.choose(prices)
        if own in needed and own not in alerts:
            return Cause(own, needed)
        shares = {scope: explanation.accounts_for(scope, needed, own) for scope in needed}
        causes = sorted((scope for scope in needed if shares[scope] > 0), key=Scope.order)
        return Cause(max(causes, key=shares.__getitem__, default=own), needed)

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
        unevenness = _AT_THE_START if scope.holds(old) else UNEVENNESS
        hypotheses = [old, scope, *others]
        explanations = (Explanation(self._counts, days, hypotheses, unevenness) for days in spans)
        return all(
            one.gain(old, [scope, *others]) < _price_of_a_signal(one, old, others)
            for one in explanations
        )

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
        if not names:
            return None
        explanation = Explanation(self._counts, days, [old, *names, *alerts])

        def worth(name: Scope) -> float:
            return explanation.gain(name, alerts) - explanation.price(name)

        best = max(names, key=worth)
        is_better = worth(best) > worth(old) + _PRICE_OF_A_NEW_NAME
        return best if is_better and self.makes_needless(best, alert, alerts, score) else None

    def moved(self, score: Score, scope: Scope) -> Score:
        """Give a score of another selection, with this score's detector, days and p-value."""
        amount = self._counts.amount(scope, score.span)
        heads = self._counts.branches.heads(scope)
        moved = replace(
            score,
            substance=min(heads.substances, default=ALL),
            regions=tuple(sorted(heads.regions)),
            observed=amount.observed,
            expected=amount.expected,
        )
        return self._counts.branches.marked(moved)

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


def _price_of_a_signal(
    explanation: Explanation, scope: Scope, others: Sequence[Scope] = ()
) -> float:
    """Price what a detector has vouched for. It is needed as long as it keeps most of its evidence."""
    return min(explanation.price(scope), MOST * explanation.gain(scope, others))
