"""Whether two findings that are not parts of one another's series are about the same records."""

from collections import defaultdict
from datetime import timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from detectors.arrays import Bools
from detectors.patterns.evidence import has_any
from detectors.patterns.words import terms
from tocsin.alerting.scopes import Scope
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.feed import Feed

_KEPT_TABLES = 16
_BEFORE = timedelta(days=28)  # which say how often two things are usually found together


class Records:
    """Those of one feed's findings."""

    def __init__(self, feed: Feed) -> None:
        self._read = lru_cache(_KEPT_TABLES)(feed.records)

    def of(self, found: Candidate, days: Days) -> pd.DataFrame:
        """The records of a finding's kind on some days, which need not be its own."""
        table = self._read(tuple(sorted(Scope.of(found).substances)) or (ALL,), days)
        return table[_matches(table, found)]

    def overlap(self, found: Candidate, other: Candidate) -> bool:
        """Whether any of a finding's records is of another's kind. It is quick to ask of many others."""
        return bool(_matches(self.of(found, found.span), other).any())

    def share(self, part: Candidate, whole: Candidate) -> float:
        """Of the excess of `whole`, what lies in records that are also of the kind of `part`."""
        if whole.excess <= 0:
            return 0.0
        expected = min(part.expected / part.days * whole.days, whole.expected)
        rarer, other = (whole, part) if expected == whole.expected else (part, whole)
        count, shared = self._shared(rarer, other, whole.span)
        before = Days(whole.since - _BEFORE, whole.since - timedelta(days=1))
        earlier_count, earlier_shared = self._shared(rarer, other, before)
        usual = (earlier_shared + shared / max(count, 1)) / (earlier_count + 1)
        return (shared - usual * expected) / whole.excess

    def _shared(self, found: Candidate, other: Candidate, days: Days) -> tuple[float, float]:
        """A finding's records on some days, and those of them that are of another's kind."""
        table = self.of(found, days)
        return float(table["weight"].sum()), float(table["weight"][_matches(table, other)].sum())


def has_features(table: pd.DataFrame, features: tuple[str, ...]) -> dict[str, Bools]:
    """For each attribute of these features: which records have one of its values."""
    values = defaultdict(list)
    for feature in features:
        name, _, value = feature.partition("=")
        values[name].append(value.casefold())
    return {
        name: has_any(table[name].astype(object).str.casefold(), values[name])
        for name in values
        if name in table
    }


def _matches(table: pd.DataFrame, found: Candidate) -> Bools:
    matches = np.ones(len(table), bool)
    if substances := Scope.of(found).substances:
        matches &= has_any(table["substance"], substances)
    if found.regions:
        matches &= table["region"].isin(found.regions).to_numpy()
    if found.records:
        matches &= table["id"].isin(found.records).to_numpy()
    for has_one in has_features(table, found.features).values():
        matches &= has_one
    if found.terms:
        texts = table["text"][matches].fillna("")
        matches[matches] = [not set(found.terms).isdisjoint(terms(text)) for text in texts]
    return matches
