"""Keeping a long epidemic and a surge on top of it apart, so that the surge does not hide in it."""

from datetime import date, timedelta

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import Amount
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.scoring.scores import Score
from tocsin.settings import Settings

SECOND_RISE_DAYS = 14
"""The days without a signal after which another is of a second rise."""

_GATHERING_PACE = timedelta(weeks=6)  # from an epidemic's start, in which any rise is its own
_SHARP = 2.0  # times the baseline, and times the rise of the latest signals
_PAST_THE_PEAK = 0.75  # share of the epidemic's highest baseline


def standing_aside(
    alerts: list[AlertHistory], signals: list[Signal], counts: Counts
) -> list[AlertHistory]:
    """List the open alerts that are to take none of these signals, which have one reference.

    An epidemic takes the signals against the usual count, and a surge those against the baseline.
    """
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
