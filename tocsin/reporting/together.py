"""Which substances come together in some records."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from tocsin.names import UNKNOWN
from tocsin.reporting.breakdown import Breakdown

_MOST_PAIRS = 8


class Pair(NamedTuple):
    """The records that have one substance, and how many of those also have another."""

    substance: str
    records: int
    other: str
    both: int


def commonest_pairs(who: Breakdown, about: Collection[str] = ()) -> list[Pair]:
    """List them, the commonest first. Each is led by a substance that the page is `about`, or by the rarer.

    A pair in which both are asked for, and which all the records have, says nothing.
    """
    counts = who.counts.get("substance", Counter())
    pairs = []
    for names, both in who.pairs.items():
        is_given = both == who.total and all(name in about for name in names)
        if both and UNKNOWN not in names and not is_given:
            first, other = sorted(names, key=lambda name: (name not in about, counts[name], name))
            pairs.append(Pair(substance=first, records=counts[first], other=other, both=both))
    pairs = [pair for pair in pairs if pair.substance in about] or pairs
    return sorted(pairs, key=lambda pair: (-pair.both, pair))[:_MOST_PAIRS]
