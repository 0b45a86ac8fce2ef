"""Keeping a long epidemic and a surge on top of it apart, so that the surge does not hide in it."""

from datetime import timedelta

import numpy as np

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.scoring.scores import Score

SECOND_RISE_DAYS = 14
"""The days without a signal after which another is of a second rise."""

_GATHERING_PACE = timedelta(weeks=6)  # from an epidemic's start, in which any rise is its own
_SHARP = 2.0  # times the baseline, which has followed the epidemic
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


def is_distant(alert: AlertHistory, score: Score) -> bool:
    """Say whether an alert has lately been only an epidemic, and so explains no sudden rise but its own."""
    sudden = (one.score.day for one in alert.signals if not one.score.against_usual)
    is_calm = all((score.day - day).days > SECOND_RISE_DAYS for day in sudden)
    return alert.is_epidemic and is_calm and not score.against_usual


def _is_surge(signal: Signal, epidemic: AlertHistory, counts: Counts) -> bool:
    """Say whether a signal starts a sharp rise, or a second wave after the epidemic's peak."""
    new = signal.score
    if (
        new.scope != epidemic.headline.score.scope
        or new.day - epidemic.first_day <= _GATHERING_PACE
    ):
        return False
    lately = [
        one
        for one in epidemic.signals
        if not one.score.against_usual and (new.day - one.score.day).days <= SECOND_RISE_DAYS
    ]
    if _is_sharp(signal):
        return not any(map(_is_sharp, lately))
    expected = counts.steps(epidemic.scope, counts.span(epidemic.days(new.day))).expected
    weekly = np.convolve(expected, np.ones(counts.feed.settings.cycle), "valid")
    return not lately and bool(weekly[-1] < _PAST_THE_PEAK * weekly.max())


def _is_sharp(signal: Signal) -> bool:
    is_rare = signal.recurrence_days >= MEDIUM_DAYS
    return is_rare and signal.score.observed >= _SHARP * signal.score.expected
