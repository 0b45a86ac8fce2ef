"""Keeping a second rise, or a surge on top of an epidemic, from hiding in an alert that is open."""

from datetime import date, timedelta

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import Amount, Scope
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.scoring.scores import Score
from tocsin.settings import Settings

SECOND_RISE_DAYS = 14
"""A rise that begins more than so many days after an alert's last signal is a second rise."""

_GATHERING_PACE = timedelta(weeks=6)  # from an epidemic's start, in which any rise is its own
_SHARP = 2.0  # times the baseline, and times the rise of the latest signals
_PAST_THE_PEAK = 0.75  # share of the epidemic's highest baseline


def resting(
    alerts: list[AlertHistory], signals: list[Signal], counts: Counts
) -> list[AlertHistory]:
    """List the open alerts that are to take none of a day's signals, which have one reference."""
    scores = [signal.score for signal in signals]
    longest = timedelta(days=max(SECOND_RISE_DAYS, counts.feed.settings.merge_days))
    over = [one for one in alerts if _is_over(one, one.latest.day + longest, scores, alerts)]
    return over + _standing_aside([one for one in alerts if one not in over], signals, counts)


def _is_over(
    alert: AlertHistory, latest_start: date, scores: list[Score], alerts: list[AlertHistory]
) -> bool:
    """Say whether every rise in an alert's records began too late to be the one that it is about."""
    if alert.lingers or scores[0].day <= latest_start:
        return False
    if any(one.course[-1].part_of == alert.alert_id for one in alerts if one.scope == alert.scope):
        return True  # the second rise has its alert already
    return all(one.since > latest_start for one in scores if Scope.of(one).common(alert.scope))


def _standing_aside(
    alerts: list[AlertHistory], signals: list[Signal], counts: Counts
) -> list[AlertHistory]:
    """Leave the signals against the usual count to an epidemic, and the others to a surge on top of it."""
    aside = []
    epidemics = [alert for alert in alerts if alert.is_epidemic]
    for epidemic in sorted(epidemics, key=lambda alert: alert.first_day):
        scope = epidemic.headline.score.scope
        later = [alert for alert in alerts if alert.first_day > epidemic.first_day]
        surges = [alert for alert in later if alert.headline.score.scope == scope]
        if signals[0].score.against_usual:
            aside += surges
        elif surges or any(_is_surge(signal, epidemic, counts) for signal in signals):
            aside.append(epidemic)
    return aside


def is_distant(alert: AlertHistory, score: Score, settings: Settings) -> bool:
    """Say whether an alert has lately been only an epidemic, and so explains no sudden rise but its own."""
    if score.against_usual or not alert.is_epidemic:
        return False
    return not _sudden_lately(alert, score.day, settings)


def _is_surge(signal: Signal, epidemic: AlertHistory, counts: Counts) -> bool:
    """Say whether a signal starts a sharp rise, or a second wave after the epidemic's peak."""
    new = signal.score
    settings = counts.feed.settings
    is_young = new.day - epidemic.first_day <= _GATHERING_PACE
    if new.scope != epidemic.headline.score.scope or is_young:
        return False
    lately = _sudden_lately(epidemic, new.day, settings)
    steepest = max([1.0, *map(_ratio, lately)])
    if signal.recurrence_days >= MEDIUM_DAYS and _ratio(new) >= _SHARP * steepest:
        return True
    return (
        not lately and counts.share_of_peak(epidemic.scope, epidemic.days(new.day)) < _PAST_THE_PEAK
    )


def _sudden_lately(alert: AlertHistory, day: date, settings: Settings) -> list[Score]:
    """List an alert's scores against the baseline that a new one would follow on from."""
    longest = max(SECOND_RISE_DAYS, 2 * settings.period_days)
    sudden = (one.score for one in alert.signals if not one.score.against_usual)
    return [score for score in sudden if (day - score.day).days <= longest]


def _ratio(score: Score) -> float:
    return Amount(score.observed, score.expected).ratio
