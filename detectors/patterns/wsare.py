"""What's Strange About Recent Events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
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
from detectors.raw_scores import RawScore, seeded

_LAGS = (35, 42, 49, 56)  # days
_RELEARN_DAYS = 30
_MIN_DAYS = 28  # of history, for a network
_MIN_RECORDS = 40  # likewise
# A sample larger than its evidence would pass the network's own errors off as news.
_RECORDS_PER_DRAW = 4
_MAX_DRAWS = 10_000
_REGION = "region="


class _Baseline(NamedTuple):
    """The records that today's are compared with."""

    codes: Ints
    weights: Floats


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
        require(0 < self.admit <= 1, "admit must be above 0, and at most 1.")
        require(self.randomizations > 0, "randomizations must be 1 or more.")
        require(self.history_days >= 60, "history_days must be 60 or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """The best rule of each day. The score is -log10 of Fisher's p-value."""
        if evidence.records is not None or evidence.cube is None:
            return list(self._days(evidence, start))
        # Counts keep no record's features together, so each attribute is searched with the region alone.
        by_day: dict[date, list[RawScore]] = {}
        for records in _by_attribute(evidence.cube):
            for finding in self._days(replace(evidence, records=records), start):
                by_day.setdefault(finding.day, []).append(finding)
        return [_best_of(by_day[day]) for day in sorted(by_day)]

    def _days(self, evidence: Evidence, start: int) -> Iterator[RawScore]:
        records = _Coded(evidence)
        settings = evidence.settings()
        structures: dict[int, Structure] = {}
        for day in range(start, len(settings)):
            today = records.between(day, day + 1)
            if not records.weights[today].any() or not records.labels:
                continue
            when = evidence.date_of(day)
            rng = seeded("wsare", self.version, when)
            if self.version == "3.0":
                baseline = self._sampled(evidence, records, day, structures, rng)
            else:
                baseline = self._matched(records, day, settings)
            if baseline is not None and baseline.weights.any():
                yield self._search(records, today, baseline, rng, when)

    def _matched(self, records: "_Coded", day: int, settings: Ints) -> _Baseline:
        """The records of earlier days that are like this one."""
        history = records.between(day - self.history_days, day)
        earlier = records.days[history]
        at_lags = np.isin(day - earlier, _LAGS)
        same_setting = settings[earlier] == settings[day]
        alike = at_lags if self.version == "2.0" else same_setting
        return _Baseline(
            codes=records.codes[:, history][:, alike], weights=records.weights[history][alike]
        )

    def _sampled(
        self,
        evidence: Evidence,
        records: "_Coded",
        day: int,
        structures: dict[int, Structure],
        rng: np.random.Generator,
    ) -> _Baseline | None:
        """Records drawn from a network. `structures` keeps those learned so far, by their day."""
        history = records.between(day - self.history_days, day)
        past_records = records.weights[history].sum()
        if evidence.reported[:day].sum() < _MIN_DAYS or past_records < _MIN_RECORDS:
            return None
        # The structure is relearned on fixed dates, so that it is a function of the past.
        learned_on = max(day - evidence.date_of(day).toordinal() % _RELEARN_DAYS, _MIN_DAYS)
        if learned_on not in structures:
            past = records.between(learned_on - self.history_days, learned_on)
            structures[learned_on] = learn_structure(records.sample(past))
        size = int(min(past_records / _RECORDS_PER_DRAW, _MAX_DRAWS))
        environment = records.environment[:, day]
        codes = draw(records.sample(history), structures[learned_on], environment, size, rng)
        return _Baseline(codes=codes, weights=np.ones(size))

    def _search(
        self,
        records: "_Coded",
        today: slice,
        baseline: _Baseline,
        rng: np.random.Generator,
        when: date,
    ) -> RawScore:
        both = np.concatenate([records.codes[:, today], baseline.codes], axis=1)
        kind = np.zeros(both.shape[1], np.int64)
        for variable in both:  # numbered in order of appearance, which no later value can change
            kind = pd.factorize(kind * (variable.max() + 1) + variable)[0]
        kinds = kind.max() + 1
        example = np.zeros(kinds, np.int64)
        example[kind] = np.arange(len(kind))
        todays_rows = today.stop - today.start
        recent = np.bincount(kind[:todays_rows], records.weights[today], kinds).astype(np.int64)
        earlier = np.bincount(kind[todays_rows:], baseline.weights, kinds).astype(np.int64)
        starts, components = records.components(both[:, example])
        rule = best_rule(
            starts,
            components,
            weights=np.array([recent, earlier]),
            longest=self.components,
            admit=self.admit,
            randomizations=self.randomizations,
            rng=rng,
        )
        named = tuple(records.labels[i] for i in rule.components)
        usual_share = rule.baseline / earlier.sum()
        return RawScore(
            day=when,
            since=when,
            description=_describe(named, rule.recent / recent.sum(), usual_share),
            observed=rule.recent,
            expected=float(usual_share * recent.sum()),
            score=abs(rule.log_p) / np.log(10),
            p_value=rule.p_value,
            regions=tuple(name.removeprefix(_REGION) for name in named if name.startswith(_REGION)),
            features=tuple(name for name in named if not name.startswith(_REGION)),
        )


def _describe(components: tuple[str, ...], share: float, usual_share: float) -> str:
    if not components:
        return "no subgroup rose"
    usual = f"{usual_share:.0%}" if usual_share >= 0.01 else f"{usual_share:.1%}"
    return f"{in_words(components)}: {share:.0%} of the day's records, {usual} expected"


def _best_of(findings: list[RawScore]) -> RawScore:
    """The best of one day's searches, with Sidak's correction for their number."""
    best = min(findings, key=lambda finding: (finding.p_value, -finding.score))
    return replace(best, p_value=1 - (1 - best.p_value) ** len(findings))


class _Coded:
    """Records as codes, variable x record, and the rule components that each code stands for."""

    def __init__(self, evidence: Evidence) -> None:
        table = evidence.table("wsare")
        self.days = table["day"].to_numpy(np.int64)
        self.weights = table["weight"].to_numpy(float)
        not_whole = (self.weights < 0) | (self.weights % 1 != 0)
        require(not not_whole.any(), "Weights must be whole numbers.")
        self.labels: list[str] = []
        self.stands_for: list[Ints] = []
        columns = []
        for name in (name for name in table if name not in NOT_ATTRIBUTES):
            codes, values = pd.factorize(table[name].astype(object).fillna("unknown").astype(str))
            lists = [[f"{name}={part}" for part in value.split(SEVERAL)] for value in values]
            labels = sorted({label for of_value in lists for label in of_value})
            number = {label: len(self.labels) + i for i, label in enumerate(labels)}
            padded = np.full((len(lists), max(map(len, lists), default=1)), -1)
            for row, of_value in zip(padded, lists, strict=True):
                row[: len(of_value)] = sorted(number[label] for label in of_value)
            self.labels += labels
            self.stands_for.append(padded)
            columns.append(codes)
        self.codes = np.array(columns, np.int64).reshape(len(columns), len(table))
        environment = [
            pd.factorize(column, use_na_sentinel=False)[0]
            for _, column in evidence.environment.items()
        ]
        self.environment = np.array(environment, np.int64).reshape(-1, len(evidence.reported))
        self.variables = np.concatenate([self.environment[:, self.days], self.codes])
        self.sizes = (*(self.environment.max(axis=1) + 1).tolist(), *map(len, self.stands_for))

    def between(self, first: int, stop: int) -> slice:
        return slice(*np.searchsorted(self.days, [first, stop]))

    def sample(self, rows: slice) -> Sample:
        return Sample(
            codes=self.variables[:, rows],
            weights=self.weights[rows],
            sizes=self.sizes,
            given=len(self.environment),
        )

    def components(self, codes: Ints) -> tuple[Ints, Ints]:
        """Each record's components, as where they start and what they are."""
        by_variable = [table[code] for table, code in zip(self.stands_for, codes, strict=True)]
        padded = np.concatenate(by_variable, axis=1)
        present = padded >= 0
        starts = np.concatenate([[0], present.sum(axis=1).cumsum()])
        return starts, padded[present]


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
