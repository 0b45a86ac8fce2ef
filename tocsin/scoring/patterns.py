"""Running the pattern detectors that the settings name."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from detectors.findings import Finding
from detectors.patterns.evidence import SUBSTANCE, Evidence, PatternDetector
from detectors.patterns.registry import PATTERN_DETECTORS
from tocsin.names import ALL
from tocsin.periods import Days, in_periods
from tocsin.scoring.candidates import Candidate, rounded
from tocsin.scoring.feed import Feed

_SUBSTANCE = f"{SUBSTANCE}="
_BLOCK_IN_LOOKBACKS = 2


def pattern_tasks(feed: Feed, first: date) -> Iterator[Callable[[], list[Candidate]]]:
    """Pure tasks that together give each detector's findings of a rise, from the day `first` on."""
    for name, detector in feed.settings.made_detectors(PATTERN_DETECTORS).items():
        for start, days in _blocks(feed.record_days, first, detector.lookback_days):
            evidence = _with_judgements(feed, feed.evidence(detector.needs, days))
            yield partial(_rises, name, detector, evidence, (start - evidence.first).days)


def _rises(name: str, detector: PatternDetector, evidence: Evidence, start: int) -> list[Candidate]:
    return [
        _candidate(name, finding)
        for finding in detector.find(evidence, start)
        if finding.p_value < 1 and finding.observed > finding.expected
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


def _candidate(detector: str, finding: Finding) -> Candidate:
    """With any substance taken out of its features."""
    substance = next((f for f in finding.features if f.startswith(_SUBSTANCE)), ALL)
    return replace(
        Candidate(**vars(finding)),
        detector=detector,
        substance=substance.removeprefix(_SUBSTANCE),
        features=tuple(feature for feature in finding.features if feature != substance),
        expected=rounded(finding.expected),
        score=rounded(finding.score),
        p_value=rounded(finding.p_value),
    )
