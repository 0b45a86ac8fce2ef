"""Whether a rise is general or lies in some of its parts, and whether a part stands out from it."""

from collections.abc import Iterable
from typing import Generic, Literal, NamedTuple, TypeVar

from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import CLEAR, LIKELY, MOST, Amount, Scope
from tocsin.names import UNKNOWN
from tocsin.periods import Days

Owner = TypeVar("Owner")

SOME = 0.3  # of an excess
_MOST_STEEPEST = 3
_FLATTER = 2.5  # standard deviations below the general rise
_STEEPER = 1.2  # times the rise of the rest


class Standard(NamedTuple):
    """How far a part has to be above the rise of the rest, to be an event of its own."""

    deviate: float
    ratio: float


APART = Standard(deviate=4.5, ratio=1.5)
TOGETHER = Standard(deviate=5.5, ratio=3.0)
"""For a part that rose when the rest did. No epidemic is equally steep everywhere."""


class Part(NamedTuple, Generic[Owner]):
    """What an alert, or another signal of the day, has of a signal's records."""

    owner: Owner
    scope: Scope
    amount: Amount
    is_recent: bool
    """Whether it has only just risen, so that it may be the start of something general."""


def separate(counts: Counts, parts: Iterable[Part[Owner]]) -> list[Part[Owner]]:
    """Those that have risen, largest first, and without any that overlaps a larger one.

    A definition may overlap anything in its regions, so it comes last.
    """
    chosen: list[Part[Owner]] = []
    for part in sorted(parts, key=lambda p: (counts.is_condition(p.scope), -p.amount.expected)):
        reach = Scope(regions=part.scope.regions) if counts.is_condition(part.scope) else part.scope
        if part.amount.excess > 0 and not any(reach.common(c.scope) for c in chosen):
            chosen.append(part)
    return chosen


def fill(parts: list[Part[Owner]], whole: Amount) -> bool:
    """Whether several parts that rose together make up most of the whole."""
    recent = [part.amount for part in parts if part.is_recent and part.amount.deviate > LIKELY]
    others = whole.without(part.amount for part in parts if not part.is_recent)
    return len(recent) > 1 and sum(part.expected for part in recent) >= MOST * others.expected


def are_typical(parts: list[Part[Owner]], whole: Amount) -> bool:
    """Whether parts that have only just risen are like the rest, which is up too.

    Someone has said that a branch's parts belong together, so that is enough to name it.
    """
    rest = whole.without(part.amount for part in parts)
    are_recent = all(part.is_recent for part in parts)
    return (
        are_recent and rest.deviate >= LIKELY and whole.without([rest]).beyond(rest).deviate < CLEAR
    )


def explain(parts: Iterable[Amount], whole: Amount) -> bool:
    """Whether they hold a good share of the excess, and what they leave would be no signal."""
    rest = whole.without(parts)
    return whole.excess > 0 and rest.excess <= (1 - SOME) * whole.excess and rest.deviate < CLEAR


def stands_out(part: Amount, rest: Amount, standard: Standard) -> bool:
    """Whether the rise of the rest leaves the part unexplained."""
    beyond = part.beyond(rest)
    return beyond.deviate >= standard.deviate and beyond.ratio >= standard.ratio


def is_widespread(counts: Counts, scope: Scope, days: Days, known: list[Part[Owner]]) -> bool:
    """False if, without the known parts and one more region or substance, the rest has clearly not risen."""
    whole = counts.amount(scope, days)
    rest = whole.without(part.amount for part in known)
    for by, field in dimensions(counts, scope):
        if not all(getattr(part.scope, field) for part in known):
            continue
        taken = {name for part in known for name in getattr(part.scope, field)}
        for name, amount in counts.parts(scope, days, by).items():
            left = rest.without([amount])
            is_flat = left.deviate < LIKELY / 2 and left.scaled(whole.ratio).deviate < -_FLATTER
            if name not in taken and is_flat and amount.deviate >= LIKELY:
                return False
    return True


def steepest(counts: Counts, scope: Scope, days: Days) -> list[str]:
    """The few regions and substances of a rise that are clearly steeper than its rest."""
    whole = counts.amount(scope, days)
    found = []
    for by, _ in dimensions(counts, scope):
        for name, amount in counts.parts(scope, days, by).items():
            beyond = amount.beyond(whole.without([amount]))
            is_steep = beyond.deviate >= CLEAR and beyond.ratio >= _STEEPER
            if is_steep and name != UNKNOWN and amount.observed < whole.observed:
                found.append((-beyond.deviate, name))
    return [name for _, name in sorted(found)[:_MOST_STEEPEST]]


def dimensions(counts: Counts, scope: Scope) -> list[tuple[Literal["region", "substance"], str]]:
    """The ways in which a scope has parts, each with the field of a scope that names them."""
    dimensions: list[tuple[Literal["region", "substance"], str]] = []
    if len(scope.regions) != 1:
        dimensions.append(("region", "regions"))
    if not scope.substances or counts.branches.heads(scope).substances != scope.substances:
        dimensions.append(("substance", "substances"))
    return dimensions
