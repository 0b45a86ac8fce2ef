"""Adding to a day's signals those that say at which level their excess lies.

A detector tests each level against its own threshold, so the level that signals need not be the one
that holds the rise.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from tocsin.alerting import levels
from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.levels import Part
from tocsin.alerting.scopes import CLEAR, MOST, Scope
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.scores import Score


class Locator:
    """For one feed."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._core = cache(self._find_core)

    def added(self, signals: list[Signal], still_open: list[AlertHistory]) -> list[Signal]:
        """Each is as rare as the signal that it comes from, and is of that one's detector and days."""
        plain = [signal for signal in signals if _is_plain(signal.score)]
        plain.sort(key=lambda signal: (-signal.recurrence_days, signal.score.sort_key()))
        known = {Scope.of(s.score) for s in signals if s.score.is_series}
        others = list(dict.fromkeys(Scope.of(signal.score) for signal in plain))
        others += [e.scope for e in still_open if _is_plain(e.headline.score)]
        added = []
        alerts = tuple(e.scope for e in still_open if e.headline.score.is_series)
        for signal in plain:
            scope = Scope.of(signal.score)
            inside = tuple(one for one in alerts if scope.holds(one) and one != scope)
            wholes = [(whole, math.inf) for whole in self._wholes(signal.score, others)]
            for found, rarest in filter(None, [self._core(signal.score, inside), *wholes]):
                if Scope.of(found) not in known:
                    known.add(Scope.of(found))
                    added.append(Signal(found, min(signal.recurrence_days, rarest)))
        return added

    def as_branch(self, found: Score) -> Score:
        """A cluster that takes in most of a branch of the regions, and nothing else, is that branch."""
        if not _is_plain(found) or len(found.regions) < 2:
            return found
        scope = Scope.of(found)
        for wider in self._counts.branches.above(scope):
            if wider.regions != scope.regions:
                whole = self._counts.amount(wider, found.span)
                fits = self._counts.amount(scope, found.span).expected >= MOST * whole.expected
                return self._moved(found, wider) if fits else found
        return found

    def _find_core(self, found: Score, taken: tuple[Scope, ...]) -> tuple[Score, float] | None:
        """The one substance or region, or both, that has the excess which other alerts have not taken.

        With it comes the longest recurrence interval that it may be given.
        """
        scope = Scope.of(found)
        days = found.span
        others = levels.separate(
            self._counts,
            (
                Part(None, one, self._counts.within(scope, one, days), is_recent=False)
                for one in taken
            ),
        )
        whole = self._counts.amount(scope, days).without(other.amount for other in others)
        for by, field in levels.dimensions(self._counts, scope):
            parts = self._counts.parts(scope, days, by, with_branches=True)
            for name, part in parts.items():
                inner = self._counts.branches.narrowed(scope, field, name)
                if name == UNKNOWN or part.excess < MOST * whole.excess or whole.excess <= 0:
                    continue
                rest = whole.without([part])
                is_core = part.beyond(rest).deviate >= CLEAR > rest.deviate
                is_all_of_it = rest.expected <= (1 - MOST) * whole.expected
                if is_core and not is_all_of_it and not any(inner.common(o.scope) for o in others):
                    core = self._moved(found, inner)
                    rarest = part.recurrence_days / len(parts) if others else math.inf
                    if rarest >= self._counts.feed.settings.alerts.shortest_recurrence:
                        return (self._core(core, ()) or [core])[0], rarest
        return None

    def _wholes(self, found: Score, others: list[Scope]) -> Iterator[Score]:
        """The wider series that have risen throughout, and hold another signal or alert."""
        scope = Scope.of(found)
        days = found.span
        wider = [Scope(), Scope(substances=scope.substances), Scope(regions=scope.regions)]
        wider += self._counts.branches.above(scope)
        for whole in dict.fromkeys(wider):
            inside = [one for one in others if whole.holds(one) and one != whole]
            if whole == scope or all(scope.common(one) for one in inside):
                continue
            total = self._counts.amount(whole, days)
            parts = levels.separate(
                self._counts,
                (Part(None, one, self._counts.amount(one, days), is_recent=True) for one in inside),
            )
            rest = total.without(part.amount for part in parts)
            own = self._counts.amount(scope, days)
            if levels.stands_out(own, total.without([own]), levels.APART):
                continue
            if rest.deviate >= CLEAR or levels.fill(parts, total):
                yield self._moved(found, whole)

    def _moved(self, found: Score, scope: Scope) -> Score:
        amount = self._counts.amount(scope, found.span)
        heads = self._counts.branches.heads(scope)
        moved = replace(
            found,
            substance=min(heads.substances, default=ALL),
            regions=tuple(sorted(heads.regions)),
            observed=amount.observed,
            expected=amount.expected,
        )
        return self._counts.branches.marked(moved)


def _is_plain(found: Score) -> bool:
    return found.is_series and not found.spellings and found.detector != ALWAYS
