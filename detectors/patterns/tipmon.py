"""TIPMON as a daily detector."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from detectors.findings import Finding
from detectors.options import require
from detectors.patterns.evidence import Evidence, PatternDetector
from detectors.patterns.links import LinkIndex
from detectors.patterns.scenarios import Scenario

_LEAST_DAYS = 28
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
        require(self.history_days >= _LEAST_DAYS, f"history_days must be {_LEAST_DAYS} or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[Finding]:
        """Each day's best pair, or the triplet around it. The score is log10 of the Bayes factor."""
        table = evidence.table("tipmon")
        index = LinkIndex(table, self.scenarios, history_days=self.history_days)
        days, names = table["day"].to_numpy(), table.get("id", table.index)
        declared, labels, learned = index.scenarios, _labels(evidence, names, index), 0
        findings = []
        for day in np.unique(days[days >= max(start, _LEAST_DAYS)]):
            today = range(*days.searchsorted([day, day + 1]))
            if len(earlier := [label for label in labels if label.last < today.start]) > learned:
                learned, index.scenarios = len(earlier), declared
                index.scenarios = {name: _refitted(index, name, earlier) for name in declared}
            for pair in index.best_pairs(today, 1):
                triplets = index.best_triplets(pair.records[-1:], 1)
                link = max([pair, *triplets], key=lambda link: link.score)
                tied = f", tied by {', '.join(link.fields)}" if link.fields else ""
                findings.append(
                    Finding(
                        evidence.date_of(day),
                        evidence.date_of(days[link.records[0]]),
                        f"{len(link.records)} linked records ({link.scenario}){tied}",
                        float(table["weight"].iloc[list(link.records)].sum()),
                        0.0,
                        link.score,
                        min(_WAYS * len(today) * len(index.scenarios) * 10**-link.score, 1.0),
                        records=tuple(str(names[i]) for i in link.records),
                    )
                )
        return findings


def _labels(evidence: Evidence, names: Iterable[object], index: LinkIndex) -> list[_Label]:
    """Every pair among the records of each finding that a person judged."""
    position = {str(name): i for i, name in enumerate(names)} if evidence.judged else {}
    return [
        _Label(scenario, pair, linked, own[-1])
        for description, records, linked in evidence.judged
        if (own := sorted(position[r] for r in records if r in position))
        for scenario in index.scenarios
        if f"({scenario})" in description
        for pair in combinations(own, 2)
    ]


def _refitted(index: LinkIndex, name: str, labels: list[_Label]) -> Scenario:
    own = {label.pair: label.linked for label in labels if label.scenario == name}
    return index.learn(name, own) if any(own.values()) else index.scenarios[name]
