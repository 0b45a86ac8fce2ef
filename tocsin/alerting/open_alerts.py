"""What the alerts that are open on a day have of a signal's records, and it of theirs."""

from datetime import date, timedelta

from tocsin.alerting import levels
from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.levels import APART, TOGETHER, Part
from tocsin.alerting.scopes import CLEAR, LIKELY, MOST, Amount, Scope
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.scores import Score

SECOND_RISE_DAYS = 14  # without a signal, after which an alert that is still open takes in no more
_AT_ONCE_DAYS = 2  # or one period: rises that begin so close together began at once
_FOUNDING_SHARE = 0.4  # of an alert's first excess, which a part has to have to be its cause
_SLIGHT = 1.15  # times the expected count: such a rise accounts for no clear part of it
_ALREADY_UP = 1.5  # standard deviations

Owner = AlertHistory | Signal


class OpenAlerts:
    """It reads the list `alerts`, to which others add as the day goes on."""

    def __init__(self, counts: Counts, alerts: list[AlertHistory], day: date) -> None:
        self.alerts = alerts
        self._counts = counts
        self._day = day
        self._at_once = timedelta(days=max(_AT_ONCE_DAYS, counts.feed.settings.period_days))

    def amount(self, found: Score, scope: Scope | None = None) -> Amount:
        """Over a score's days, of its own series or of others."""
        return self._counts.amount(scope or Scope.of(found), found.span)

    def parts(self, found: Score, narrower: list[Signal]) -> list[Part[Owner]]:
        """What the alerts, and the day's other signals, have of a score's records."""
        if not found.is_series or found.detector == ALWAYS or found.is_phrase:
            return []
        scope = Scope.of(found)
        parts: list[Part[Owner]] = []
        for alert, common in self.crossing(scope):
            is_recent = common == alert.scope and self._began_together(alert, scope)
            amount = self._counts.within(scope, common, found.span)
            parts.append(Part(alert, common, amount, is_recent))
        older = [part.scope for part in parts if not part.is_recent]
        for signal in narrower:
            inner = Scope.of(signal.score)
            is_inside = signal.score.is_series and scope.holds(inner) and inner != scope
            if is_inside and not any(one.holds(inner) for one in older):
                amount = self._counts.within(scope, inner, found.span)
                parts.append(Part(signal, inner, amount, is_recent=True))
        return levels.separate(self._counts, parts)

    def crossing(self, scope: Scope) -> list[tuple[AlertHistory, Scope]]:
        """The alerts that have some of a scope's series and not all, each with those."""
        shared = ((alert, scope.common(alert.scope)) for alert in self._of_series())
        return [(alert, common) for alert, common in shared if common and common != scope]

    def holding(self, found: Score) -> list[AlertHistory]:
        """The alerts that have all of a score's series and more, the narrowest first."""
        scope = Scope.of(found)
        alerts = self._of_series() if found.is_series else []
        wider = [e for e in alerts if e.scope != scope and e.scope.holds(scope)]
        return sorted(wider, key=lambda alert: alert.headline.turn(), reverse=True)

    def rest(self, alert: AlertHistory, scope: Scope, days: Days) -> Amount:
        """An alert's records outside a scope, and outside the other alerts that lie within it."""
        inner = [other.scope for other in self._of_series() if other.scope != alert.scope]
        others = levels.separate(
            self._counts,
            (
                Part(None, one, self._counts.amount(one, days), is_recent=False)
                for one in inner
                if alert.scope.holds(one) and self._are_apart(one, scope)
            ),
        )
        taken = [self._counts.amount(scope, days), *(part.amount for part in others)]
        return self._counts.amount(alert.scope, days).without(taken)

    def is_cause(self, found: Score, alert: AlertHistory) -> bool:
        """Whether it has a wider alert's excess, and had from the start or has been in it since."""
        scope = Scope.of(found)
        first = alert.founder
        founding = self.amount(first, scope).excess
        others = self.rest(alert, scope, first.span).excess
        is_founding = founding >= _FOUNDING_SHARE * (founding + others)
        if not is_founding and all(Scope.of(s.score) != scope for s in alert.signals):
            return False
        days = alert.days(self._day)
        part = self._counts.amount(scope, days)
        rest = self.rest(alert, scope, days)
        if rest.deviate < CLEAR and rest.excess < (1 - MOST) * (part.excess + rest.excess):
            return True
        return is_founding and self._is_one_of_two(scope, alert, days)

    def rides_along(self, found: Score, alert: AlertHistory) -> bool:
        """Whether it has risen as the rest of a wider alert has."""
        scope = Scope.of(found)
        is_cluster = alert.scope.regions and not alert.headline.score.under.regions
        if is_cluster and alert.scope.substances == scope.substances:
            return True  # a cluster is one place
        if self._is_one_of_two(scope, alert, found.span):
            return False
        part = self.amount(found)
        rest = self.rest(alert, scope, found.span)
        left = part.beyond(rest)
        is_slight = self.amount(alert.headline.score).ratio < _SLIGHT
        if is_slight and left.deviate >= APART.deviate and left.excess >= MOST * part.excess:
            return False
        if self._is_repeat(found, alert):
            return True
        began_with_it = found.since <= alert.first_day + self._at_once
        is_unmoved = left.deviate**2 >= MOST * part.deviate**2
        if is_unmoved and not (began_with_it and rest.deviate >= CLEAR):
            return False
        if alert.headline.caveat and left.deviate >= CLEAR:
            return False
        return not levels.stands_out(part, rest, TOGETHER if began_with_it else APART)

    def lies_in(self, alert: AlertHistory, found: Score) -> bool:
        """Whether an alert is by now just a part of a wider score's rise."""
        if not Scope.of(found).holds(alert.scope) or alert.lingers:
            return False
        part = self.amount(found, alert.scope)
        is_up = alert.latest.day >= found.since - self._at_once and part.deviate > LIKELY / 2
        has_spread = (
            found.substance != ALL
            and alert.scope.substances == Scope.of(found).substances
            and not found.is_phrase
        )
        rest = self.amount(found).without([part])
        return is_up and (has_spread or not levels.stands_out(part, rest, TOGETHER))

    def has_grown_into(self, alert: AlertHistory, found: Score) -> bool:
        """Whether an alert that lies in a wider score was only its first sign."""
        part = self.amount(found, alert.scope)
        is_apart = levels.stands_out(part, self.amount(found).without([part]), TOGETHER)
        return not is_apart and self._began_together(alert, Scope.of(found))

    def _began_together(self, alert: AlertHistory, scope: Scope) -> bool:
        """Whether the rest of a scope was already up while an alert's part of it was."""
        since = alert.days(self._day).first
        if since >= self._day - self._at_once:
            return True
        if (self._day - alert.first_day).days > SECOND_RISE_DAYS:
            return False
        days = Days(since, min(alert.first_day + self._at_once, self._day))
        part = self._counts.amount(alert.scope, days)
        return self._counts.amount(scope, days).without([part]).deviate >= _ALREADY_UP

    def _are_apart(self, one: Scope, other: Scope) -> bool:
        """Whether they are sure to count other records."""
        if self._counts.is_condition(one) or self._counts.is_condition(other):
            return not Scope(regions=one.regions).common(other)
        return not one.common(other)

    def _of_series(self) -> list[AlertHistory]:
        return [alert for alert in self.alerts if alert.headline.score.is_series]

    def _is_one_of_two(self, scope: Scope, alert: AlertHistory, days: Days) -> bool:
        """Whether what looked like a general rise lies in this part and one other."""
        part = Part(None, scope, self._counts.amount(scope, days), is_recent=False)
        return not levels.is_widespread(self._counts, alert.scope, days, [part])

    def _is_repeat(self, found: Score, alert: AlertHistory) -> bool:
        """Whether the alert has taken in this part before, when it was about as steep."""
        scope = Scope.of(found)
        ratio = self.amount(found).ratio
        return any(
            ratio < APART.ratio * self.amount(earlier, scope).ratio
            for earlier in (signal.score for signal in alert.signals)
            if Scope.of(earlier).holds(scope) and not Scope.of(earlier).holds(alert.scope)
        )
