"""TIPMON as a daily detector."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from detectors.options import require
from detectors.patterns.evidence import Evidence, PatternDetector
from detectors.patterns.links import Link, LinkIndex
from detectors.patterns.scenarios import Scenario
from detectors.raw_scores import RawScore

_MIN_DAYS = 28
_WAYS = 3  # in which a new record can be linked: as a pair, or to either record of an earlier pair


class _Label(NamedTuple):
    scenario: str
    pair: tuple[int, int]
    linked: bool
    last: int
    """The finding's last record. Only later days learn from it, or it would rescore itself."""


@dataclass(frozen=True)
class Tipmon(PatternDetector):
    """Finds pairs and triplets of records that agree on rare things, as one cause would make them.

    With no common cause, and fields that are independent, a record's Bayes factor averages 1. So the
    number of records over the day's best factor is a conservative p-value.
    """

    needs = "records"

    scenarios: dict[str, Scenario] = field(default_factory=dict)
    """By default, a contaminated product and local water."""
    history_days: int = 365

    def __post_init__(self) -> None:
        require(self.history_days >= _MIN_DAYS, f"history_days must be {_MIN_DAYS} or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """Each day's best pair, or the triplet around it. The score is log10 of the Bayes factor."""
        table = evidence.table("tipmon")
        index = LinkIndex(table, self.scenarios, history_days=self.history_days)
        days = table["day"].to_numpy()
        ids = table.get("id", table.index)
        declared = index.scenarios
        labels = _labels(evidence, ids, index)
        labels_learned = 0
        findings = []
        for day in np.unique(days[days >= max(start, _MIN_DAYS)]):
            today = range(*days.searchsorted([day, day + 1]))
            earlier = [label for label in labels if label.last < today.start]
            if len(earlier) > labels_learned:
                labels_learned = len(earlier)
                index.scenarios = declared  # each fit has these as its prior, not the last fit
                index.scenarios = {name: _refitted(index, name, earlier) for name in declared}
            for pair in index.best_pairs(today, count=1):
                triplets = index.best_triplets(pair.records[-1:], count=1)
                link = max([pair, *triplets], key=lambda link: link.score)
                tests = _WAYS * len(today) * len(index.scenarios)
                finding = RawScore(
                    day=evidence.date_of(day),
                    since=evidence.date_of(days[link.records[0]]),
                    description=_describe(link),
                    observed=float(table["weight"].iloc[list(link.records)].sum()),
                    expected=0.0,
                    score=link.score,
                    p_value=min(tests * 10**-link.score, 1.0),
                    records=tuple(str(ids[i]) for i in link.records),
                )
                findings.append(finding)
        return findings


def _describe(link: Link) -> str:
    tied = f", tied by {', '.join(link.fields)}" if link.fields else ""
    return f"{len(link.records)} linked records ({link.scenario}){tied}"


def _labels(evidence: Evidence, ids: Iterable[object], index: LinkIndex) -> list[_Label]:
    """Every pair among the records of each finding that a person judged."""
    if not evidence.judged:
        return []
    position_of = {str(id_): i for i, id_ in enumerate(ids)}
    labels = []
    for description, judged_ids, linked in evidence.judged:
        positions = sorted(position_of[id_] for id_ in judged_ids if id_ in position_of)
        labels += [
            _Label(scenario=scenario, pair=pair, linked=linked, last=positions[-1])
            for scenario in index.scenarios
            if f"({scenario})" in description
            for pair in combinations(positions, 2)
        ]
    return labels


def _refitted(index: LinkIndex, name: str, labels: list[_Label]) -> Scenario:
    is_linked = {label.pair: label.linked for label in labels if label.scenario == name}
    return index.learn(name, is_linked) if any(is_linked.values()) else index.scenarios[name]
