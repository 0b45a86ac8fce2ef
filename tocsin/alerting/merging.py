"""One event, one alert: taking signals through the days, and opening and closing their alerts."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import cache, partial
from itertools import count

from tocsin.activity import doing
from tocsin.alerting.alert_history import AlertHistory, Course, Signal
from tocsin.alerting.behind_totals import behind_total
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.counts import Counts
from tocsin.alerting.course import FADING, NEW, Courses
from tocsin.alerting.naming import named
from tocsin.alerting.placing import Placing
from tocsin.alerting.same_records import Records
from tocsin.alerting.screening import Screening
from tocsin.alerting.seasons import Seasons
from tocsin.alerting.severity import severity_of
from tocsin.alerting.signals import signals_within
from tocsin.alerting.usual_counts import UsualCounts
from tocsin.periods import Days
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score


def raise_alerts(
    feed: Feed, scores: Iterable[Score], calibration: Calibration
) -> list[AlertHistory]:
    """Give the alerts that these scores open, at the project's budget."""
    budget = calibration.settings.alerts.false_alerts_per_month
    return Merger(feed).merge(signals_within(budget, scores, calibration))


class Merger:
    """Gathers one feed's signals into alerts, day by day."""

    def __init__(self, feed: Feed) -> None:
        self.counts = Counts(feed)
        self.usual = UsualCounts(feed)
        self._records = Records(feed)
        seasons = Seasons(self.counts, self.usual)
        self._screenings = [
            Screening(counts, self._records, seasons) for counts in (self.counts, self.usual)
        ]
        self._named = cache(self._find_name)
        self._courses = Courses(self.counts, self._records)

    def counts_of(self, alert: AlertHistory) -> Counts:
        """Give the counts against what an alert is compared with."""
        return self.usual if alert.is_epidemic else self.counts

    def merge(
        self,
        signals: Iterable[Signal],
        earlier: Iterable[AlertHistory] = (),
        days: Days | None = None,
    ) -> list[AlertHistory]:
        """Give the `earlier` alerts, which are in order of id, and those that these signals open.

        `earlier` has the open alerts, and the closed ones that the signals' days reach back to.
        With `days`, each alert's course is followed through them. Without, only the signals matter.
        """
        by_day = defaultdict(list)
        for signal in signals:
            if found := self._named(signal.score):
                by_day[found.day].append(replace(signal, score=found))
        alerts = list(earlier)
        if not days and not by_day:
            return alerts
        still_open = [alert for alert in alerts if alert.is_open]
        for day in (days or Days(min(by_day), max(by_day))).each():
            still_open = [alert for alert in still_open if not self._closes(alert, day)]
            if day in by_day:
                doing(f"Merging signals into alerts: up to {day}")
                closed = [alert for alert in alerts if not alert.is_open]
                opened = self._place(by_day[day], still_open, closed)
                alerts += opened
                still_open += sorted(opened, key=lambda alert: alert.alert_id)
                still_open = [alert for alert in still_open if alert.is_open]
            for alert in still_open if days else []:
                note_course(alert, day, trend=self._courses.trend(alert, day))
        return alerts

    def _find_name(self, score: Score) -> Score | None:
        found = named(self.counts.branches.marked(score), self.counts, self._records)
        return behind_total(found, self.counts, self.usual)

    def _closes(self, alert: AlertHistory, day: date) -> bool:
        if trend := self._courses.closing(alert, day):
            note_course(alert, day, status="closed", trend=trend)
        return bool(trend)

    def _place(
        self, signals: list[Signal], still_open: list[AlertHistory], closed: list[AlertHistory]
    ) -> list[AlertHistory]:
        """Place a day's signals, and give the alerts that they opened.

        Those against the baseline come first, and then those against the usual count.
        """
        day = signals[0].score.day
        opened: list[AlertHistory] = []
        for against_usual, screening in enumerate(self._screenings):
            believed = partial(screening.believed, closed=closed)
            alike = (signal for signal in signals if signal.score.against_usual == against_usual)
            if todays := list(filter(None, map(believed, alike))):
                alerts = [alert for alert in still_open + opened if alert.is_open]
                placing = Placing(screening.counts, self._records, believed, todays, alerts)
                placing.place()
                _note_outcome(placing, day, taken={alert.alert_id for alert in opened})
                opened += placing.opened
        for alert in still_open + opened:
            if alert.latest.day == day:
                severity = severity_of(alert, day, self.counts_of(alert), self._records)
                alert.signals = [
                    replace(signal, severity=severity) if signal.score.day == day else signal
                    for signal in alert.signals
                ]
        return opened


def _note_outcome(placing: Placing, day: date, taken: set[str]) -> None:
    """Give the alerts that a placing has opened their ids, and record what became of the others."""
    for alert in placing.opened:
        alert.alert_id = new_id(alert, taken)
        alert.course.append(Course(day=day, status="open", trend=NEW, part_of=None))
        taken.add(alert.alert_id)
    for part, whole in placing.parts_of:
        note_course(part, day, part_of=part.course[-1].part_of or whole.alert_id)
    for alert in placing.superseded:
        note_course(alert, day, status="closed", trend=FADING)


def note_course(alert: AlertHistory, day: date, **changes: str) -> None:
    """Record a change of an alert's status, trend or `part_of`, in one row for each day."""
    last = alert.course[-1]
    changed = last._replace(**changes)  # type: ignore[arg-type]
    if changed != last:
        if last.day == day:
            alert.course.pop()
        alert.course.append(changed._replace(day=day))


def new_id(alert: AlertHistory, taken: set[str]) -> str:
    """Make an id from an alert's day and a hash of its rarest signal's selection, unlike those taken."""
    first = max(alert.signals, key=lambda signal: signal.recurrence_days).score
    if first.terms:
        # An id is handed on. One digit tells most words of a day apart, and confirms no guess at a name.
        digit = hashlib.sha256(first.terms[0].encode()).hexdigest()[0]
        first = replace(first, terms=(digit,))
    subject = repr(first.scope).lower()
    digests = (
        hashlib.sha256(f"{subject}{'+' * repeat}".encode()).hexdigest() for repeat in count()
    )
    ids = (f"{first.day:%Y%m%d}-{digest[:8]}" for digest in digests)
    return next(alert_id for alert_id in ids if alert_id not in taken)
