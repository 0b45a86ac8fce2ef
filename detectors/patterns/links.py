"""The probability that a record is a noisy copy of an earlier one."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from detectors.arrays import Floats, Ints
from detectors.options import require
from detectors.patterns.link_fields import FieldIndex, index_field
from detectors.patterns.scenarios import SHIPPED, Scenario

_HORIZON = 6  # times a scenario's days; links further back have under 0.3% of its prior
_TIES = np.log(2)  # a field ties two records if it at least doubles the odds
# The priors of a fit to labels. The variances are of log odds.
_COPY_VARIANCE = 2
_INTERCEPT_VARIANCE = 100
_PRIOR_PAIRS = 2  # the weight of a scenario's declared days
_PROBABILITY_LIMITS = (0.001, 0.999)


@dataclass(frozen=True)
class Link:
    """Two or three records that may have one cause."""

    records: tuple[int, ...]
    """Their positions in the table, oldest first."""
    scenario: str
    score: float
    """log10 of the Bayes factor."""
    probability: float
    fields: tuple[str, ...]
    """That tie them, strongest first."""


@dataclass(frozen=True)
class Links:
    """What is known about one new record."""

    probability: float
    """Of a link to any past record."""
    by_scenario: dict[str, float]
    by_record: pd.Series
    """By position, likeliest first."""
    pairs: list[Link]
    """The best few."""


class _Match(NamedTuple):
    """An old record that a new one may copy."""

    factor: float
    scenario: str
    old: int
    ties: tuple[str, ...]


class LinkIndex:
    """Records in order of time, indexed for TIPMON's queries (Sabhnani et al., 2005).

    A record is known by its position in the table, from 0.

    Args:
        records: One row a record, oldest first, with the fields that the scenarios name.
        scenarios: The kinds of common cause, by name. By default, a contaminated product and local
            water.
        date: The column of dates or day numbers.
        history_days: How far back to look in judging how rare a value is.
        candidates: The most earlier records that a query compares with. Those that share the new
            record's rarest values come first.
    """

    def __init__(
        self,
        records: pd.DataFrame,
        scenarios: dict[str, Scenario] | None = None,
        *,
        date: str = "day",
        history_days: int = 365,
        candidates: int = 20_000,
    ) -> None:
        times = records[date]
        if not pd.api.types.is_numeric_dtype(times):
            times = (pd.to_datetime(times) - pd.to_datetime(times).min()) / pd.Timedelta(days=1)
        self._days = times.to_numpy(float)
        require(bool((np.diff(self._days) >= 0).all()), f"Sort the records by {date!r} first.")
        self.scenarios = scenarios or SHIPPED
        self._history_days = history_days
        self._max_candidates = candidates
        self._fields = _index_fields(records, self.scenarios)
        self._distinct_days, self._day_sizes = np.unique(self._days, return_counts=True)

    def query(self, new: int, best: int = 5) -> Links:
        """The links of one record to the records before it.

        Args:
            new: The record's position.
            best: The number of pairs to return.

        Returns:
            The `probability` of any link, its shares `by_scenario` and `by_record`, and the best
            `pairs`.
        """
        odds = {}
        matches = []
        for name, scenario in self.scenarios.items():
            old = self._candidates(name, new)
            log_ratios = self._log_ratios(name, new, old) if len(old) else {}
            factors = np.exp(sum(log_ratios.values()) + self._log_timing(scenario, new, old))
            odds[name] = pd.Series(factors * scenario.prior / (1 - scenario.prior), old)
            for i in np.argsort(-factors, kind="stable")[:best]:
                ties = _ties({field: values[i] for field, values in log_ratios.items()})
                matches.append(_Match(factor=factors[i], scenario=name, old=old[i], ties=ties))
        total = 1 + sum(of_records.sum() for of_records in odds.values())
        pairs = [
            Link(
                records=(int(match.old), new),
                scenario=match.scenario,
                score=float(np.log10(match.factor)),
                probability=float(odds[match.scenario][match.old] / total),
                fields=match.ties,
            )
            for match in sorted(matches, key=lambda match: -match.factor)
            if match.factor > 0
        ]
        odds_by_record = pd.concat(odds.values()).groupby(level=0).sum()
        by_scenario = {name: float(of_records.sum() / total) for name, of_records in odds.items()}
        return Links(
            probability=sum(by_scenario.values()),
            by_scenario=by_scenario,
            by_record=odds_by_record.sort_values(ascending=False) / total,
            pairs=_distinct(pairs)[:best],
        )

    def best_pairs(self, new: Iterable[int], count: int = 5) -> list[Link]:
        """The strongest pairs that end in one of some records.

        Args:
            new: The positions of those records.
            count: The most pairs to return.

        Returns:
            The pairs, strongest first, each under its best scenario.
        """
        return _distinct([pair for i in new for pair in self.query(i, count).pairs])[:count]

    def best_triplets(self, new: Iterable[int], count: int = 5) -> list[Link]:
        """The strongest triplets: a record linked to two before it, and those two to each other.

        Args:
            new: The positions of the records that a triplet may end in.
            count: The most triplets to return.

        Returns:
            The triplets, strongest first, each under its best scenario.
        """
        triplets = [
            self._triplet(stronger, weaker)
            for last in new
            for stronger, weaker in combinations(self.query(last).pairs, 2)
        ]
        return _distinct(triplets)[:count]

    def to_label(
        self, new: Iterable[int], count: int = 10, labelled: Collection[tuple[int, int]] = ()
    ) -> list[Link]:
        """The pairs whose labels would teach most.

        Args:
            new: The positions of the records that a pair may end in.
            count: The most pairs to return.
            labelled: Pairs of positions to leave out, since they have a label.

        Returns:
            The pairs, nearest to even odds first.
        """
        known = {tuple(sorted(pair)) for pair in labelled}
        pairs = [pair for i in new for pair in self.query(i).pairs if pair.records not in known]
        return sorted(pairs, key=lambda pair: abs(pair.probability - 0.5))[:count]

    def learn(self, name: str, labels: dict[tuple[int, int], bool]) -> Scenario:
        """Fit a scenario to labelled pairs. Its present values are the prior.

        Args:
            name: The scenario's name.
            labels: For pairs of positions, whether they are linked. At least one has to be.

        Returns:
            The scenario with its probabilities and days refitted. The index is not changed.
        """
        scenario = self.scenarios[name]
        fields = list(self._fields[name])
        require(any(labels.values()), "Label at least one pair as linked.")
        pairs = [sorted(pair) for pair in labels]
        linked = np.array(list(labels.values()))
        by_pair = [self._ratios(name, new, np.array([old])) for old, new in pairs]
        ratios = np.array([[by_field[field][0] for field in fields] for by_field in by_pair])
        declared = special.logit([scenario.fields[field].probability for field in fields])

        def cost(theta: Floats) -> float:
            intercept = theta[0]
            log_odds = theta[1:]
            evidence = np.log1p(special.expit(log_odds) * (ratios - 1)).sum(axis=1)
            # Linked pairs show how often fields are copied; the others, which agreements mislead.
            misled = np.logaddexp(0, np.where(linked, -1, 1) * (intercept + evidence)).sum()
            return (
                misled
                - evidence[linked].sum()
                + ((log_odds - declared) ** 2).sum() / (2 * _COPY_VARIANCE)
                + intercept**2 / (2 * _INTERCEPT_VARIANCE)
            )

        theta = optimize.minimize(cost, np.concatenate([[0], declared])).x
        fitted = np.clip(special.expit(theta[1:]), *_PROBABILITY_LIMITS)
        copied = {
            field: replace(scenario.fields[field], probability=float(probability))
            for field, probability in zip(fields, fitted, strict=True)
        }
        gaps = np.diff(self._days[np.array(pairs)[linked]])
        days = float((gaps.sum() + _PRIOR_PAIRS * scenario.days) / (len(gaps) + _PRIOR_PAIRS))
        return replace(scenario, fields=scenario.fields | copied, days=days)

    def _triplet(self, stronger: Link, weaker: Link) -> Link:
        """Join two pairs that end in the same record, under the stronger one's scenario."""
        first, second = sorted((stronger.records[0], weaker.records[0]))
        scenario = self.scenarios[stronger.scenario]
        old = np.array([first])
        by_field = self._log_ratios(stronger.scenario, second, old)
        log_ratios = {field: values[0] for field, values in by_field.items()}
        log_factor = sum(log_ratios.values()) + self._log_timing(scenario, second, old)[0]
        earlier_link = special.expit(log_factor + special.logit(scenario.prior))
        shared = set(stronger.fields) & set(weaker.fields)
        return Link(
            records=(first, second, stronger.records[-1]),
            scenario=stronger.scenario,
            score=float(weaker.score + log_factor / np.log(10)),
            probability=float((stronger.probability + weaker.probability) * earlier_link),
            fields=tuple(field for field in _ties(log_ratios) if field in shared),
        )

    def _since(self, new: int, days: float) -> int:
        return int(self._days.searchsorted(self._days[new] - days))

    def _candidates(self, name: str, new: int) -> Ints:
        first = self._since(new, _HORIZON * self.scenarios[name].days)
        if new - first <= self._max_candidates:
            return np.arange(first, new)
        indexes = [index for index in self._fields[name].values() if index.present[new]]
        lists = [index.holders(key, first, new) for index in indexes for key in index.near(new)]
        chosen = [np.arange(0)]
        room = self._max_candidates
        for holders in sorted(lists, key=len):
            chosen.append(holders[max(len(holders) - room, 0) :])
            room -= len(chosen[-1])
        return np.unique(np.concatenate(chosen))

    def _ratios(self, name: str, new: int, old: Ints) -> dict[str, Floats]:
        """For each field, the likelihood ratio if it was copied; 1 where it tells nothing."""
        first = self._since(new, self._history_days)
        indexes = self._fields[name]
        ratios = {}
        for field, index in indexes.items():
            usable = index.present[old] & index.present[new]
            if better := indexes.get(self.scenarios[name].fields[field].unless or ""):
                usable &= ~(better.present[old] & better.present[new])
            ratio = index.ratio(new, old, first) if usable.any() else 1.0
            ratios[field] = np.where(usable, ratio, 1.0)
        return ratios

    def _log_ratios(self, name: str, new: int, old: Ints) -> dict[str, Floats]:
        copied = self.scenarios[name].fields
        return {
            field: np.log1p(copied[field].probability * (ratio - 1))
            for field, ratio in self._ratios(name, new, old).items()
        }

    def _log_timing(self, scenario: Scenario, new: int, old: Ints) -> Floats:
        """The chance that each old record is the one copied, which falls with its age."""
        now = self._days[new]
        span = slice(*self._distinct_days.searchsorted([now - _HORIZON * scenario.days, now]))
        decay = np.exp((self._distinct_days[span] - now) / scenario.days)
        same_day = new - self._since(new, 0)
        everyone = (self._day_sizes[span] * decay).sum() + same_day
        return (self._days[old] - now) / scenario.days - np.log(max(everyone, 1))


def _index_fields(
    records: pd.DataFrame, scenarios: dict[str, Scenario]
) -> dict[str, dict[str, FieldIndex]]:
    """For each scenario, the indexes of its fields that the records have. Equal ones are shared."""
    built: dict[tuple[str, str, float], FieldIndex | None] = {}
    by_scenario: dict[str, dict[str, FieldIndex]] = {name: {} for name in scenarios}
    for name, scenario in scenarios.items():
        for field, copied in scenario.fields.items():
            key = (field, copied.kind, copied.noise)
            if key not in built:
                built[key] = index_field(records, field, copied)
            if index := built[key]:
                by_scenario[name][field] = index
    return by_scenario


def _ties(log_ratios: dict[str, float]) -> tuple[str, ...]:
    tying = [field for field, log_ratio in log_ratios.items() if log_ratio > _TIES]
    return tuple(sorted(tying, key=lambda field: -log_ratios[field]))


def _distinct(links: list[Link]) -> list[Link]:
    """Strongest first, with each set of records under its best scenario."""
    best: dict[tuple[int, ...], Link] = {}
    for link in sorted(links, key=lambda link: -link.score):
        best.setdefault(link.records, link)
    return list(best.values())
