"""Turning each detector's p-values into how often it really raises something that strong.

A channel is one detector at one level: the total, substances, regions, or both. Its peaks, from its
own past and from a simulation with no events, are taken as exponential beyond a level that they pass
every few weeks. docs/alerts.md gives the reasons.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from detectors.series.panel import DAYS_IN
from tocsin.names import fold
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.nulls import NullRun
from tocsin.settings import Settings

Channel = tuple[str, str]

_REFIT_DAYS, _HISTORY_DAYS, _SETTLING_DAYS = 28, 1095, 28
_PRIOR_DAYS = 365.0  # the simulation weighs as much as this much real history
_REFERENCE_STEPS = 20.0  # between the peaks that the tail is fitted to
_CLEAR_EVENT = math.log(1e5)  # days on which `counts` is this sure say nothing about chance
_ALERTS_PER_PEAK = 0.75  # in simulations, since one fluke often shows in several channels


@dataclass(frozen=True)
class NullPeaks:
    """One channel's peaks in one simulation."""

    day: date
    detector: str
    level: str
    days: float
    peaks: list[float]


def strength(candidate: Candidate, weights: dict[str, float]) -> float:
    """-log of the number of such findings that its own p-value promises for one step."""
    weight = weights.get(fold(candidate.substance), 1.0) if weights else 1.0
    return -math.log(max(candidate.p_value * candidate.tests, 1e-300) / weight)


def null_peaks(runs: Iterable[NullRun], settings: Settings) -> list[NullPeaks]:
    """What calibration keeps of the simulations."""
    return [
        NullPeaks(run.day, *channel, run.days, peaks[:, 1].tolist())
        for run in runs
        for channel, peaks in _peaks(run.candidates, settings).items()
    ]


def _peaks(candidates: Iterable[Candidate], settings: Settings) -> dict[Channel, np.ndarray]:
    """Rows of day and strength: each day's best, unless the same thing is stronger on a day nearby."""
    weights, best = (
        settings.alerts.folded_weights(),
        defaultdict[Channel, dict[int, tuple[float, Candidate]]](dict),
    )
    for candidate in candidates:
        own, day = best[candidate.channel], candidate.day.toordinal()
        if day not in own or strength(candidate, weights) > own[day][0]:
            own[day] = strength(candidate, weights), candidate

    def outdone(days: dict[int, tuple[float, Candidate]], day: int) -> bool:
        value, ours = days[day]
        near = (
            (other, *days[other]) for other in range(day - reach, day + reach + 1) if other in days
        )
        return any(
            (theirs_value, other) > (value, day)
            and (theirs.substance, theirs.terms[:1]) == (ours.substance, ours.terms[:1])
            and (theirs.regions == ours.regions or bool(set(theirs.regions) & set(ours.regions)))
            for other, theirs_value, theirs in near
        )

    reach = settings.merge_days
    return {
        channel: np.array([(day, days[day][0]) for day in sorted(days) if not outdone(days, day)])
        for channel, days in best.items()
    }


class Calibration:
    """Each answer depends only on the days before the candidate's."""

    def __init__(
        self, candidates: list[Candidate], nulls: list[NullPeaks], settings: Settings
    ) -> None:
        self._settings, self._weights = settings, settings.alerts.folded_weights()
        self._peaks, self._nulls = (
            _peaks(candidates, settings),
            sorted(nulls, key=lambda null: null.day),
        )
        self._opened: dict[Channel, date] = {}
        for candidate in candidates:
            self._opened[candidate.channel] = min(
                candidate.day, self._opened.get(candidate.channel, date.max)
            )
        clear = (c for c in candidates if c.detector == "counts" and strength(c, {}) > _CLEAR_EVENT)
        self._event_days = np.unique([c.day.toordinal() for c in clear])
        self._tails: dict[tuple[Channel, int], tuple[float, float, float]] = {}

    def recurrence_days(self, candidate: Candidate, detectors: Collection[str]) -> float:
        """How seldom these detectors together raise a false alert at the level of this candidate."""
        day = candidate.day.toordinal()
        key = candidate.channel, day - day % _REFIT_DAYS
        if key not in self._tails:
            self._tails[key] = self._fit(*key)
        level, rate, scale = self._tails[key]
        opened = {
            c for c, first in self._opened.items() if first <= candidate.day and c[0] in detectors
        }
        channels = max(len(opened | {candidate.channel}) * _ALERTS_PER_PEAK, 1)
        beyond = (strength(candidate, self._weights) - level) / scale
        return math.exp(min(beyond, 600)) / (rate * channels)

    def _fit(self, channel: Channel, today: int) -> tuple[float, float, float]:
        """The reference level, the peaks a day beyond it, and the mean by which they pass it."""
        step = DAYS_IN[self._settings.period]
        stop = today - self._settings.merge_days  # a later day could still outdo a peak after this
        opened = self._opened.get(channel, date.max).toordinal()
        first = max(stop - _HISTORY_DAYS, opened + _SETTLING_DAYS)
        peaks = self._peaks.get(channel, np.zeros((0, 2)))
        events = self._event_days[(self._event_days >= first) & (self._event_days < stop)]
        own = peaks[
            (peaks[:, 0] >= first) & (peaks[:, 0] < stop) & ~np.isin(peaks[:, 0], events), 1
        ]
        days = max(stop - first, 0) - len(events) * step + _PRIOR_DAYS

        known = bisect_right(
            self._nulls, date.fromordinal(today) - timedelta(days=1), key=lambda n: n.day
        )
        simulated = [null for null in self._nulls[:known] if (null.detector, null.level) == channel]
        # Without a simulation the p-values are believed: they mostly come from one of their own.
        prior, prior_days = -np.log((np.arange(400) + 0.5) / 400), 400 * step / 0.7
        if simulated:
            prior, prior_days = np.array(simulated[-1].peaks), simulated[-1].days
        values = np.concatenate([own, prior])
        weights = np.concatenate([np.ones(len(own)), np.full(len(prior), _PRIOR_DAYS / prior_days)])
        order = np.argsort(-values, kind="stable")
        values, weights = values[order], weights[order]
        wanted = days / (_REFERENCE_STEPS * min(step, 4))
        count = int(np.clip(np.searchsorted(weights.cumsum(), wanted), 1, len(values)))
        level = float(values[count]) if count < len(values) else min(float(values[-1]), 0.0)
        excess, weights = values[:count] - level, weights[:count]
        # Small real events are among the peaks too. Capping them keeps them from blunting the channel.
        cap = 4 * max(float(np.median(excess)), 0.7)
        scale = (weights @ np.minimum(excess, cap) + 5) / (weights @ (excess < cap) + 5)
        return level, float(weights.sum() / days), max(float(scale), 0.7)
