"""What's Strange About Recent Events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.findings import Finding, seeded
from detectors.options import require
from detectors.patterns.evidence import (
    NOT_ATTRIBUTES,
    SEVERAL,
    Cube,
    Evidence,
    PatternDetector,
    in_words,
)
from detectors.patterns.network import Sample, Structure, draw, learn_structure
from detectors.patterns.rules import best_rule

_LAGS = (35, 42, 49, 56)
_RELEARN_DAYS, _LEAST_DAYS, _MOST_SAMPLED = 30, 28, 10_000


@dataclass(frozen=True)
class Wsare(PatternDetector):
    """Finds the subgroup whose share of today's records rose most (Wong et al., 2005).

    A rule's score is Fisher's one-sided exact test of today against a baseline, and its p-value comes
    from shuffling the two. Records are taken as independent, and weights as numbers of records.
    """

    needs = "attributes"

    version: Literal["2.0", "2.5", "3.0"] = "3.0"
    """The baseline: the days 5 to 8 weeks ago; earlier days with today's environment; or a sample
    from a Bayesian network, given today's environment."""
    components: int = 3
    admit: float = 0.05
    """The level at which each component has to be significant, given the others."""
    randomizations: int = 1000
    history_days: int = 730

    def __post_init__(self) -> None:
        require(1 <= self.components <= 3, "components must be 1, 2 or 3.")
        require(
            0 < self.admit <= 1 and self.randomizations > 0,
            "admit or randomizations is out of range.",
        )
        require(self.history_days >= 60, "history_days must be 60 or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[Finding]:
        """The best rule of each day. The score is -log10 of Fisher's p-value."""
        if evidence.records is not None or evidence.cube is None:
            return list(self._days(evidence, start))
        # Counts keep no record's features together, so each attribute is searched with the region alone.
        by_day: dict[object, list[Finding]] = {}
        for records in _by_attribute(evidence.cube):
            for finding in self._days(replace(evidence, records=records), start):
                by_day.setdefault(finding.day, []).append(finding)
        best = (
            (min(found, key=lambda f: (f.p_value, -f.score)), len(found))
            for found in by_day.values()
        )
        return sorted(
            (replace(f, p_value=1 - (1 - f.p_value) ** n) for f, n in best), key=lambda f: f.day
        )

    def _days(self, evidence: Evidence, start: int) -> Iterator[Finding]:
        records = _Coded(evidence)
        settings = evidence.settings()
        structures: dict[int, Structure] = {}
        for day in range(start, len(settings)):
            today, when = records.between(day, day + 1), evidence.date_of(day)
            history = records.between(day - self.history_days, day)
            if not records.weights[today].any() or not records.labels:
                continue
            rng, earlier = seeded("wsare", self.version, when), records.days[history]
            if self.version == "3.0":
                if (
                    evidence.reported[:day].sum() < _LEAST_DAYS
                    or records.weights[history].sum() < 40
                ):
                    continue
                # The structure is relearned on fixed dates, so that it is a function of the past.
                learned = max(day - when.toordinal() % _RELEARN_DAYS, _LEAST_DAYS)
                if learned not in structures:
                    past = records.between(learned - self.history_days, learned)
                    structures[learned] = learn_structure(records.sample(past))
                # A sample larger than its evidence would pass the network's own errors off as news.
                size = int(min(records.weights[history].sum() / 4, _MOST_SAMPLED))
                codes = draw(
                    records.sample(history),
                    structures[learned],
                    records.environment[:, day],
                    size,
                    rng,
                )
                weights = np.ones(size)
            else:
                alike = (
                    np.isin(day - earlier, _LAGS)
                    if self.version == "2.0"
                    else settings[earlier] == settings[day]
                )
                codes, weights = (
                    records.codes[:, history][:, alike],
                    records.weights[history][alike],
                )
            if weights.any():
                yield self._search(records, today, codes, weights, rng, evidence, day)

    def _search(
        self,
        records: "_Coded",
        today: slice,
        codes: Ints,
        weights: Floats,
        rng: np.random.Generator,
        evidence: Evidence,
        day: int,
    ) -> Finding:
        both = np.concatenate([records.codes[:, today], codes], axis=1)
        kind = np.zeros(both.shape[1], np.int64)
        for variable in both:  # numbered in order of appearance, which no later value can change
            kind = pd.factorize(kind * (variable.max() + 1) + variable)[0]
        example, recent = np.zeros(kind.max() + 1, np.int64), today.stop - today.start
        example[kind] = np.arange(len(kind))
        sides = ((kind[:recent], records.weights[today]), (kind[recent:], weights))
        counts = np.array([np.bincount(k, w, len(example)) for k, w in sides]).astype(np.int64)
        rule = best_rule(
            *records.components(both[:, example]),
            counts,
            self.components,
            self.admit,
            self.randomizations,
            rng,
        )
        named = tuple(records.labels[i] for i in rule.components)
        size, share, when = counts[0].sum(), rule.baseline / counts[1].sum(), evidence.date_of(day)
        usual = f"{share:.0%}" if share >= 0.01 else f"{share:.1%}"
        found = (
            f"{in_words(named)}: {rule.recent / size:.0%} of the day's records, {usual} expected"
        )
        return Finding(
            when,
            when,
            found if named else "no subgroup rose",
            rule.recent,
            float(share * size),
            abs(rule.log_p) / np.log(10),
            rule.p_value,
            regions=tuple(
                name.removeprefix("region=") for name in named if name.startswith("region=")
            ),
            features=tuple(name for name in named if not name.startswith("region=")),
        )


class _Coded:
    """Records as codes, variable x record, and the rule components that each code stands for."""

    def __init__(self, evidence: Evidence) -> None:
        table = evidence.table("wsare")
        self.days, self.weights = table["day"].to_numpy(np.int64), table["weight"].to_numpy(float)
        require(
            not ((self.weights < 0) | (self.weights % 1 != 0)).any(),
            "Weights must be whole numbers.",
        )
        self.labels: list[str] = []
        self.stands_for: list[Ints] = []
        columns = []
        for name in (name for name in table if name not in NOT_ATTRIBUTES):
            codes, values = pd.factorize(table[name].astype(object).fillna("unknown").astype(str))
            lists = [[f"{name}={part}" for part in value.split(SEVERAL)] for value in values]
            labels = sorted({label for own in lists for label in own})
            number = {label: len(self.labels) + i for i, label in enumerate(labels)}
            padded = np.full((len(lists), max(map(len, lists), default=1)), -1)
            for row, own in zip(padded, lists, strict=True):
                row[: len(own)] = sorted(number[label] for label in own)
            self.labels += labels
            self.stands_for.append(padded)
            columns.append(codes)
        self.codes = np.array(columns, np.int64).reshape(len(columns), len(table))
        environment = [
            pd.factorize(c, use_na_sentinel=False)[0] for _, c in evidence.environment.items()
        ]
        self.environment = np.array(environment, np.int64).reshape(-1, len(evidence.reported))
        self.variables = np.concatenate([self.environment[:, self.days], self.codes])
        self.sizes = (*(self.environment.max(axis=1) + 1).tolist(), *map(len, self.stands_for))

    def between(self, first: int, stop: int) -> slice:
        return slice(*np.searchsorted(self.days, [first, stop]))

    def sample(self, rows: slice) -> Sample:
        return Sample(
            self.variables[:, rows], self.weights[rows], self.sizes, len(self.environment)
        )

    def components(self, codes: Ints) -> tuple[Ints, Ints]:
        """Each record's components, as where they start and what they are."""
        padded = np.concatenate(
            [own[c] for own, c in zip(self.stands_for, codes, strict=True)], axis=1
        )
        return np.concatenate([[0], (padded >= 0).sum(axis=1).cumsum()]), padded[padded >= 0]


def _by_attribute(cube: Cube) -> Iterator[pd.DataFrame]:
    for attribute, columns in cube.attributes().items():
        counts = cube.counts[:, :, columns]
        day, region, feature = np.nonzero(counts)
        values = np.array([cube.features[i].split("=", 1)[-1] for i in columns])
        yield pd.DataFrame(
            {
                "day": day,
                "weight": counts[day, region, feature],
                "region": np.array(cube.regions)[region],
                attribute or "feature": values[feature],
            }
        )
