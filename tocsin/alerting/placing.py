"""Giving each of one day's signals to the alert of its cause, and opening the alerts that are missing."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.causes import Causes
from tocsin.alerting.counts import Counts
from tocsin.alerting.overlap import overlap
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import Scope
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.alerting.surges import SECOND_RISE_DAYS, is_distant, resting
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.scores import ALWAYS, Score

_FAR_STRONGER = 10.0  # times the recurrence interval
_PAUSE_DAYS = 2


class Placing:
    """Adds one day's signals to the open alerts, and lists what else came of them.

    `believed` gives a signal with its caveat, or None if the signal is no news.
    """

    def __init__(
        self,
        counts: Counts,
        records: Records,
        believed: Callable[[Signal], Signal | None],
        signals: list[Signal],
        still_open: list[AlertHistory],
    ) -> None:
        self._counts = counts
        self._records = records
        self._period = timedelta(days=counts.step_days)
        self._believed = believed
        self._signals = sorted(signals, key=_turn)
        self._of_scope: dict[Scope, Signal] = {}
        for signal in self._signals:
            if signal.score.is_series:
                self._of_scope.setdefault(Scope.of(signal.score), signal)
        self._causes = Causes(counts, list(self._of_scope))
        self._homes: dict[Score, AlertHistory] = {}
        self.opened: list[AlertHistory] = []
        self.superseded = [
            one for one in still_open if any(_starts_afresh(s, one) for s in signals)
        ]
        self.parts_of: list[tuple[AlertHistory, AlertHistory]] = []
        """Each alert that was found to be part of another, with that other."""
        self._resting = resting(still_open, signals, counts)
        takers = [one for one in still_open if one not in self.superseded + self._resting]
        self._distant = [
            one for one in takers if is_distant(one, signals[0].score, counts.feed.settings)
        ]
        self._alerts = [one for one in takers if one not in self._distant]

    def place(self) -> None:
        """Take the signals in turn. An alert that one of them opens can explain the later ones."""
        for signal in self._signals:
            if signal.score in self._homes:
                continue
            if not signal.score.has_levels:
                self._join_or_open(signal, frozenset())
            elif alert := (
                self._batch_of(signal) or self._spread_from(signal) or self._alert_of_cause(signal)
            ):
                self._add(alert, signal)

    def _alert_of_cause(self, signal: Signal) -> AlertHistory | None:
        """Find or open the alert of a signal's cause. There is none if the cause is no news."""
        score = signal.score
        alerts = {alert.scope: alert for alert in self._alerts if alert.headline.score.is_series}
        cause = self._causes.of(score, alerts)
        alert = alerts.get(cause.scope)
        if alert and alert.headline.score.has_levels and _may_rename(score, alert):
            others = [scope for scope, other in alerts.items() if other is not alert]
            name = self._causes.better_name(alert, score, others)
            if name and (renaming := self._signal_of(name, score.span, signal)):
                self._add(alert, renaming, leads=True)
        if alert:
            is_own = alert.scope == Scope.of(score)  # and so may take the lead
            return self._join_or_open(signal, cause.needed) if is_own else alert
        founder = self._signal_of(cause.scope, cause.days, signal)
        return self._join_or_open(founder, cause.needed) if founder else None

    def _signal_of(self, scope: Scope, days: Days, signal: Signal) -> Signal | None:
        """Give the day's signal of a selection. One that has none borrows the signal that it explains."""
        own = signal if scope == Scope.of(signal.score) else self._of_scope.get(scope)
        if own and days == signal.score.span:
            return own
        lender = own or signal
        return self._believed(replace(lender, score=self._causes.moved(lender.score, scope, days)))

    def _batch_of(self, signal: Signal) -> AlertHistory | None:
        """Find an alert that holds a doubtful signal, and is in doubt on the same days."""
        score = signal.score
        for alert in self._crossing(score) if signal.caveat else []:
            is_during = alert.latest.day >= score.since
            if is_during and alert.headline.caveat and alert.scope.holds(Scope.of(score)):
                return alert
        return None

    def _spread_from(self, signal: Signal) -> AlertHistory | None:
        """Find a wider alert that was about a signal's selection on some of the signal's days."""
        score = signal.score
        for alert in self._crossing(score):
            named = (one.score for one in alert.signals if one.leads)
            was_it = any(one.scope == score.scope and one.day >= score.since for one in named)
            if was_it and alert.scope != Scope.of(score) and alert.scope.holds(Scope.of(score)):
                return alert
        return None

    def _join_or_open(self, signal: Signal, needed: frozenset[Scope]) -> AlertHistory:
        """Give a cause to the alert about the same thing, or to one that it replaces, or to a new one."""
        score = signal.score
        if score in self._homes:
            return self._homes[score]
        for alert in (one for one in self._distant if one.headline.score.scope == score.scope):
            self._add(alert, signal)
            return alert
        overlaps = (
            (overlap(signal, one, self._counts, self._records), one) for one in self._alerts
        )
        if alike := [(found, alert) for found, alert in overlaps if found]:
            closest, alert = max(alike, key=lambda pair: pair[0].closeness)
            self._add(alert, signal, leads=closest.leads and _may_rename(score, alert))
            return alert
        scope = Scope.of(score)
        crossing = self._crossing(score)
        replaced = [alert for alert in crossing if self._replaces(score, alert, needed)]
        oldest = min(replaced, key=lambda one: one.first_day, default=None)
        alert = oldest or self._open(score, needed)
        self._add(alert, signal, leads=True)
        self.parts_of += [
            (one, alert)
            for one in crossing
            if one is not alert and scope.holds(one.scope) and _is_of_same_time(one, score)
        ]
        return alert

    def _replaces(self, score: Score, alert: AlertHistory, needed: frozenset[Scope]) -> bool:
        """Say whether an alert was only the first sign of a score's rise, or has spread into it."""
        scope = Scope.of(score)
        if not _may_rename(score, alert):
            return False
        if not alert.about.has_levels and scope.substances != alert.scope.substances:
            return False  # a new name, or one that always alerts, stays an alert of its own
        goes_on = score.since <= alert.latest.day + self._period
        if alert.scope.regions and scope.substances == alert.scope.substances:
            is_everywhere = scope.substances and goes_on and alert.scope not in needed
            if scope.regions or is_everywhere:
                return True
        return goes_on and self._causes.makes_needless(scope, alert, list(needed), score)

    def _open(self, score: Score, needed: frozenset[Scope]) -> AlertHistory:
        wider = [one for one in self._resting if one.headline.score.scope == score.scope]
        wider += [
            one
            for one in self._crossing(score)
            if one.scope in needed and one.scope.holds(Scope.of(score))
        ]
        wider += [one for one in self._distant if one.scope.holds(Scope.of(score))]
        alert = AlertHistory()
        self.opened.append(alert)
        self._alerts.append(alert)
        self.parts_of += [(alert, whole) for whole in wider[:1]]
        return alert

    def _add(self, alert: AlertHistory, signal: Signal, *, leads: bool = False) -> None:
        if signal.score not in self._homes:
            alert.signals.append(replace(signal, leads=leads))
            self._homes[signal.score] = alert

    def _crossing(self, score: Score) -> list[AlertHistory]:
        """List the alerts that share a series with a score."""
        if not score.is_series or score.detector == ALWAYS:
            return []
        scope = Scope.of(score)
        return [
            one for one in self._alerts if one.headline.score.is_series and one.scope.common(scope)
        ]


