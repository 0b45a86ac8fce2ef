"""The search for the rule whose share of recent records rose most, and its randomization test.

The search is exhaustive, since a greedy one misses a subgroup whose components are each unchanged.
Shuffling dates changes no rule's total, so each rule has a fixed count at which it would beat the
best, and a randomization only has to count.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Ints
from detectors.compiled import kernel

# Randomizations that beat the best rule, after which the test stops (Besag and Clifford).
HOPELESS = 20
_TIE = 1e-9
_NEGLIGIBLE = 1e-13  # a term of a sum, relative to the sum
_MAX_COMPONENTS = 3
_BITS = 21  # for each component in a rule's key


class Rule(NamedTuple):
    """The best rule. With no components, nothing rose."""

    components: tuple[int, ...]
    recent: int
    baseline: int
    log_p: float
    p_value: float
    """Corrected for the search."""


def best_rule(
    starts: Ints,
    components: Ints,
    weights: Ints,
    longest: int,
    admit: float,
    randomizations: int,
    rng: np.random.Generator,
) -> Rule:
    """Search kinds of record. Kind i has `components[starts[i]:starts[i + 1]]`, in rising order.

    `weights` is 2 x kind: how many recent and how many baseline records there are of each.
    """
    offsets, matches, parts, without = _enumerate(starts, components, longest)
    owners = np.repeat(np.arange(weights.shape[1]), np.diff(offsets))
    recent = np.bincount(matches, weights[0][owners], len(parts)).astype(np.int64)
    total = np.bincount(matches, weights.sum(axis=0)[owners], len(parts)).astype(np.int64)
    recent[0] = weights[0].sum()
    total[0] = weights.sum()
    log_admit = math.log(admit)
    best, log_p = _search(recent, total, without, log_admit)
    if best == 0:
        return Rule(components=(), recent=0, baseline=0, log_p=0.0, p_value=1.0)
    pool = np.repeat(np.arange(weights.shape[1], dtype=np.int32), weights.sum(axis=0))
    beaten, tried = _randomize(
        pool, recent[0], offsets, matches, total, without, log_admit, log_p, randomizations, rng
    )
    p_value = beaten / tried if beaten >= HOPELESS else (beaten + 1) / (tried + 1)
    if beaten == 0:  # Bonferroni's bound reaches further than randomization can
        p_value = min(p_value, len(parts) * math.exp(log_p))
    return Rule(
        components=tuple(int(part) for part in parts[best] if part >= 0),
        recent=int(recent[best]),
        baseline=int(total[best] - recent[best]),
        log_p=log_p,
        p_value=p_value,
    )


@kernel
def _key(first: int, second: int, third: int) -> int:
    """One number for a rule, from its components counted from 1. 0 is no component."""
    return first | second << _BITS | third << 2 * _BITS


@kernel
def _enumerate(starts: Ints, components: Ints, longest: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Number every rule that some record matches. Rule 0 has no components.

    Returns the rules of each kind of record (as offsets and numbers), each rule's components, and
    the rules that remain when each component is left out.
    """
    offsets = np.zeros(len(starts), np.int64)
    for kind in range(len(starts) - 1):
        n = starts[kind + 1] - starts[kind]
        pairs = n * (n - 1) // 2
        triples = n * (n - 1) * (n - 2) // 6
        offsets[kind + 1] = offsets[kind] + n + pairs * (longest > 1) + triples * (longest > 2)
    matches = np.zeros(offsets[-1], np.int64)
    parts = np.full((offsets[-1] + 1, _MAX_COMPONENTS), -1)
    without = np.full((offsets[-1] + 1, _MAX_COMPONENTS), -1)
    numbers = {0: 0}
    at = 0
    for kind in range(len(starts) - 1):
        held = components[starts[kind] : starts[kind + 1]] + 1
        # Shorter rules come first, so that they are numbered before the rules that extend them.
        for length in range(1, longest + 1):
            for i in range(len(held)):
                for j in range(i + 1, len(held)) if length > 1 else range(1):
                    for k in range(j + 1, len(held)) if length > 2 else range(1):
                        first = held[i]
                        second = held[j] * (length > 1)
                        third = held[k] * (length > 2)
                        rule = numbers.setdefault(_key(first, second, third), len(numbers))
                        if parts[rule, 0] < 0:
                            parts[rule, 0] = first - 1
                            parts[rule, 1] = second - 1
                            parts[rule, 2] = third - 1
                            without[rule, 0] = numbers[_key(second, third, 0)]
                            without[rule, 1] = numbers[_key(first, third, 0)] if second else -1
                            without[rule, 2] = numbers[_key(first, second, 0)] if third else -1
                        matches[at] = rule
                        at += 1
    return offsets, matches, parts[: len(numbers)], without[: len(numbers)]


