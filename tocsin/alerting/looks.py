"""Allowing for the many looks that are taken at a day while it fills up.

Each delivery tests the provisional days again, and chance gets a new try each time. So a candidate
counts as more tests the less complete its days are, and as one once they are whole.
"""

from collections.abc import Iterable
from dataclasses import replace

from detectors.arrays import Floats
from tocsin.names import ALL
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.feed import Feed

_MOST_LOOKS = 8.0  # at days of which nothing is in. It keeps simulated late feeds to their budget


def looks_at(shares: Floats) -> Floats:
    """Give the number of tests that a step counts as, from the share of its records that is in."""
    return 1 + (_MOST_LOOKS - 1) * (1 - shares)


def with_looks(feed: Feed, candidates: Iterable[Candidate]) -> list[Candidate]:
    """Multiply the `tests` of each candidate whose days are still filling up."""
    filling = feed.filling
    if not len(filling.days):
        return list(candidates)
    first_provisional = filling.days[0].item()
    series = feed.series

    def charged(found: Candidate) -> Candidate:
        steps = slice(series.step(found.since), series.step(found.day) + 1)
        region = found.regions[0] if len(found.regions) == 1 else ALL
        shares = filling.shares((found.substance, region), series.days[steps])
        return replace(found, tests=found.tests * float(looks_at(shares).mean()))

    return [charged(found) if found.day >= first_provisional else found for found in candidates]
