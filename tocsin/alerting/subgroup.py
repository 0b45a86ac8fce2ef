"""The subgroup that drives an alert."""

from datetime import date, timedelta

import numpy as np

from detectors.findings import seeded
from detectors.patterns.rules import best_rule
from tocsin.storage.warehouse import Connection

_BEFORE_DAYS, _LEVEL, _RANDOMIZATIONS, _LARGEST_BASELINE = 56, 0.01, 299, 20_000

_KINDS = """
    select features, coalesce(sum(count) filter (day >= $since), 0),
           coalesce(sum(count) filter (day < $since), 0)
    from records
    where day between $before and $until and ($substance = 'all' or list_contains(substances, $substance))
        and (day < $since or len($regions::varchar[]) = 0 or list_contains($regions, region))
    group by features order by features
"""


def driving_subgroup(
    db: Connection, substance: str, regions: tuple[str, ...], since: date, until: date
) -> list[str]:
    """Up to two features that are commoner in these records than in the substance's of the weeks before."""
    scope = {"substance": substance, "regions": list(regions), "since": since, "until": until}
    kinds = db.execute(_KINDS, scope | {"before": since - timedelta(days=_BEFORE_DAYS)}).fetchall()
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
