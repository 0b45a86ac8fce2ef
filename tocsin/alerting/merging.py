"""One event, one alert: taking signals through the days, and opening and closing their alerts."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import cache, partial
from itertools import count

from tocsin.alerting.calibration import Calibration
from tocsin.alerting.caveats import Caveats
from tocsin.alerting.course import FADING, NEW, Courses
from tocsin.alerting.episodes import Course, Episode, Signal
from tocsin.alerting.locating import Locator
from tocsin.alerting.naming import named
from tocsin.alerting.placing import Placing
from tocsin.alerting.same_records import Records
from tocsin.alerting.severity import MEDIUM_DAYS, severity_of
from tocsin.alerting.signals import signals_within
from tocsin.alerting.tallies import Tallies
from tocsin.periods import Days
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.feed import Feed


def raise_alerts(
    feed: Feed, candidates: Iterable[Candidate], calibration: Calibration
) -> list[Episode]:
    """The alerts that these candidates open, at the project's budget."""
    budget = calibration.settings.alerts.false_alerts_per_month
    return Merger(feed).merge(signals_within(budget, candidates, calibration))


class Merger:
    """For one feed, whose counts and records say which signals explain which."""

    def __init__(self, feed: Feed) -> None:
        self.tallies = Tallies(feed)
        self._records = Records(feed)
        self._caveats = Caveats(self.tallies, self._records)
        self._caveat_of = cache(self._caveats.of)
        self._named = cache(partial(named, tallies=self.tallies, records=self._records))
        self._locator = Locator(self.tallies)
        self._courses = Courses(self.tallies, self._records)

    def merge(
        self, signals: Iterable[Signal], earlier: Iterable[Episode] = (), days: Days | None = None
    ) -> list[Episode]:
        """The `earlier` alerts, which are open and in order of id, and those that these signals open.

        With `days`, each alert's course is followed through them. Without, only the signals matter.
        """
        by_day = defaultdict(list)
        for signal in signals:
            found = self._named(self.tallies.branches.marked(signal.candidate))
            found = self._locator.as_branch(found)
            by_day[found.day].append(replace(signal, candidate=found))
        episodes = list(earlier)
        if not days and not by_day:
            return episodes
        still_open = list(episodes)
        for day in (days or Days(min(by_day), max(by_day))).each():
            still_open = [episode for episode in still_open if not self._closes(episode, day)]
            if todays := self._believed(by_day.get(day, [])):
                todays += self._believed(self._locator.added(todays, still_open))
                opened = self._place(todays, still_open, day)
                episodes += opened
                still_open += sorted(opened, key=lambda episode: episode.alert_id)
                still_open = [e for e in still_open if e.course[-1].status == "open"]
            for episode in still_open if days else []:
                note_course(episode, day, trend=self._courses.trend(episode, day))
        return episodes

    def _believed(self, signals: list[Signal]) -> list[Signal]:
        """With their caveats. One that has a caveat, and that chance gives every year, is left out."""
        judged = (
            replace(signal, caveat=self._caveat_of(signal.candidate))
            for signal in signals
            if not self._caveats.is_artefact(signal.candidate)
        )
        return [s for s in judged if not s.caveat or s.recurrence_days >= MEDIUM_DAYS]

    def _closes(self, episode: Episode, day: date) -> bool:
        if trend := self._courses.closing(episode, day):
            note_course(episode, day, status="closed", trend=trend)
        return bool(trend)

    def _place(self, signals: list[Signal], still_open: list[Episode], day: date) -> list[Episode]:
        """Returns the alerts that were opened."""
        placing = Placing(self.tallies, self._records, still_open, day)
        placing.place(signals)
        taken: set[str] = set()
        for episode in placing.opened:
            episode.alert_id = new_id(episode, taken)
            episode.course.append(Course(day=day, status="open", trend=NEW, part_of=None))
            taken.add(episode.alert_id)
        for part, whole in placing.parts_of:
            note_course(part, day, part_of=whole.alert_id)
        for episode in placing.superseded:
            note_course(episode, day, status="closed", trend=FADING)
        for episode in still_open + placing.opened:
            if episode.latest.day == day:
                severity = severity_of(episode, day, self.tallies, self._records)
                episode.signals = [
                    replace(signal, severity=severity) if signal.candidate.day == day else signal
                    for signal in episode.signals
                ]
        return placing.opened


def note_course(episode: Episode, day: date, **changes: str) -> None:
    """Keep one row of its course for each day on which that changes."""
    last = episode.course[-1]
    changed = last._replace(**changes)  # type: ignore[arg-type]
    if changed != last:
        if last.day == day:
            episode.course.pop()
        episode.course.append(changed._replace(day=day))


def new_id(episode: Episode, taken: set[str]) -> str:
    """The day, and a hash of what its rarest signal is about. Two alerts may be about the same."""
    first = max(episode.signals, key=lambda signal: signal.recurrence_days).candidate
    subject = repr(first.scope).lower()
    digests = (
        hashlib.sha256(f"{subject}{'+' * repeat}".encode()).hexdigest() for repeat in count()
    )
    ids = (f"{first.day:%Y%m%d}-{digest[:8]}" for digest in digests)
    return next(alert_id for alert_id in ids if alert_id not in taken)
