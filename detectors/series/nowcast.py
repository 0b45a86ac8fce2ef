"""How much of a recent day is known so far, from how past days filled up."""

import numpy as np

from detectors.arrays import Floats, Ints

_LONGEST_LAG = 56  # days
_LOOK_DAYS = 84
_SETTLING_DAYS = 14  # a look this recent is of days that are themselves still filling
LEARNING_DAYS = _LONGEST_LAG + _LOOK_DAYS + _SETTLING_DAYS
"""Older days are not used."""
_MIN_LOOKS = 4
_MIN_RECORDS = 100
_COMPLETE = 0.95
_MIN_SHARE = 0.02
_MAX_VARIANCE = 1.0


def completeness(day: Ints, known: Ints, count: Floats, today: int) -> Floats:
    """For today, yesterday ... while they are under 95%: the share known, and its log's variance.

    Each count is of one day and became known on another. A *look* is a past day on which something
    arrived. The share at a lag is what those looks had seen of the day that far behind them, over
    what is known of it now. So a feed that pauses at weekends, or comes weekly, is learned rightly.
    """
    origin = today - LEARNING_DAYS
    known = np.maximum(known, day)
    used = (day >= origin) & (known <= today)
    arrived = np.zeros((LEARNING_DAYS + 1, LEARNING_DAYS + 1))
    np.add.at(arrived, (day[used] - origin, known[used] - origin), count[used])
    seen = arrived.cumsum(axis=1)
    looks = np.flatnonzero(arrived.any(axis=0))
    looks = looks[(looks >= _LONGEST_LAG) & (looks <= LEARNING_DAYS - _SETTLING_DAYS)]
    found = []
    for lag in range(_LONGEST_LAG + 1):
        usable = looks[seen[looks - lag, -1] > 0]
        then = seen[usable - lag, usable]
        now = seen[usable - lag, -1]
        if len(usable) < _MIN_LOOKS or now.sum() < _MIN_RECORDS:
            break
        share = max(then.sum() / now.sum(), _MIN_SHARE)
        if share >= _COMPLETE:
            break
        # Binomial scatter is already in the counts' usable variance. What is beyond it is the feed's.
        beyond = ((then - share * now) ** 2 - now * share * (1 - share)).sum() / (now**2).sum()
        sampling = share * (1 - share) / now.sum()
        variance = (max(beyond, 0) * (1 + 1 / len(usable)) + sampling) / share**2
        found.append((round(share, 3), round(min(variance, _MAX_VARIANCE), 5)))
    return np.array(found).reshape(-1, 2)
