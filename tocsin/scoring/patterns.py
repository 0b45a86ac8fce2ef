"""Running the pattern detectors that the settings name."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from detectors.patterns.evidence import SUBSTANCE, Evidence, PatternDetector
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.raw_scores import RawScore
from tocsin.activity import doing
from tocsin.names import ALL
from tocsin.periods import Days, in_periods
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score, rounded

_SUBSTANCE = f"{SUBSTANCE}="
_BLOCK_IN_LOOKBACKS = 2


def pattern_tasks(feed: Feed, first: date) -> Iterator[Callable[[], list[Score]]]:
    """Pure tasks that together give each detector's scores of a rise, from the day `first` on."""
    for name, detector in feed.settings.made_detectors(PATTERN_DETECTORS).items():
        for start, days in _blocks(feed.record_days, first, detector.lookback_days):
            doing(f"Searching with {name}: up to {days.last}")
            evidence = _with_judgements(feed, feed.evidence(detector.needs, days))
            yield partial(_rises, name, detector, evidence, (start - evidence.first).days)


def _rises(name: str, detector: PatternDetector, evidence: Evidence, start: int) -> list[Score]:
    return [
        _score(name, score)
        for score in detector.find(evidence, start)
        if score.p_value < 1 and score.observed > score.expected
    ]


def _blocks(span: Days, first: date, lookback: int | None) -> Iterator[tuple[date, Days]]:
    """Some days at a time, which bounds memory: the first to search, and all that are read."""
    first = max(first, span.first)
    if lookback is None:
        yield first, span
        return
    length = timedelta(days=_BLOCK_IN_LOOKBACKS * lookback)
    while first <= span.last:
        last = min(first + length, span.last)
        yield first, Days(first - timedelta(days=lookback), last)
        first = last + timedelta(days=1)


def _with_judgements(feed: Feed, evidence: Evidence) -> Evidence:
    """With what people have said of linked records, and of unusual periods."""
    judged = tuple(
        (verdict.description, verdict.records, verdict.confirmed)
        for verdict in feed.verdicts
        if verdict.records
    )
    days = np.datetime64(evidence.first) + np.arange(len(evidence.reported))
    unusual = in_periods(days, days, feed.settings.calendar.unusual_periods)
    return replace(evidence, judged=judged, unusual=unusual)


def _score(detector: str, score: RawScore) -> Score:
    """With any substance taken out of its features."""
    substance = next((f for f in score.features if f.startswith(_SUBSTANCE)), ALL)
    return replace(
        Score(**vars(score)),
        detector=detector,
        substance=substance.removeprefix(_SUBSTANCE),
        features=tuple(feature for feature in score.features if feature != substance),
        expected=rounded(score.expected),
        score=rounded(score.score),
        p_value=rounded(score.p_value),
    )
