"""One event, one alert: signals merged across detectors, days, places and levels."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import date
from enum import IntEnum
from itertools import count, groupby

from detectors.series.panel import DAYS_IN
from tocsin.alerting.alerts import TERM_DAYS
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.episodes import MEDIUM_DAYS, Episode, Signal
from tocsin.alerting.same_names import have_same_names
from tocsin.names import ALL, fold
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.geography import Geography

_EXPLAINS = 0.25  # of the excess in all substances, which one substance has to have to be its cause
_RIDES_ALONG = 2.0  # a substance that rises at most this times as steeply is part of a general rise
_FAR_STRONGER = 10.0  # times the recurrence interval
_PAUSE_DAYS = 2


class _Fit(IntEnum):
    """Of a signal to an alert."""

    NONE = 0
    RELATED = 1
    SAME_SUBSTANCE = 2


def raise_alerts(
    candidates: Iterable[Candidate],
    calibration: Calibration,
    geography: Geography,
    earlier: Iterable[Episode] = (),
) -> list[Episode]:
    """The alerts that these candidates open, after the `earlier` ones, which they may continue."""
    settings = calibration.settings
    signals = signals_within(settings.alerts.false_alerts_per_month, candidates, calibration)
    return merge(signals, settings.merge_days, geography, earlier)


def signals_within(
    budget: float, candidates: Iterable[Candidate], calibration: Calibration
) -> Iterator[Signal]:
    """The candidates rarer than the budget allows. It sets a threshold, and is no quota.

    One record is no signal, however unexpected: every substance has a first.
    """
    running = calibration.settings.running_detectors
    for candidate in candidates:
        if candidate.detector == ALWAYS:
            yield Signal(candidate=candidate, recurrence_days=0.0)
        elif candidate.eligible and candidate.observed > 1 and candidate.detector in running:
            recurrence = calibration.recurrence_days(candidate)
            if recurrence >= DAYS_IN["month"] / budget:
                yield Signal(candidate=candidate, recurrence_days=recurrence)


def merge(
    signals: Iterable[Signal],
    merge_days: int,
    geography: Geography,
    earlier: Iterable[Episode] = (),
) -> list[Episode]:
    """Each signal, strongest first, joins an open alert that it is related to, or opens one."""
    episodes = list(earlier)
    still_open = list(episodes)
    for day, todays in groupby(sorted(signals, key=Signal.turn), lambda s: s.candidate.day):
        still_open = [
            e for e in still_open if _is_recent(e.latest, day, merge_days, lingers=e.lingers(day))
        ]
        ids_today: set[str] = set()
        for signal in todays:
            episode = _best_fit(signal.candidate, still_open, merge_days, geography)
            if episode and _starts_afresh(signal, episode):
                episode.superseded_on = day
                still_open.remove(episode)
                episode = None
            if episode is None:
                episode = Episode(alert_id=_new_id(signal.candidate, ids_today))
                ids_today.add(episode.alert_id)
                episodes.append(episode)
                still_open.append(episode)
            episode.signals.append(signal)
    return episodes


def _new_id(first: Candidate, taken: set[str]) -> str:
    """The day, and a hash of what the signal is about. Two alerts may be about the same."""
    subject = repr(first.scope).lower()
    digests = (
        hashlib.sha256(f"{subject}{'+' * repeat}".encode()).hexdigest() for repeat in count()
    )
    ids = (f"{first.day:%Y%m%d}-{digest[:8]}" for digest in digests)
    return next(alert_id for alert_id in ids if alert_id not in taken)


def _starts_afresh(signal: Signal, episode: Episode) -> bool:
    """A far stronger signal, after a pause and from new records, is not hidden in a weak old alert."""
    new = signal.candidate
    rarest = episode.lead(new.day).recurrence_days
    paused = new.since > episode.latest.day and (new.day - episode.latest.day).days > _PAUSE_DAYS
    return paused and 0 < rarest < MEDIUM_DAYS and signal.recurrence_days > _FAR_STRONGER * rarest


def _is_recent(candidate: Candidate, day: date, merge_days: int, *, lingers: bool) -> bool:
    return (day - candidate.day).days <= max(merge_days, TERM_DAYS if lingers else 0)


def _best_fit(
    new: Candidate, episodes: list[Episode], merge_days: int, geography: Geography
) -> Episode | None:
    """The oldest of those that fit best."""
    fits = [_fit(new, episode, merge_days, geography) for episode in episodes]
    return episodes[fits.index(max(fits))] if any(fits) else None


def _fit(new: Candidate, episode: Episode, merge_days: int, geography: Geography) -> _Fit:
    """Only the signals of the alert's own substance are compared.

    Otherwise a signal in the total that joins it would let every other substance in behind.
    """
    about = episode.about(new.day)
    if episode.lingers(new.day) and new.detector != ALWAYS and have_same_names(new, about):
        return _Fit.SAME_SUBSTANCE
    for signal in reversed(episode.signals):
        old = signal.candidate
        if not _is_recent(old, new.day, merge_days, lingers=bool(old.terms)):
            break
        is_repeat = old.scope == new.scope and new.substance != ALL
        is_on_topic = old.substance == about.substance and bool(old.terms) == bool(about.terms)
        if is_repeat or (is_on_topic and _related(new, old, geography)):
            return _Fit.SAME_SUBSTANCE if new.substance == about.substance else _Fit.RELATED
    return _Fit.NONE


def _related(new: Candidate, old: Candidate, geography: Geography) -> bool:
    if new.terms or old.terms:
        return not _words(new).isdisjoint(_words(old))
    if new.records or old.records:
        return not set(new.records).isdisjoint(old.records)
    if new.regions and old.regions and not geography.touch(new.regions, old.regions, new.day):
        return False
    if new.substance == old.substance or (
        (new.spellings or old.spellings) and have_same_names(new, old)
    ):
        return True
    if new.substance == ALL:
        return _explains(old, whole=new)
    if old.substance == ALL:
        return _explains(new, whole=old) or _rides_along(new, whole=old)
    return False


def _words(candidate: Candidate) -> set[str]:
    return {
        word for term in candidate.terms or [candidate.substance] for word in fold(term).split()
    }


def _explains(part: Candidate, whole: Candidate) -> bool:
    return part.excess_a_day >= _EXPLAINS * whole.excess_a_day


def _rides_along(part: Candidate, whole: Candidate) -> bool:
    no_steeper = part.observed * whole.expected <= _RIDES_ALONG * whole.observed * part.expected
    return no_steeper and part.detector != ALWAYS
