"""TIPMON as a daily detector."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from detectors.findings import Finding
from detectors.options import require
from detectors.patterns.evidence import Evidence
from detectors.patterns.links import LinkIndex
from detectors.patterns.scenarios import Scenario

_LEAST_DAYS = 28
_WAYS = 3  # in which a new record can be linked: as a pair, or to either record of an earlier pair


@dataclass(frozen=True)
class Tipmon:
    """Finds pairs and triplets of records that agree on rare things, as one cause would make them.

    With no common cause, and fields that are independent, a record's Bayes factor averages 1. So the
    number of records over the day's best factor is a conservative p-value.
    """

    needs: ClassVar[Literal["records"]] = "records"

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
        findings = []
        for day in np.unique(days[days >= max(start, _LEAST_DAYS)]):
            today = range(*days.searchsorted([day, day + 1]))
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