def _is_of_same_time(alert: AlertHistory, score: Score) -> bool:
    """Say whether an alert can be an early part of a wider rise. A new name is an event of its own."""
    return alert.about.has_levels and (score.since - alert.first_day).days <= SECOND_RISE_DAYS


def _may_rename(score: Score, alert: AlertHistory) -> bool:
    """Only the usual count can say what an epidemic is about, and only the baseline a sudden rise.

    Several epidemics at once raise the total, but none of them becomes an alert about all substances.
    """
    if alert.is_epidemic and score.substance == ALL != alert.about.substance:
        return False
    return score.detector != ALWAYS and alert.is_epidemic == score.against_usual


def _turn(signal: Signal) -> tuple[object, ...]:
    """Order a day's signals: phrases, series, and then the rest, each with the strongest first.

    Doubtful signals come after the others, the widest first, since a batch is in all its parts.
    """
    score = signal.score
    narrowness = sum(map(bool, Scope.of(score)))
    doubt = 1 + narrowness if signal.caveat else 0
    return (
        not score.is_series,
        not score.is_phrase,
        doubt,
        -signal.recurrence_days,
        score.sort_key(),
    )


def _starts_afresh(signal: Signal, alert: AlertHistory) -> bool:
    """Say whether a far stronger signal, after a pause and from new records, would hide in a weak alert."""
    new = signal.score
    if new.scope != alert.headline.score.scope:
        return False
    rarest = alert.strongest.recurrence_days
    paused = new.since > alert.latest.day and (new.day - alert.latest.day).days > _PAUSE_DAYS
    return paused and 0 < rarest < MEDIUM_DAYS and signal.recurrence_days > _FAR_STRONGER * rarest
