"""One day's signals, widest first: each joins the alert whose records account for it, or opens one."""

from dataclasses import replace
from datetime import date

from tocsin.alerting import levels
from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.levels import Part
from tocsin.alerting.open_alerts import SECOND_RISE_DAYS, OpenAlerts, Owner
from tocsin.alerting.overlap import overlap
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import CLEAR, LIKELY, Scope
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.scores import Score

_FAR_STRONGER = 10.0  # times the recurrence interval
_PAUSE_DAYS = 2


class Placing:
    """It adds signals to the open alerts, and lists what else came of them."""

    def __init__(
        self, counts: Counts, records: Records, still_open: list[AlertHistory], day: date
    ) -> None:
        self.opened: list[AlertHistory] = []
        self.superseded: list[AlertHistory] = []
        self.parts_of: list[tuple[AlertHistory, AlertHistory]] = []
        """Each alert that was found to be part of a wider one, with that."""
        self._counts = counts
        self._records = records
        self._day = day
        self._resting: list[AlertHistory] = []
        self._alerts = OpenAlerts(counts, list(still_open), day)
        self._homes: dict[Score, AlertHistory] = {}

    def place(self, signals: list[Signal]) -> None:
        """A signal that its parts explain waits for them, and then follows the largest."""
        active = self._alerts.alerts
        self.superseded = [e for e in active if any(_starts_afresh(s, e) for s in signals)]
        self._resting = [alert for alert in active if self._is_resting(alert, signals)]
        active[:] = [alert for alert in active if alert not in self.superseded + self._resting]
        narrowest_first = sorted(signals, key=Signal.turn, reverse=True)
        unexplained: list[Signal] = []
        waiting: dict[Signal, Owner] = {}
        for signal in narrowest_first:
            if owner := self._explanation(signal, unexplained):
                waiting[signal] = owner
            else:
                unexplained.append(signal)
        while unexplained:
            signal = unexplained.pop()
            # The alerts that have opened meanwhile may explain it now.
            if self.opened and (owner := self._explanation(signal, unexplained)):
                waiting[signal] = owner
            elif not (self._join_kin(signal) or self._join_wider(signal)):
                self._open_or_widen(signal, self._alerts.parts(signal.score, unexplained))
        for signal in narrowest_first:
            if owner := waiting.get(signal):
                self._follow(owner, signal)

    def _is_resting(self, alert: AlertHistory, signals: list[Signal]) -> bool:
        """Whether it has had no signal for so long that a rise from new records is a second one."""
        last = alert.latest.day
        longest = max(SECOND_RISE_DAYS, self._counts.feed.settings.merge_days)
        if alert.lingers or (self._day - last).days <= longest:
            return False
        found = (signal.score for signal in signals)
        return not any(one.since <= last and Scope.of(one).common(alert.scope) for one in found)

    def _explanation(self, signal: Signal, narrower: list[Signal]) -> Owner | None:
        """The largest of a signal's parts, if they explain what any wider alert does not."""
        found = signal.score
        parts = self._alerts.parts(found, narrower)
        batches = [part for part in parts if isinstance(part.owner, Signal) and part.owner.caveat]
        if not parts or (signal.caveat and len(batches) > 1):
            return None  # several batches at once are one thing to review
        whole = self._alerts.amount(found)
        if levels.fill(parts, whole) or (
            _are_under(found, parts) and levels.are_typical(parts, whole)
        ):
            return None
        amounts = [part.amount for part in parts]
        for wider in self._alerts.holding(found)[:1]:
            rest = self._alerts.rest(wider, Scope.of(found), found.span)
            if rest.deviate >= CLEAR:
                whole = whole.beyond(rest)
                amounts = [amount.beyond(rest) for amount in amounts]
        if not levels.explain(amounts, whole):
            return None
        return max(parts, key=lambda part: part.amount.excess).owner

    def _join_kin(self, signal: Signal) -> bool:
        """Join the alert that is about the same thing, by its name or by its records."""
        kin = [
            (found, alert)
            for alert in self._alerts.alerts
            if (found := overlap(signal, alert, self._counts, self._records))
        ]
        if kin:
            closest, alert = max(kin, key=lambda pair: pair[0].closeness)
            self._add(alert, signal, leads=closest.leads and signal.score.detector != ALWAYS)
        return bool(kin)

    def _join_wider(self, signal: Signal) -> bool:
        """Join an alert that holds the signal's series, if it is that alert's cause or part of its rise."""
        found = signal.score
        for alert in self._alerts.holding(found):
            if self._alerts.is_cause(found, alert):
                self._add(alert, signal, leads=True)
                return True
            during = (other for other in alert.signals if other.score.day >= found.since)
            is_same_batch = signal.caveat and any(other.caveat for other in during)
            if is_same_batch or (
                found.detector != ALWAYS and self._alerts.rides_along(found, alert)
            ):
                self._add(alert, signal)
                return True
        return False

    def _open_or_widen(self, signal: Signal, parts: list[Part[Owner]]) -> None:
        found = signal.score
        scope = Scope.of(found)
        whole = self._alerts.amount(found)
        is_filled = levels.fill(parts, whole)
        crossing = [alert for alert, _ in self._alerts.crossing(scope) if found.is_series]
        inside = [alert for alert in crossing if self._alerts.lies_in(alert, found)]
        if inside and not (
            is_filled or levels.is_widespread(self._counts, scope, found.span, parts)
        ):
            inside = []
        begun = [alert for alert in inside if self._alerts.has_grown_into(alert, found)]
        if found.regions:  # a cluster that has spread
            begun += [
                e for e in crossing if e.scope.regions and e.scope.substances == scope.substances
            ]
        if begun:
            alert = min(begun, key=lambda alert: alert.first_day)
            self._add(alert, signal, leads=True)
        else:
            older = [] if is_filled else [part for part in parts if not part.is_recent]
            rest = whole.without(part.amount for part in older)
            threshold = self._counts.feed.settings.alerts.shortest_recurrence
            left = signal.as_rare_as(rest, whole, threshold) if older else signal
            if not left:  # what other alerts leave of it is no signal
                self._follow(max(older, key=lambda part: part.amount.excess).owner, signal)
                return
            alert = self._open(left)
        self.parts_of += [(part, alert) for part in inside if part is not alert]

    def _open(self, signal: Signal) -> AlertHistory:
        found = signal.score
        wider = [e for e in self._resting if e.headline.score.scope == found.scope]
        wider += [
            alert
            for alert in self._alerts.holding(found)
            if alert.scope.substances
            or self._alerts.rest(alert, Scope.of(found), found.span).deviate >= LIKELY
        ]
        alert = AlertHistory()
        self._add(alert, signal, leads=True)
        self.opened.append(alert)
        self._alerts.alerts.append(alert)
        self.parts_of += [(alert, whole) for whole in wider[:1]]
        return alert

    def _follow(self, owner: Owner, signal: Signal) -> None:
        """Add a signal to an alert, or to the alert that another signal has joined."""
        self._add(owner if isinstance(owner, AlertHistory) else self._homes[owner.score], signal)

    def _add(self, alert: AlertHistory, signal: Signal, *, leads: bool = False) -> None:
        alert.signals.append(replace(signal, leads=leads))
        self._homes[signal.score] = alert


def _are_under(found: Score, parts: list[Part[Owner]]) -> bool:
    """Whether they are narrower only by lying under the score's branch."""
    scope = Scope.of(found)
    return all(
        depth or whole == own
        for part in parts
        for depth, whole, own in zip(found.depths, scope, part.scope, strict=True)
    )


def _starts_afresh(signal: Signal, alert: AlertHistory) -> bool:
    """A far stronger signal, after a pause and from new records, is not hidden in a weak old alert."""
    new = signal.score
    if new.scope != alert.headline.score.scope:
        return False
    rarest = alert.strongest.recurrence_days
    paused = new.since > alert.latest.day and (new.day - alert.latest.day).days > _PAUSE_DAYS
    return paused and 0 < rarest < MEDIUM_DAYS and signal.recurrence_days > _FAR_STRONGER * rarest
