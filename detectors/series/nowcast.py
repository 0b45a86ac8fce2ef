"""How much of a recent day is known so far, from how past days filled up."""

import numpy as np

from detectors.arrays import Floats, Ints

_LONGEST_LAG, _LOOK_DAYS, _SETTLING_DAYS = 56, 84, 14
LEARNING_DAYS = _LONGEST_LAG + _LOOK_DAYS + _SETTLING_DAYS
"""Older days are not used."""
_LEAST_LOOKS, _LEAST_RECORDS = 4, 100
_COMPLETE, _LEAST_SHARE = 0.95, 0.02


def completeness(day: Ints, known: Ints, count: Floats, today: int) -> Floats:
    """For today, yesterday ... while they are under 95%: the share known, and its log's variance.

    Each count is of one day and became known on another. A *look* is a past day on which something
    arrived. The share at a lag is what those looks had seen of the day that far behind them, over
    what is known of it now. So a feed that pauses at weekends, or comes weekly, is learned rightly.
    """
    origin = today - LEARNING_DAYS
    used = (day >= origin) & (np.maximum(day, known) <= today)
    arrived = np.zeros((LEARNING_DAYS + 1, LEARNING_DAYS + 1))
    np.add.at(arrived, (day[used] - origin, np.maximum(known, day)[used] - origin), count[used])
    seen = arrived.cumsum(axis=1)
    looks = np.flatnonzero(arrived.any(axis=0))
    looks = looks[(looks >= _LONGEST_LAG) & (looks <= LEARNING_DAYS - _SETTLING_DAYS)]
    found = []
    for lag in range(_LONGEST_LAG + 1):
        own = looks[seen[looks - lag, -1] > 0]
        then, now = seen[own - lag, own], seen[own - lag, -1]
        if len(own) < _LEAST_LOOKS or now.sum() < _LEAST_RECORDS:
            break
        if (share := max(then.sum() / now.sum(), _LEAST_SHARE)) >= _COMPLETE:
            break
        # Binomial scatter is already in the counts' own variance. What is beyond it is the feed's.
        beyond = ((then - share * now) ** 2 - now * share * (1 - share)).sum() / (now**2).sum()
        sampling = share * (1 - share) / now.sum()
        variance = (max(beyond, 0) * (1 + 1 / len(own)) + sampling) / share**2
        found.append((round(share, 3), round(min(variance, 1.0), 5)))
    return np.array(found).reshape(-1, 2)
