"""Turning each detector's p-values into how often it really raises something that strong.

A channel is one detector at one level: the total, substances, regions, or both. Its peaks, from its
own past and from a simulation with no events, are taken as exponential beyond a level that they pass
every few weeks. docs/alerts.md gives the reasons.
"""

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.series.panel import DAYS_IN
from tocsin.alerting.peaks import NO_PEAKS, NullPeaks, find_peaks, peak_days, strength
from tocsin.periods import in_periods
from tocsin.scoring.scores import Channel, Score
from tocsin.settings import EPIDEMICS, Settings

_REFIT_DAYS = 28
_HISTORY_DAYS = 1095
_SETTLING_DAYS = 28  # a channel's first, which are not used
_PRIOR_DAYS = 365.0  # the simulation weighs as much as this much real history
_ALERTS_PER_PEAK = 0.75  # in simulations, since one fluke often shows in several channels
# The tail is fitted to the peaks that come once in so many steps, each of a few days at most.
_REFERENCE_STEPS = 20.0
_LONGEST_STEP_DAYS = 4
# Without a simulation the p-values are believed: they mostly come from one of their own.
_NOMINAL_PEAKS = 400
_NOMINAL_PEAKS_A_STEP = 0.7
# Small real events are among the peaks too. Capping them keeps them from blunting the channel.
_CAP_IN_MEDIANS = 4
_PRIOR_PEAKS = 5  # of the nominal scale, 1, towards which the fitted one is drawn
_SMALLEST_SCALE = 0.7
_LARGEST_EXPONENT = 600


class Tail(NamedTuple):
    """How a channel's peaks thin out."""

    level: float
    rate: float
    """The peaks a day that pass the level."""
    scale: float
    """The mean by which they pass it."""


def days_needed(settings: Settings) -> timedelta:
    """How long before a day the scores that calibrate it can lie."""
    return timedelta(days=_REFIT_DAYS + _HISTORY_DAYS + 2 * peak_days(EPIDEMICS, settings))


class Calibration:
    """Of the detectors that the settings name. Each answer depends only on earlier days.

    With `opened`, the day of each channel's first score, those beyond `days_needed` can be left out.
    So can all but a channel's strongest of each day.
    """

    def __init__(
        self,
        scores: Iterable[Score],
        nulls: Iterable[NullPeaks],
        settings: Settings,
        opened: Mapping[Channel, date] | None = None,
    ) -> None:
        self.settings = settings
        detectors = settings.made_detectors()
        found = sorted((c for c in scores if c.detector in detectors), key=Score.sort_key)
        self._weights = settings.alerts.folded_weights()
        self._peaks = find_peaks(found, settings)
        self._nulls = sorted(nulls, key=lambda null: null.day)
        self._opened = opened or {c.channel: c.day for c in reversed(found)}
        self._sure_below = {name: detector.sure_below for name, detector in detectors.items()}
        self._shares = {name: detector.budget_share for name, detector in detectors.items()}
        self._event_days = np.unique(
            [
                score.day.toordinal()
                for score in found
                if score.p_value * score.tests < self._sure_below[score.detector]
                and not score.against_usual  # among many series, some epidemic is always on
            ]
        )
        self._tails: dict[tuple[Channel, int], Tail] = {}

    def recurrence_days(self, score: Score) -> float:
        """How seldom the detectors together raise a false alert at the level of this score."""
        day = score.day.toordinal()
        key = score.channel, day - day % _REFIT_DAYS
        if key not in self._tails:
            self._tails[key] = self._fit(*key)
        tail = self._tails[key]
        opened = {channel for channel, first in self._opened.items() if first <= score.day}
        shares = math.fsum(self._shares.get(name, 1) for name, _ in opened | {score.channel})
        channels = max(shares * _ALERTS_PER_PEAK, 1) / self._shares[score.detector]
        beyond = (strength(score, self._weights) - tail.level) / tail.scale
        return math.exp(min(beyond, _LARGEST_EXPONENT)) / (tail.rate * channels)

    def _fit(self, channel: Channel, today: int) -> Tail:
        past, past_days = self._past_peaks(channel, today)
        prior, prior_days = self._prior_peaks(channel, today)
        peaks = np.concatenate([past, prior])
        weights = np.concatenate(
            [np.ones(len(past)), np.full(len(prior), _PRIOR_DAYS / prior_days)]
        )
        days = past_days + _PRIOR_DAYS
        step_days = min(DAYS_IN[self.settings.period], _LONGEST_STEP_DAYS)
        return _exponential_tail(peaks, weights, days, wanted=days / (_REFERENCE_STEPS * step_days))

    def _past_peaks(self, channel: Channel, today: int) -> tuple[Floats, float]:
        """Their strengths, and the days that they come from, without clear events or unusual periods."""
        # A later day could still outdo a peak after this.
        stop = today - peak_days(channel[0], self.settings)
        opened = self._opened.get(channel, date.max).toordinal()
        first = max(stop - _HISTORY_DAYS, opened + _SETTLING_DAYS)
        ordinals = np.arange(first, stop)
        dates = np.datetime64(date.min) + (ordinals - date.min.toordinal())
        ordinary = ordinals[~in_periods(dates, dates, self.settings.calendar.unusual_periods)]
        events = np.intersect1d(self._event_days, ordinary)
        peaks = self._peaks.get(channel, NO_PEAKS)
        used = np.isin(peaks.days, ordinary) & ~np.isin(peaks.days, events)
        used &= np.exp(-peaks.strengths) >= self._sure_below[channel[0]]
        days = max(len(ordinary) - len(events) * DAYS_IN[self.settings.period], 0)
        return peaks.strengths[used], days

    def _prior_peaks(self, channel: Channel, today: int) -> tuple[Floats, float]:
        """Those of the latest simulation, and its days."""
        for null in reversed(self._nulls):
            if null.day.toordinal() < today and (null.detector, null.level) == channel:
                return np.array(null.peaks), null.days
        uniform = (np.arange(_NOMINAL_PEAKS) + 0.5) / _NOMINAL_PEAKS
        days = _NOMINAL_PEAKS * DAYS_IN[self.settings.period] / _NOMINAL_PEAKS_A_STEP
        return -np.log(uniform), days


def _exponential_tail(peaks: Floats, weights: Floats, days: float, wanted: float) -> Tail:
    """Fitted to the highest peaks, whose weights add up to `wanted`."""
    order = np.argsort(-peaks, kind="stable")
    peaks = peaks[order]
    weights = weights[order]
    count = int(np.clip(np.searchsorted(weights.cumsum(), wanted), 1, len(peaks)))
    level = float(peaks[count]) if count < len(peaks) else min(float(peaks[-1]), 0.0)
    excess = peaks[:count] - level
    weights = weights[:count]
    cap = _CAP_IN_MEDIANS * max(float(np.median(excess)), _SMALLEST_SCALE)
    total = weights @ np.minimum(excess, cap) + _PRIOR_PEAKS
    uncapped = weights @ (excess < cap) + _PRIOR_PEAKS
    return Tail(
        level=level,
        rate=float(weights.sum() / days),
        scale=max(float(total / uncapped), _SMALLEST_SCALE),
    )
