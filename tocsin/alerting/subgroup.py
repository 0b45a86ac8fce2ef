"""Who an alert's records are, against who the substance's usually are."""

from collections import Counter
from datetime import date, timedelta
from typing import Any

import numpy as np

from detectors.findings import seeded
from detectors.patterns.rules import best_rule
from tocsin.storage.warehouse import Connection

_BEFORE_DAYS, _LEVEL, _RANDOMIZATIONS, _LARGEST_BASELINE = 56, 0.01, 299, 20_000

Kinds = list[tuple[list[str], int, int]]
"""Each combination of features, with its records in the alert and in the weeks before."""

_KINDS = """
    select features, coalesce(sum(count) filter (day >= $since), 0),
           coalesce(sum(count) filter (day < $since), 0)
    from records
    where day between $before and $until and ($substance = 'all' or list_contains(substances, $substance))
        and (day < $since or len($regions::varchar[]) = 0 or list_contains($regions, region))
    group by features order by features
"""


def count_kinds(
    db: Connection, substance: str, regions: tuple[str, ...], since: date, until: date
) -> Kinds:
    """Of a substance's records in these regions and days, and everywhere in the weeks before."""
    scope = {"substance": substance, "regions": list(regions), "since": since, "until": until}
    return db.execute(_KINDS, scope | {"before": since - timedelta(days=_BEFORE_DAYS)}).fetchall()


def feature_shares(kinds: Kinds) -> list[dict[str, Any]]:
    """For each feature of the alert's records: how many have it, and what share usually does."""
    now, before = Counter[str](), Counter[str]()
    for features, ours, theirs in kinds:
        now.update(dict.fromkeys(features, ours))
        before.update(dict.fromkeys(features, theirs))
    total = sum(kind[2] for kind in kinds)
    return [
        {"feature": feature, "observed": count, "usual": before[feature] / total if total else None}
        for feature, count in sorted((+now).items())
    ]


def driving_subgroup(kinds: Kinds, substance: str, until: date) -> list[str]:
    """Up to two features that are commoner in the alert's records than in those of the weeks before."""
    weights = np.array([kind[1:] for kind in kinds], np.int64).reshape(-1, 2).T
    names = sorted({feature for kind in kinds for feature in kind[0]})
    if not names or not weights.any(axis=1).all():
        return []
    rng = seeded("subgroup", substance.lower(), until)
    weights = rng.binomial(
        weights, np.minimum(_LARGEST_BASELINE / weights.sum(axis=1, keepdims=True), 1)
    )
    components = [np.sort(np.searchsorted(names, kind[0])) for kind in kinds]
    starts = np.append(0, np.cumsum([len(own) for own in components]))
    rule = best_rule(starts, np.concatenate(components), weights, 2, _LEVEL, _RANDOMIZATIONS, rng)
    return [names[i] for i in rule.components] if rule.p_value <= _LEVEL else []
