"""Allowing for the many looks that are taken at a day while it fills up.

Each run tests the provisional periods again, and chance gets a new try each time. So a period counts
as more tests the longer its series stays provisional, and the more of its records are still to come.
A complete period counts as one.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from detectors.arrays import Floats
from tocsin.names import ALL, Key
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score

# One for the look itself, and one since an error of the shares moves all the provisional days at once.
_TESTS_A_LOOK = 2


def looks_at(feed: Feed, key: Key) -> Floats:
    """Give the number of tests that each step of one series counts as."""
    shares = feed.filling.shares(key, feed.series.days)
    provisional = (feed.filling.shares(key, feed.filling.days) < 1).sum()
    return 1 + _TESTS_A_LOOK * provisional * (1 - shares)


def with_looks(feed: Feed, scores: Iterable[Score]) -> list[Score]:
    """Multiply the `tests` of each score whose days are still filling up."""
    if not len(feed.filling.days):
        return list(scores)
    first_provisional = feed.filling.days[0].item()
    looks = cache(lambda key: looks_at(feed, key))

    def charged(found: Score) -> Score:
        steps = slice(feed.series.step(found.since), feed.series.step(found.day) + 1)
        region = found.regions[0] if len(found.regions) == 1 else ALL
        of_days = looks((found.substance, region))[steps]
        return replace(found, tests=found.tests * float(of_days.mean() if len(of_days) else 1))

    return [charged(found) if found.day >= first_provisional else found for found in scores]
