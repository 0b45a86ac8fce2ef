"""What the alerts that are open on a day have of a signal's records, and it of theirs."""

from datetime import date, timedelta

from tocsin.alerting import levels
from tocsin.alerting.episodes import Episode, Signal
from tocsin.alerting.levels import APART, TOGETHER, Part
from tocsin.alerting.scopes import CLEAR, LIKELY, MOST, Amount, Scope
from tocsin.alerting.tallies import Tallies
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate

SECOND_RISE_DAYS = 14  # without a signal, after which an alert that is still open takes in no more
_AT_ONCE_DAYS = 2  # or one period: rises that begin so close together began at once
_FOUNDING_SHARE = 0.4  # of an alert's first excess, which a part has to have to be its cause
_SLIGHT = 1.15  # times the expected count: such a rise accounts for no clear part of it
_ALREADY_UP = 1.5  # standard deviations

Owner = Episode | Signal


class OpenAlerts:
    """It reads the list `episodes`, to which others add as the day goes on."""

    def __init__(self, tallies: Tallies, episodes: list[Episode], day: date) -> None:
        self.episodes = episodes
        self._tallies = tallies
        self._day = day
        self._at_once = timedelta(days=max(_AT_ONCE_DAYS, tallies.feed.settings.period_days))

    def amount(self, found: Candidate, scope: Scope | None = None) -> Amount:
        """Over a finding's days, of its own series or of others."""
        return self._tallies.amount(scope or Scope.of(found), found.span)

    def parts(self, found: Candidate, narrower: list[Signal]) -> list[Part[Owner]]:
        """What the alerts, and the day's other signals, have of a finding's records."""
        if not found.is_series or found.detector == ALWAYS or found.is_phrase:
            return []
        scope = Scope.of(found)
        parts: list[Part[Owner]] = []
        for episode, common in self.crossing(scope):
            is_recent = common == episode.scope and self._began_together(episode, scope)
            amount = self._tallies.within(scope, common, found.span)
            parts.append(Part(episode, common, amount, is_recent))
        older = [part.scope for part in parts if not part.is_recent]
        for signal in narrower:
            inner = Scope.of(signal.candidate)
            is_inside = signal.candidate.is_series and scope.holds(inner) and inner != scope
            if is_inside and not any(one.holds(inner) for one in older):
                amount = self._tallies.within(scope, inner, found.span)
                parts.append(Part(signal, inner, amount, is_recent=True))
        return levels.separate(self._tallies, parts)

    def crossing(self, scope: Scope) -> list[tuple[Episode, Scope]]:
        """The alerts that have some of a scope's series and not all, each with those."""
        shared = ((episode, scope.common(episode.scope)) for episode in self._of_series())
        return [(episode, common) for episode, common in shared if common and common != scope]

    def holding(self, found: Candidate) -> list[Episode]:
        """The alerts that have all of a finding's series and more, the narrowest first."""
        scope = Scope.of(found)
        alerts = self._of_series() if found.is_series else []
        wider = [e for e in alerts if e.scope != scope and e.scope.holds(scope)]
        return sorted(wider, key=lambda episode: episode.headline.turn(), reverse=True)

    def rest(self, episode: Episode, scope: Scope, days: Days) -> Amount:
        """An alert's records outside a scope, and outside the other alerts that lie within it."""
        inner = [other.scope for other in self._of_series() if other.scope != episode.scope]
        others = levels.separate(
            self._tallies,
            (
                Part(None, one, self._tallies.amount(one, days), is_recent=False)
                for one in inner
                if episode.scope.holds(one) and self._are_apart(one, scope)
            ),
        )
        taken = [self._tallies.amount(scope, days), *(part.amount for part in others)]
        return self._tallies.amount(episode.scope, days).without(taken)

    def is_cause(self, found: Candidate, episode: Episode) -> bool:
        """Whether it has a wider alert's excess, and had from the start or has been in it since."""
        scope = Scope.of(found)
        first = episode.founder
        founding = self.amount(first, scope).excess
        others = self.rest(episode, scope, first.span).excess
        is_founding = founding >= _FOUNDING_SHARE * (founding + others)
        if not is_founding and all(Scope.of(s.candidate) != scope for s in episode.signals):
            return False
        days = episode.days(self._day)
        part = self._tallies.amount(scope, days)
        rest = self.rest(episode, scope, days)
        if rest.deviate < CLEAR and rest.excess < (1 - MOST) * (part.excess + rest.excess):
            return True
        return is_founding and self._is_one_of_two(scope, episode, days)

    def rides_along(self, found: Candidate, episode: Episode) -> bool:
        """Whether it has risen as the rest of a wider alert has."""
        scope = Scope.of(found)
        is_cluster = episode.scope.regions and not episode.headline.candidate.under.regions
        if is_cluster and episode.scope.substances == scope.substances:
            return True  # a cluster is one place
        if self._is_one_of_two(scope, episode, found.span):
            return False
        part = self.amount(found)
        rest = self.rest(episode, scope, found.span)
        left = part.beyond(rest)
        is_slight = self.amount(episode.headline.candidate).ratio < _SLIGHT
        if is_slight and left.deviate >= APART.deviate and left.excess >= MOST * part.excess:
            return False
        if self._is_repeat(found, episode):
            return True
        began_with_it = found.since <= episode.first_day + self._at_once
        is_unmoved = left.deviate**2 >= MOST * part.deviate**2
        if is_unmoved and not (began_with_it and rest.deviate >= CLEAR):
            return False
        if episode.headline.caveat and left.deviate >= CLEAR:
            return False
        return not levels.stands_out(part, rest, TOGETHER if began_with_it else APART)

    def lies_in(self, episode: Episode, found: Candidate) -> bool:
        """Whether an alert is by now just a part of a wider finding's rise."""
        if not Scope.of(found).holds(episode.scope) or episode.lingers:
            return False
        part = self.amount(found, episode.scope)
        is_up = episode.latest.day >= found.since - self._at_once and part.deviate > LIKELY / 2
        has_spread = (
            found.substance != ALL
            and episode.scope.substances == Scope.of(found).substances
            and not found.is_phrase
        )
        rest = self.amount(found).without([part])
        return is_up and (has_spread or not levels.stands_out(part, rest, TOGETHER))

    def has_grown_into(self, episode: Episode, found: Candidate) -> bool:
        """Whether an alert that lies in a wider finding was only its first sign."""
        part = self.amount(found, episode.scope)
        is_apart = levels.stands_out(part, self.amount(found).without([part]), TOGETHER)
        return not is_apart and self._began_together(episode, Scope.of(found))

    def _began_together(self, episode: Episode, scope: Scope) -> bool:
        """Whether the rest of a scope was already up while an alert's part of it was."""
        since = episode.days(self._day).first
        if since >= self._day - self._at_once:
            return True
        if (self._day - episode.first_day).days > SECOND_RISE_DAYS:
            return False
        days = Days(since, min(episode.first_day + self._at_once, self._day))
        part = self._tallies.amount(episode.scope, days)
        return self._tallies.amount(scope, days).without([part]).deviate >= _ALREADY_UP

    def _are_apart(self, one: Scope, other: Scope) -> bool:
        """Whether they are sure to count other records."""
        if self._tallies.is_condition(one) or self._tallies.is_condition(other):
            return not Scope(regions=one.regions).common(other)
        return not one.common(other)

    def _of_series(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.headline.candidate.is_series]

    def _is_one_of_two(self, scope: Scope, episode: Episode, days: Days) -> bool:
        """Whether what looked like a general rise lies in this part and one other."""
        part = Part(None, scope, self._tallies.amount(scope, days), is_recent=False)
        return not levels.is_widespread(self._tallies, episode.scope, days, [part])

    def _is_repeat(self, found: Candidate, episode: Episode) -> bool:
        """Whether the alert has taken in this part before, when it was about as steep."""
        scope = Scope.of(found)
        ratio = self.amount(found).ratio
        return any(
            ratio < APART.ratio * self.amount(earlier, scope).ratio
            for earlier in (signal.candidate for signal in episode.signals)
            if Scope.of(earlier).holds(scope) and not Scope.of(earlier).holds(episode.scope)
        )
