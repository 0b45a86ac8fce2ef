"""What drives an alert: the features that are commoner in its records, and its steepest parts."""

from collections import Counter
from datetime import date, timedelta
from typing import Any

import numpy as np

from detectors.patterns.rules import best_rule
from detectors.raw_scores import seeded
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import CLEAR, Scope
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.reading.categories import has_value
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection
from tocsin.watching.watchlist import Watchlist

_BEFORE_DAYS = 56
_MOST_FEATURES = 2
_MOST_STEEPEST = 3
_STEEPER = 1.2  # times the rise of the rest
_SIGNIFICANCE = 0.01
_RANDOMIZATIONS = 299
_MOST_RECORDS = 20_000  # on each side; more are thinned, to keep the randomizations quick

Kinds = list[tuple[list[str], int, int]]
"""Each combination of features, with its records in the alert and in the weeks before."""


def count_kinds(db: Connection, watchlist: Watchlist, selection: Selection, days: Days) -> Kinds:
    """Count a selection's records on these days, and its substance's everywhere in the weeks before."""
    usual = Selection(ALL if selection.spellings else selection.substance)
    before = Days(days.first - timedelta(days=_BEFORE_DAYS), days.first - timedelta(days=1))
    now, earlier = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()
    for counts, counted, span in ((now, selection, days), (earlier, usual, before)):
        for row in counted.count_by("features", db, watchlist, span):
            counts[tuple(row["features"])] += row["count"]
    return [(list(kind), now[kind], earlier[kind]) for kind in sorted(now.keys() | earlier.keys())]


def feature_shares(kinds: Kinds) -> list[dict[str, Any]]:
    """For each feature of the alert's records: how many have it, and what share usually does."""
    in_alert = Counter[str]()
    before = Counter[str]()
    total_before = 0
    for features, alert_records, earlier_records in kinds:
        in_alert.update(dict.fromkeys(features, alert_records))
        before.update(dict.fromkeys(features, earlier_records))
        total_before += earlier_records
    return [
        {
            "feature": feature,
            "observed": count,
            "usual": before[feature] / total_before if total_before else None,
        }
        for feature, count in sorted(in_alert.items())
        if count > 0
    ]


def _comparable(kinds: Kinds) -> Kinds:
    """Keep the known values of the attributes that were recorded in the weeks before too."""
    recorded = {
        feature.partition("=")[0]
        for features, _, before in kinds
        for feature in features
        if before and has_value(feature)
    }
    return [
        ([f for f in features if has_value(f) and f.partition("=")[0] in recorded], now, before)
        for features, now, before in kinds
    ]


def driving_subgroup(kinds: Kinds, substance: str, until: date) -> list[str]:
    """Up to two features that are commoner in the alert's records than in those of the weeks before."""
    weights = np.array([kind[1:] for kind in kinds], np.int64).reshape(-1, 2).T
    kinds = _comparable(kinds)
    names = sorted({feature for features, _, _ in kinds for feature in features})
    if not names or not weights.any(axis=1).all():
        return []
    rng = seeded("subgroup", substance.lower(), until)
    kept_share = np.minimum(_MOST_RECORDS / weights.sum(axis=1, keepdims=True), 1)
    weights = rng.binomial(weights, kept_share)
    components = [np.sort(np.searchsorted(names, features)) for features, _, _ in kinds]
    rule = best_rule(
        starts=np.append(0, np.cumsum([len(codes) for codes in components])),
        components=np.concatenate(components),
        weights=weights,
        longest=_MOST_FEATURES,
        admit=_SIGNIFICANCE,
        randomizations=_RANDOMIZATIONS,
        rng=rng,
    )
    return [names[i] for i in rule.components] if rule.p_value <= _SIGNIFICANCE else []


def steepest(counts: Counts, scope: Scope, days: Days) -> list[str]:
    """List the few regions and substances of a rise that are clearly steeper than its rest."""
    whole = counts.amount(scope, days)
    found = []
    for by, _ in counts.dimensions(scope):
        for name, amount in counts.parts(scope, days, by).items():
            beyond = amount.beyond(whole.without([amount]))
            is_steep = beyond.deviate >= CLEAR and beyond.ratio >= _STEEPER
            if is_steep and name != UNKNOWN and amount.observed < whole.observed:
                found.append((-beyond.deviate, name))
    return [name for _, name in sorted(found)[:_MOST_STEEPEST]]