@kernel
def fisher_log_p(hits: int, matching: int, recent: int, everyone: int) -> float:
    """Fisher's exact test that the recent records match more often. 0 if they do not."""
    if hits * everyone <= matching * recent:
        return 0.0
    rest = everyone - matching - recent
    log_p = (
        math.lgamma(matching + 1) + math.lgamma(everyone - matching + 1) + math.lgamma(recent + 1)
    )
    log_p += math.lgamma(everyone - recent + 1) - math.lgamma(everyone + 1) - math.lgamma(hits + 1)
    log_p -= (
        math.lgamma(matching - hits + 1)
        + math.lgamma(recent - hits + 1)
        + math.lgamma(rest + hits + 1)
    )
    term = 1.0
    total = 1.0
    for k in range(hits, min(matching, recent)):
        term *= (matching - k) * (recent - k) / ((k + 1.0) * (rest + k + 1.0))
        total += term
        if term < _NEGLIGIBLE * total:
            break
    return log_p + math.log(total)


@kernel
def _admitted(rule: int, recent: Ints, total: Ints, without: Ints, log_admit: float) -> bool:
    """Whether each component is significant among the records that match the others."""
    for rest in without[rule]:
        if (
            rest > 0
            and fisher_log_p(recent[rule], total[rule], recent[rest], total[rest]) >= log_admit
        ):
            return False
    return True


@kernel
def _search(recent: Ints, total: Ints, without: Ints, log_admit: float) -> tuple[int, float]:
    best = 0
    lowest = 0.0
    for rule in range(1, len(recent)):
        log_p = fisher_log_p(recent[rule], total[rule], recent[0], total[0])
        if log_p < lowest - _TIE and _admitted(rule, recent, total, without, log_admit):
            best = rule
            lowest = log_p
    return best, lowest


@kernel
def _hits_needed(total: Ints, size: int, log_p: float) -> Ints:
    """For each rule, the fewest of `size` recent records that it has to match to reach `log_p`."""
    needed = np.zeros(len(total), np.int64)
    by_total = {0: 0}
    for rule in range(1, len(total)):
        if total[rule] not in by_total:
            low = total[rule] * size // total[0]
            high = min(total[rule], size) + 1
            while high - low > 1:
                middle = (low + high) // 2
                if fisher_log_p(middle, total[rule], size, total[0]) <= log_p + _TIE:
                    high = middle
                else:
                    low = middle
            by_total[total[rule]] = high
        needed[rule] = by_total[total[rule]]
    return needed


@kernel
def _randomize(
    pool: np.ndarray,
    size: int,
    offsets: Ints,
    matches: Ints,
    total: Ints,
    without: Ints,
    log_admit: float,
    log_p: float,
    randomizations: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """How many randomizations gave a rule at least as good, and how many were made."""
    needed = _hits_needed(total, size, log_p)
    recent = np.zeros(len(total), np.int64)
    reached = np.zeros(len(total), np.int64)
    beaten = 0
    for tried in range(1, randomizations + 1):
        recent[:] = 0
        recent[0] = size
        count = 0
        for i in range(size):
            j = i + int(rng.random() * (len(pool) - i))
            pool[i], pool[j] = pool[j], pool[i]
            for rule in matches[offsets[pool[i]] : offsets[pool[i] + 1]]:
                recent[rule] += 1
                if recent[rule] == needed[rule]:
                    reached[count] = rule
                    count += 1
        for rule in reached[:count]:
            if _admitted(rule, recent, total, without, log_admit):
                beaten += 1
                break
        if beaten >= HOPELESS:
            return beaten, tried
    return beaten, randomizations
