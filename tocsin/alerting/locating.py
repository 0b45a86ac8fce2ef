"""Adding to a day's signals those that say at which level their excess lies.

A detector tests each level against its own threshold, so the level that signals need not be the one
that holds the rise.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from tocsin.alerting import levels
from tocsin.alerting.episodes import Episode, Signal
from tocsin.alerting.levels import Part
from tocsin.alerting.scopes import CLEAR, MOST, Scope
from tocsin.alerting.tallies import Tallies
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate


class Locator:
    """For one feed."""

    def __init__(self, tallies: Tallies) -> None:
        self._tallies = tallies
        self._core = cache(self._find_core)

    def added(self, signals: list[Signal], still_open: list[Episode]) -> list[Signal]:
        """Each is as rare as the signal that it comes from, and is of that one's detector and days."""
        plain = [signal for signal in signals if _is_plain(signal.candidate)]
        plain.sort(key=lambda signal: (-signal.recurrence_days, signal.candidate.sort_key()))
        known = {Scope.of(s.candidate) for s in signals if s.candidate.is_series}
        others = list(dict.fromkeys(Scope.of(signal.candidate) for signal in plain))
        others += [e.scope for e in still_open if _is_plain(e.headline.candidate)]
        added = []
        alerts = tuple(e.scope for e in still_open if e.headline.candidate.is_series)
        for signal in plain:
            scope = Scope.of(signal.candidate)
            inside = tuple(one for one in alerts if scope.holds(one) and one != scope)
            wholes = [(whole, math.inf) for whole in self._wholes(signal.candidate, others)]
            for found, rarest in filter(None, [self._core(signal.candidate, inside), *wholes]):
                if Scope.of(found) not in known:
                    known.add(Scope.of(found))
                    added.append(Signal(found, min(signal.recurrence_days, rarest)))
        return added

    def as_branch(self, found: Candidate) -> Candidate:
        """A cluster that takes in most of a branch of the regions, and nothing else, is that branch."""
        if not _is_plain(found) or len(found.regions) < 2:
            return found
        scope = Scope.of(found)
        for wider in self._tallies.branches.above(scope):
            if wider.regions != scope.regions:
                whole = self._tallies.amount(wider, found.span)
                fits = self._tallies.amount(scope, found.span).expected >= MOST * whole.expected
                return self._moved(found, wider) if fits else found
        return found

    def _find_core(
        self, found: Candidate, taken: tuple[Scope, ...]
    ) -> tuple[Candidate, float] | None:
        """The one substance or region, or both, that has the excess which other alerts have not taken.

        With it comes the longest recurrence interval that it may be given.
        """
        scope = Scope.of(found)
        days = found.span
        others = levels.separate(
            self._tallies,
            (
                Part(None, one, self._tallies.within(scope, one, days), is_recent=False)
                for one in taken
            ),
        )
        whole = self._tallies.amount(scope, days).without(other.amount for other in others)
        for by, field in levels.dimensions(self._tallies, scope):
            parts = self._tallies.parts(scope, days, by, with_branches=True)
            for name, part in parts.items():
                inner = self._tallies.branches.narrowed(scope, field, name)
                if name == UNKNOWN or part.excess < MOST * whole.excess or whole.excess <= 0:
                    continue
                rest = whole.without([part])
                is_core = part.beyond(rest).deviate >= CLEAR > rest.deviate
                is_all_of_it = rest.expected <= (1 - MOST) * whole.expected
                if is_core and not is_all_of_it and not any(inner.common(o.scope) for o in others):
                    core = self._moved(found, inner)
                    rarest = part.recurrence_days / len(parts) if others else math.inf
                    if rarest >= self._tallies.feed.settings.alerts.shortest_recurrence:
                        return (self._core(core, ()) or [core])[0], rarest
        return None

    def _wholes(self, found: Candidate, others: list[Scope]) -> Iterator[Candidate]:
        """The wider series that have risen throughout, and hold another signal or alert."""
        scope = Scope.of(found)
        days = found.span
        wider = [Scope(), Scope(substances=scope.substances), Scope(regions=scope.regions)]
        wider += self._tallies.branches.above(scope)
        for whole in dict.fromkeys(wider):
            inside = [one for one in others if whole.holds(one) and one != whole]
            if whole == scope or all(scope.common(one) for one in inside):
                continue
            total = self._tallies.amount(whole, days)
            parts = levels.separate(
                self._tallies,
                (
                    Part(None, one, self._tallies.amount(one, days), is_recent=True)
                    for one in inside
                ),
            )
            rest = total.without(part.amount for part in parts)
            own = self._tallies.amount(scope, days)
            if levels.stands_out(own, total.without([own]), levels.APART):
                continue
            if rest.deviate >= CLEAR or levels.fill(parts, total):
                yield self._moved(found, whole)

    def _moved(self, found: Candidate, scope: Scope) -> Candidate:
        amount = self._tallies.amount(scope, found.span)
        heads = self._tallies.branches.heads(scope)
        moved = replace(
            found,
            substance=min(heads.substances, default=ALL),
            regions=tuple(sorted(heads.regions)),
            observed=amount.observed,
            expected=amount.expected,
        )
        return self._tallies.branches.marked(moved)


def _is_plain(found: Candidate) -> bool:
    return found.is_series and not found.spellings and found.detector != ALWAYS
