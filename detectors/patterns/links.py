"""The probability that a record is a noisy copy of an earlier one."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import optimize, special

from detectors.arrays import Floats, Ints
from detectors.options import require
from detectors.patterns.link_fields import index_field
from detectors.patterns.scenarios import SHIPPED, Scenario

_HORIZON = 6  # times a scenario's days; links further back have under 0.3% of its prior
_TIES = np.log(2)  # a field ties two records if it at least doubles the odds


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


class LinkIndex:
    """Records in order of time, indexed for TIPMON's queries (Sabhnani et al., 2005).

    `records[date]` holds dates or day numbers. A query compares a record with at most `candidates`
    earlier ones, those that share its rarest values first, and judges rarity on `history_days`.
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
        self.scenarios, self._history, self._most = scenarios or SHIPPED, history_days, candidates
        wanted = {
            (n, c.kind, c.noise): c for s in self.scenarios.values() for n, c in s.fields.items()
        }
        indexes = {key: index_field(records, key[0], copied) for key, copied in wanted.items()}
        self._fields = {
            name: {n: index for n, c in s.fields.items() if (index := indexes[n, c.kind, c.noise])}
            for name, s in self.scenarios.items()
        }
        self._distinct_days, self._day_sizes = np.unique(self._days, return_counts=True)

    def query(self, new: int, best: int = 5) -> Links:
        """The links of the record at this position to the records before it."""
        odds, found = {}, []
        for name, scenario in self.scenarios.items():
            old = self._candidates(name, new)
            fields = self._log_ratios(name, new, old) if len(old) else {}
            factors = np.exp(sum(fields.values()) + self._log_timing(scenario, new, old))
            odds[name] = pd.Series(factors * scenario.prior / (1 - scenario.prior), old)
            found += [
                (factors[i], name, old[i], _ties({f: ratios[i] for f, ratios in fields.items()}))
                for i in np.argsort(-factors, kind="stable")[:best]
            ]
        total = 1 + sum(own.sum() for own in odds.values())
        pairs = [
            Link(
                (int(old), new), name, float(np.log10(factor)), float(odds[name][old] / total), ties
            )
            for factor, name, old, ties in sorted(found, key=lambda item: -item[0])
            if factor > 0
        ]
        by_record = (
            pd.concat(odds.values()).groupby(level=0).sum().sort_values(ascending=False) / total
        )
        by_scenario = {name: float(own.sum() / total) for name, own in odds.items()}
        return Links(sum(by_scenario.values()), by_scenario, by_record, _distinct(pairs)[:best])

    def best_pairs(self, new: Iterable[int], count: int = 5) -> list[Link]:
        """The strongest pairs whose later record is one of these."""
        return _distinct([pair for i in new for pair in self.query(i, count).pairs])[:count]

    def best_triplets(self, new: Iterable[int], count: int = 5) -> list[Link]:
        """The strongest triplets: each record linked to one before, and the first two to each other."""
        triplets = []
        for last in new:
            links = self.query(last)
            for a, b in combinations(links.pairs, 2):
                first, second = sorted((a.records[0], b.records[0]))
                old, scenario = np.array([first]), self.scenarios[a.scenario]
                fields = {f: r[0] for f, r in self._log_ratios(a.scenario, second, old).items()}
                log_factor = sum(fields.values()) + self._log_timing(scenario, second, old)[0]
                earlier = special.expit(log_factor + special.logit(scenario.prior))
                ties = tuple(f for f in _ties(fields) if f in a.fields and f in b.fields)
                score = float(b.score + log_factor / np.log(10))
                probability = float((a.probability + b.probability) * earlier)
                triplets.append(Link((first, second, last), a.scenario, score, probability, ties))
        return _distinct(triplets)[:count]

    def to_label(
        self, new: Iterable[int], count: int = 10, labelled: Collection[tuple[int, int]] = ()
    ) -> list[Link]:
        """The pairs whose labels would teach most: those nearest to even odds."""
        known = {tuple(sorted(pair)) for pair in labelled}
        pairs = [pair for i in new for pair in self.query(i).pairs if pair.records not in known]
        return sorted(pairs, key=lambda pair: abs(pair.probability - 0.5))[:count]

    def learn(self, name: str, labels: dict[tuple[int, int], bool]) -> Scenario:
        """The scenario refitted to pairs labelled as linked or not. Its own values are the prior."""
        scenario, fields = self.scenarios[name], list(self._fields[name])
        require(any(labels.values()), "Label at least one pair as linked.")
        pairs, linked = [sorted(pair) for pair in labels], np.array(list(labels.values()))
        each = (self._ratios(name, new, np.array([old])) for old, new in pairs)
        ratios = np.array([[own[field][0] for field in fields] for own in each])
        declared = special.logit([scenario.fields[field].probability for field in fields])

        def cost(theta: Floats) -> float:
            evidence = np.log1p(special.expit(theta[1:]) * (ratios - 1)).sum(axis=1)
            # Linked pairs show how often fields are copied; the others, which agreements mislead.
            misled = np.logaddexp(0, np.where(linked, -1, 1) * (theta[0] + evidence)).sum()
            return (
                misled
                - evidence[linked].sum()
                + ((theta[1:] - declared) ** 2).sum() / 4
                + theta[0] ** 2 / 200
            )

        fitted = special.expit(optimize.minimize(cost, np.concatenate([[0], declared])).x[1:])
        gaps = np.diff(self._days[np.array(pairs)[linked]])
        copied = {
            field: replace(scenario.fields[field], probability=float(np.clip(p, 0.001, 0.999)))
            for field, p in zip(fields, fitted, strict=True)
        }
        days = float((gaps.sum() + 2 * scenario.days) / (len(gaps) + 2))
        return replace(scenario, fields=scenario.fields | copied, days=days)

    def _since(self, new: int, days: float) -> int:
        return int(self._days.searchsorted(self._days[new] - days))

    def _candidates(self, name: str, new: int) -> Ints:
        first = self._since(new, _HORIZON * self.scenarios[name].days)
        if new - first <= self._most:
            return np.arange(first, new)
        indexes = [index for index in self._fields[name].values() if index.present[new]]
        lists = [index.holders(key, first, new) for index in indexes for key in index.near(new)]
        chosen, room = [np.arange(0)], self._most
        for holders in sorted(lists, key=len):
            chosen.append(holders[max(len(holders) - room, 0) :])
            room -= len(chosen[-1])
        return np.unique(np.concatenate(chosen))

    def _ratios(self, name: str, new: int, old: Ints) -> dict[str, Floats]:
        """For each field, the likelihood ratio if it was copied; 1 where it tells nothing."""
        first, indexes, ratios = self._since(new, self._history), self._fields[name], {}
        for field, index in indexes.items():
            usable = index.present[old] & index.present[new]
            if better := indexes.get(self.scenarios[name].fields[field].unless or ""):
                usable &= ~(better.present[old] & better.present[new])
            ratios[field] = np.where(
                usable, index.ratio(new, old, first) if usable.any() else 1, 1.0
            )
        return ratios

    def _log_ratios(self, name: str, new: int, old: Ints) -> dict[str, Floats]:
        copied, ratios = self.scenarios[name].fields, self._ratios(name, new, old)
        return {f: np.log1p(copied[f].probability * (ratio - 1)) for f, ratio in ratios.items()}

    def _log_timing(self, scenario: Scenario, new: int, old: Ints) -> Floats:
        """The chance that each old record is the one copied, which falls with its age."""
        now = self._days[new]
        span = slice(*self._distinct_days.searchsorted([now - _HORIZON * scenario.days, now]))
        everyone = (
            self._day_sizes[span] * np.exp((self._distinct_days[span] - now) / scenario.days)
        ).sum()
        everyone += new - self._since(new, 0)
        return (self._days[old] - now) / scenario.days - np.log(max(everyone, 1))


def _ties(log_ratios: dict[str, float]) -> tuple[str, ...]:
    return tuple(
        sorted((f for f, r in log_ratios.items() if r > _TIES), key=lambda f: -log_ratios[f])
    )


def _distinct(links: list[Link]) -> list[Link]:
    """Strongest first, with each set of records under its best scenario."""
    best: dict[tuple[int, ...], Link] = {}
    for link in sorted(links, key=lambda link: -link.score):
        best.setdefault(link.records, link)
    return list(best.values())
