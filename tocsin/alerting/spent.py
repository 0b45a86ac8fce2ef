"""Keeping records that an alert has already told of from raising a second one.

A signal's days may reach back to an alert that has closed. Only the rest of its records are then news.
"""

from dataclasses import replace
from datetime import timedelta

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import Amount, Scope
from tocsin.periods import Days
from tocsin.scoring.scores import Score


class SpentRecords:
    """Measures what the closed alerts of one feed account for in a new signal."""

    def __init__(self, counts: Counts, records: Records) -> None:
        self._counts = counts
        self._records = records

    def unspent(self, signal: Signal, closed: list[AlertHistory]) -> Signal | None:
        """Give the signal as it stands without those alerts' records, or None if it is then no signal.

        A signal about the same selection as a closed alert begins after that alert's last day.
        """
        score = signal.score
        reached = [alert for alert in closed if score.since <= alert.latest.day < score.day]
        if not reached:
            return signal
        whole = rest = self._amount(score, score.span)
        if ends := [alert.latest.day for alert in reached if alert.about.scope == score.scope]:
            since = max(ends) + timedelta(days=1)
            rest = self._amount(score, Days(since, score.day))
            score = replace(score, since=since, observed=rest.observed, expected=rest.expected)
        shared = [self._spent(score, alert) for alert in reached if score.since <= alert.latest.day]
        rest = rest.without(sorted(shared, key=lambda part: (part.excess, part))[-1:])
        threshold = self._counts.feed.settings.alerts.shortest_recurrence
        return replace(signal, score=score).as_rare_as(rest, whole, threshold)

    def _spent(self, score: Score, alert: AlertHistory) -> Amount:
        """Measure the records that a score shares with an alert, as far as that alert's rise explains them.

        So a steep rise of one substance is not spent by a slight one of all records.
        """
        about = alert.about
        days = Days(max(score.since, alert.days(alert.latest.day).first), alert.latest.day)
        told = self._amount(about, days)
        common = score.is_series and about.is_series and Scope.of(score).common(Scope.of(about))
        if common:
            shared = self._counts.amount(common, days)
        else:
            observed = float(self._records.of(score, days, also=about)["weight"].sum())
            shared = Amount(observed, min(told.expected, self._amount(score, days).expected))
        share = min(shared.expected / told.expected, 1) if told.expected else 1
        excess = min(shared.excess, share * told.excess)
        return Amount(shared.expected + excess, shared.expected) if excess > 0 else Amount()

    def _amount(self, score: Score, days: Days) -> Amount:
        """Count a score's kind of records on any days. Where no baseline knows them, its own level holds."""
        expected = score.expected / score.days * days.size
        if not score.is_series:
            return Amount(float(self._records.of(score, days)["weight"].sum()), expected, expected)
        amount = self._counts.amount(Scope.of(score), days)
        return Amount(amount.observed, expected, expected) if score.spellings else amount
