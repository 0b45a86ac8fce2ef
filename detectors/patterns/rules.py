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

HOPELESS = (
    20  # randomizations that beat the best rule, after which the test stops (Besag and Clifford)
)
_TIE = 1e-9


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
    recent, total = (
        np.bincount(matches, w[owners], len(parts)).astype(np.int64)
        for w in (weights[0], weights.sum(0))
    )
    recent[0], total[0] = weights[0].sum(), weights.sum()
    best, log_p = _search(recent, total, without, math.log(admit))
    if best == 0:
        return Rule((), 0, 0, 0.0, 1.0)
    pool = np.repeat(np.arange(weights.shape[1], dtype=np.int32), weights.sum(axis=0))
    beaten, tried = _randomize(
        pool,
        recent[0],
        offsets,
        matches,
        total,
        without,
        math.log(admit),
        log_p,
        randomizations,
        rng,
    )
    p_value = beaten / tried if beaten >= HOPELESS else (beaten + 1) / (tried + 1)
    if beaten == 0:  # Bonferroni's bound reaches further than randomization can
        p_value = min(p_value, len(parts) * math.exp(log_p))
    rule = tuple(int(part) for part in parts[best] if part >= 0)
    return Rule(rule, int(recent[best]), int(total[best] - recent[best]), log_p, p_value)


@kernel
def _enumerate(starts: Ints, components: Ints, longest: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Number every rule that some record matches. Rule 0 has no components.

    Returns the rules of each kind of record (as offsets and numbers), each rule's components, and
    the rules that remain when each component is left out.
    """
    offsets = np.zeros(len(starts), np.int64)
    for kind in range(len(starts) - 1):
        n = starts[kind + 1] - starts[kind]
        pairs, triples = n * (n - 1) // 2, n * (n - 1) * (n - 2) // 6
        offsets[kind + 1] = offsets[kind] + n + pairs * (longest > 1) + triples * (longest > 2)
    matches, at = np.zeros(offsets[-1], np.int64), 0
    parts, without = np.full((offsets[-1] + 1, 3), -1), np.full((offsets[-1] + 1, 3), -1)
    numbers = {0: 0}
    for kind in range(len(starts) - 1):
        own = components[starts[kind] : starts[kind + 1]] + 1
        # Shorter rules come first, so that they are numbered before the rules that extend them.
        for length in range(1, longest + 1):
            for i in range(len(own)):
                for j in range(i + 1, len(own)) if length > 1 else range(1):
                    for k in range(j + 1, len(own)) if length > 2 else range(1):
                        a, b, c = own[i], own[j] * (length > 1), own[k] * (length > 2)
                        key = a | b << 21 | c << 42
                        rule = numbers.setdefault(key, len(numbers))
                        if parts[rule, 0] < 0:
                            parts[rule, 0], parts[rule, 1], parts[rule, 2] = a - 1, b - 1, c - 1
                            without[rule, 0] = numbers[b | c << 21]
                            without[rule, 1] = numbers[a | c << 21] if b else -1
                            without[rule, 2] = numbers[a | b << 21] if c else -1
                        matches[at], at = rule, at + 1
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
    term, total = 1.0, 1.0
    for k in range(hits, min(matching, recent)):
        term *= (matching - k) * (recent - k) / ((k + 1.0) * (rest + k + 1.0))
        total += term
        if term < 1e-13 * total:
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
    best, lowest = 0, 0.0
    for rule in range(1, len(recent)):
        log_p = fisher_log_p(recent[rule], total[rule], recent[0], total[0])
        if log_p < lowest - _TIE and _admitted(rule, recent, total, without, log_admit):
            best, lowest = rule, log_p
    return best, lowest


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
    needed, by_total = np.zeros(len(total), np.int64), {0: 0}
    for rule in range(1, len(total)):
        if total[rule] not in by_total:
            low, high = total[rule] * size // total[0], min(total[rule], size) + 1
            while high - low > 1:
                middle = (low + high) // 2
                beats = fisher_log_p(middle, total[rule], size, total[0]) <= log_p + _TIE
                low, high = (low, middle) if beats else (middle, high)
            by_total[total[rule]] = high
        needed[rule] = by_total[total[rule]]
    recent, reached = np.zeros(len(total), np.int64), np.zeros(len(total), np.int64)
    beaten = 0
    for tried in range(1, randomizations + 1):
        recent[:], recent[0], count = 0, size, 0
        for i in range(size):
            j = i + int(rng.random() * (len(pool) - i))
            pool[i], pool[j] = pool[j], pool[i]
            for rule in matches[offsets[pool[i]] : offsets[pool[i] + 1]]:
                recent[rule] += 1
                if recent[rule] == needed[rule]:
                    reached[count], count = rule, count + 1
        for rule in reached[:count]:
            if _admitted(rule, recent, total, without, log_admit):
                beaten += 1
                break
        if beaten >= HOPELESS:
            return beaten, tried
    return beaten, randomizations
