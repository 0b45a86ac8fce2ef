"""A channel's peaks: the strongest day of each run of scores, since one fluke lasts several days."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from tocsin.names import value_key
from tocsin.scoring.feed import Feed
from tocsin.scoring.nulls import null_runs
from tocsin.scoring.scores import Channel, Score
from tocsin.settings import EPIDEMICS, Settings

_EPIDEMIC_DAYS = 91


class Peaks(NamedTuple):
    """One channel's, in order of time."""

    days: Ints
    """As ordinals."""
    strengths: Floats


NO_PEAKS = Peaks(days=np.zeros(0, np.int64), strengths=np.zeros(0))


@dataclass(frozen=True)
class NullPeaks:
    """One channel's peaks in one simulation."""

    day: date
    detector: str
    level: str
    days: float
    peaks: list[float]


class _Strongest(NamedTuple):
    strength: float
    score: Score


def strength(score: Score, weights: dict[str, float]) -> float:
    """-log of the number of such scores that its own p-value promises for one step."""
    weight = weights.get(value_key(score.substance), 1.0) if weights else 1.0
    return -math.log(max(score.p_value * score.tests, 1e-300) / weight)


def null_peaks(feed: Feed, first: date) -> list[NullPeaks]:
    """What calibration keeps of the simulations that fall due from the day `first` on."""
    return [
        NullPeaks(
            day=run.day,
            detector=detector,
            level=level,
            days=run.days,
            peaks=peaks.strengths.tolist(),
        )
        for run in null_runs(feed, first)
        for (detector, level), peaks in find_peaks(run.scores, feed.settings).items()
    ]


def find_peaks(scores: Iterable[Score], settings: Settings) -> dict[Channel, Peaks]:
    """Each day's strongest, unless the same thing is stronger on a day nearby.

    One epidemic is the strongest for months, so there each series has its own peaks.
    """
    weights = settings.alerts.folded_weights()
    strongest_by_day: dict[tuple[Channel, object], dict[int, _Strongest]] = defaultdict(dict)
    for score in scores:
        by_day = strongest_by_day[score.channel, score.against_usual and score.scope]
        day = score.day.toordinal()
        value = strength(score, weights)
        if day not in by_day or value > by_day[day].strength:
            by_day[day] = _Strongest(strength=value, score=score)
    found: dict[Channel, list[tuple[int, float]]] = defaultdict(list)
    for (channel, _), by_day in strongest_by_day.items():
        days = (day for day in by_day if not _is_outdone(by_day, day, settings))
        found[channel] += [(day, by_day[day].strength) for day in days]
    return {
        channel: Peaks(*map(np.array, zip(*sorted(peaks), strict=True)))
        for channel, peaks in found.items()
    }


def peak_days(detector: str, settings: Settings) -> int:
    """Give the days within which a stronger score of the same thing outdoes a peak."""
    return max(settings.merge_days, _EPIDEMIC_DAYS * (detector == EPIDEMICS))


def _is_outdone(by_day: dict[int, _Strongest], day: int, settings: Settings) -> bool:
    here = by_day[day]
    reach = peak_days(here.score.detector, settings)
    return any(
        other in by_day
        and (by_day[other].strength, other) > (here.strength, day)
        and _is_same_thing(here.score, by_day[other].score)
        for other in range(day - reach, day + reach + 1)
    )


def _is_same_thing(one: Score, other: Score) -> bool:
    same_subject = (one.substance, one.terms[:1]) == (other.substance, other.terms[:1])
    same_place = one.regions == other.regions or not set(one.regions).isdisjoint(other.regions)
    return same_subject and same_place
