"""Running the pattern detectors that the settings name."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from detectors.findings import Finding
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.registry import configured
from tocsin.names import ALL
from tocsin.scoring.candidates import Candidate, rounded
from tocsin.scoring.feed import Feed

_SUBSTANCE = "substance="


def find_patterns(feed: Feed, first: date) -> Iterator[Candidate]:
    """Each detector's findings of a rise, from the day `first` on."""
    for name, detector in configured(feed.settings.detectors, PATTERN_DETECTORS).items():
        judged = tuple(
            (verdict.description, verdict.records, verdict.confirmed)
            for verdict in feed.verdicts
            if verdict.records
        )
        evidence = replace(feed.evidence(detector.needs), judged=judged)
        for finding in detector.find(evidence, max((first - evidence.first).days, 0)):
            if finding.p_value < 1 and finding.observed > finding.expected:
                yield _candidate(name, finding)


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
