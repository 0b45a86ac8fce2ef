"""One event, one alert: signals merged across detectors, days, places and levels."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from detectors.series.panel import DAYS_IN
from tocsin.alerting.alerts import SEVERITIES
from tocsin.alerting.calibration import Calibration
from tocsin.names import ALL, fold
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.geography import Geography

ALWAYS = "always"  # the detector of substances that alert on any record
TERM_DAYS = (
    56  # a rare word signals only on the days that it occurs, so its alert stays open longer
)
_MEDIUM_DAYS, _HIGH_DAYS = 365.25, 100 * 365.25
_EXPLAINS = 0.25  # of the excess in all substances, which one substance has to have to be its cause
_FAR_STRONGER = 10.0
_MOST = 0.7
_RIDES_ALONG = (
    2.0  # a substance that rises no more than this times the whole is part of a general rise
)


@dataclass(frozen=True)
class Signal:
    """A candidate that is within the budget."""

    candidate: Candidate
    recurrence_days: float


@dataclass
class Episode:
    """An alert while it is being built."""

    alert_id: str
    signals: list[Signal] = field(default_factory=list)

    @property
    def first_day(self) -> date:
        """The day on which it was raised."""
        return self.signals[0].candidate.day

    def lead(self, day: date) -> Signal:
        """The strongest signal so far."""
        return max(
            (s for s in self.signals if s.candidate.day <= day), key=lambda s: s.recurrence_days
        )

    def about(self, day: date) -> Candidate:
        """What the alert is about: its strongest signal, or a narrower one with most of that excess."""
        about = self.lead(day).candidate
        so_far = sorted(
            (s for s in self.signals if s.candidate.day <= day), key=lambda s: -s.recurrence_days
        )
        for narrower in (signal.candidate for signal in so_far):
            in_one_substance = about.substance == ALL != narrower.substance and not (
                about.terms or about.records
            )
            in_one_place = (
                narrower.substance == about.substance and narrower.regions and not about.regions
            )
            most = narrower.observed - narrower.expected >= _MOST * (
                about.observed - about.expected
            )
            if narrower.detector == ALWAYS or (most and (in_one_substance or in_one_place)):
                about = narrower
        return about

    def severity(self, day: date) -> str:
        """It never falls."""
        if any(s.candidate.detector == ALWAYS and s.candidate.day <= day for s in self.signals):
            return SEVERITIES[-1]
        rarest = self.lead(day).recurrence_days
        return SEVERITIES[(rarest >= _MEDIUM_DAYS) + (rarest >= _HIGH_DAYS)]


def signals_within(
    budget: float,
    candidates: Iterable[Candidate],
    calibration: Calibration,
    detectors: Collection[str],
) -> Iterator[Signal]:
    """The candidates rarer than the budget allows. It sets a threshold, and is no quota."""
    for candidate in candidates:
        if candidate.detector == ALWAYS:
            yield Signal(candidate, 0.0)
        elif candidate.eligible and candidate.detector in detectors:
            recurrence = calibration.recurrence_days(candidate, detectors)
            if recurrence >= DAYS_IN["month"] / budget:
                yield Signal(candidate, recurrence)


def merge(signals: Iterable[Signal], merge_days: int, geography: Geography) -> list[Episode]:
    """Each signal, strongest first, joins an open alert that it is related to, or opens one."""

    def order(signal: Signal) -> tuple[object, ...]:
        return (
            signal.candidate.day,
            -signal.recurrence_days,
            signal.candidate.detector,
            signal.candidate.scope,
        )

    episodes: list[Episode] = []
    still_open: list[Episode] = []
    for day, today in groupby(sorted(signals, key=order), lambda signal: signal.candidate.day):
        still_open = [e for e in still_open if _is_recent(e.signals[-1].candidate, day, merge_days)]
        for signal in today:
            fits = [
                (_fit(signal.candidate, episode, merge_days, geography), episode)
                for episode in still_open
            ]
            fit, episode = max(fits, key=lambda pair: pair[0], default=(0, None))
            if fit and episode and _starts_afresh(signal, episode):
                still_open.remove(episode)
                fit = 0
            if not fit or episode is None:
                digest = hashlib.sha256(repr(signal.candidate.scope).lower().encode()).hexdigest()
                episode = Episode(f"{day:%Y%m%d}-{digest[:8]}")
                episodes.append(episode)
                still_open.append(episode)
            episode.signals.append(signal)
    return episodes


def _starts_afresh(signal: Signal, episode: Episode) -> bool:
    """A far stronger signal, after a pause and from new records, is not hidden in a weak old alert."""
    new, last = signal.candidate, episode.signals[-1].candidate
    rarest = episode.lead(new.day).recurrence_days
    paused = new.since > last.day and (new.day - last.day).days > 2
    return paused and 0 < rarest < _MEDIUM_DAYS and signal.recurrence_days > _FAR_STRONGER * rarest


def _is_recent(candidate: Candidate, day: date, merge_days: int) -> bool:
    return (day - candidate.day).days <= max(merge_days, TERM_DAYS if candidate.terms else 0)


def _fit(new: Candidate, episode: Episode, merge_days: int, geography: Geography) -> int:
    """2 if the alert is about the same substance, 1 if it is related otherwise, and else 0.

    Only the alert's own substance is compared, so that a signal in the total that joins it does not
    let every other substance in behind.
    """
    about = episode.about(new.day)
    fit = 0
    for signal in reversed(episode.signals):
        old = signal.candidate
        if not _is_recent(old, new.day, merge_days):
            break
        same_thing = old.scope == new.scope and new.substance != ALL
        if same_thing or (
            (old.substance, bool(old.terms)) == (about.substance, bool(about.terms))
            and _related(new, old, geography)
        ):
            fit = max(fit, 1 + (new.substance == about.substance))
    return fit


def _related(new: Candidate, old: Candidate, geography: Geography) -> bool:
    if new.terms or old.terms:
        ours, theirs = (
            {w for t in c.terms or [c.substance] for w in fold(t).split()} for c in (new, old)
        )
        return bool(ours & theirs)
    if new.records or old.records:
        return bool(set(new.records) & set(old.records))
    if new.regions and old.regions and not geography.touch(new.regions, old.regions, new.day):
        return False
    if new.substance == old.substance:
        return True
    if ALL not in (new.substance, old.substance):
        return False
    whole, part = (new, old) if new.substance == ALL else (old, new)
    rides_along = part.observed * whole.expected <= _RIDES_ALONG * whole.observed * part.expected
    return part.excess_a_day >= _EXPLAINS * whole.excess_a_day or (
        part is new and rides_along and part.detector != ALWAYS
    )
