"""What is expected with no cluster, and replicas of that."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import scipy

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel
from detectors.options import require
from detectors.scan.cases import Cases

Smoother = Literal["ewma", "ewlr"]
_HALF_LIFE = 28.0  # steps
_LEAST_HISTORY = 14
_NO_SPREAD = 1e-9
_FEW_A_CELL = 1.5  # cases, up to which placing each is quicker than a draw for each cell


class Null(NamedTuple):
    """A model of the last steps, which are the ones scanned."""

    expected: Floats
    total: float | None
    """The cases conditioned on: a number, None for each window's own, or 0 for none."""
    draw: Callable[[np.random.Generator, int], np.ndarray]
    """Gives replica x step x location x stratum."""


def poisson(cases: Cases, steps: int) -> Null:
    """Cases in proportion to the population, at each stratum's own rate, given their total."""
    if cases.population is None:
        raise ValueError("The poisson model needs a population.")
    for place in np.flatnonzero(((cases.counts > 0) & (cases.population <= 0)).any(axis=(0, 2))):
        if not cases.population[:, place].any():
            raise ValueError(f"The location {cases.locations[place]} has cases but no population.")
    people = cases.population.sum(axis=(0, 1))
    require(
        not cases.counts[:, :, people <= 0].any(),
        "Some cases have covariates that no population has.",
    )
    rates = cases.counts.sum(axis=(0, 1)) / np.where(people > 0, people, 1)
    expected = (cases.population * rates)[-steps:]
    total = int(cases.counts.sum())
    shares = np.append(expected / max(total, 1) * (1 - 1e-12), 0)  # the last is for earlier steps

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.multinomial(total, shares, size)[:, :-1].reshape(size, *expected.shape)

    return Null(expected, total, draw)


def permutation(cases: Cases, steps: int) -> Null:
    """Dates and places are independent within each stratum (Kulldorff et al., 2005)."""
    by_step = cases.counts.sum(axis=1)[-steps:]
    by_place = cases.counts.sum(axis=0)
    expected = by_step[:, None] * by_place / np.maximum(by_place.sum(axis=0), 1)

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        return _shuffle(by_step.astype(np.int64), by_place.astype(np.int64), size, rng)

    return Null(expected, cases.counts.sum(), draw)


@kernel
def _shuffle(by_step: Ints, by_place: Ints, size: int, rng: np.random.Generator) -> np.ndarray:
    out = np.zeros((size, len(by_step), by_place.shape[0], by_place.shape[1]), np.int32)
    for stratum in range(by_place.shape[1]):
        places = np.repeat(np.arange(len(by_place)), by_place[:, stratum])
        for lane in range(size):
            i = 0
            for t in range(len(by_step)):
                for _ in range(by_step[t, stratum]):
                    j = i + int(rng.random() * (len(places) - i))
                    places[i], places[j] = places[j], places[i]
                    out[lane, t, places[i], stratum] += 1
                    i += 1
    return out


def expectation(cases: Cases, steps: int, smoother: Smoother, *, given_totals: bool) -> Null:
    """Overdispersed counts around what was expected from earlier steps (Neill et al., 2005).

    With `given_totals`, each step's total is taken as it was, so that a rise everywhere is no cluster.
    """
    if cases.expected is None:
        mean, variance, uncertainty = smooth(cases.counts, steps, smoother)
    else:
        mean = np.maximum(cases.expected[-steps:], 1e-12)
        variance = mean if cases.variance is None else cases.variance[-steps:]
        uncertainty = np.zeros(mean.shape[1:]) if cases.uncertainty is None else cases.uncertainty
    lasting = np.maximum(uncertainty, 1e-9)
    passing = np.clip((variance - mean) / mean**2 - lasting, _NO_SPREAD, 1e4)
    totals = cases.counts[-steps:].sum(axis=(1, 2))

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        if given_totals and totals.sum() <= _FEW_A_CELL * mean.size:
            placed = _place_each(
                np.ascontiguousarray(mean).reshape(steps, -1),
                np.ascontiguousarray(passing).reshape(steps, -1),
                lasting.ravel(),
                totals.astype(np.int64),
                size,
                rng,
            )
            return placed.reshape(size, *mean.shape)
        rates = mean * rng.gamma(1 / passing, passing, (size, *mean.shape))
        rates = rates * rng.gamma(1 / lasting, lasting, (size, 1, *lasting.shape)) + 1e-9 * mean
        if not given_totals:
            return rng.poisson(rates)
        shares = (rates / rates.sum(axis=(2, 3), keepdims=True)).reshape(size, steps, -1)
        return rng.multinomial(totals.astype(np.int64), shares).reshape(rates.shape)

    if given_totals:
        return Null(mean * (totals / mean.sum(axis=(1, 2)))[:, None, None], None, draw)
    return Null(mean, 0, draw)


@kernel
def _place_each(
    mean: Floats,
    passing: Floats,
    lasting: Floats,
    totals: Ints,
    size: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Replica x step x cell. Each of a step's cases falls on a cell by the cell's drawn rate."""
    steps, cells = mean.shape
    out = np.zeros((size, steps, cells), np.int32)
    level = np.zeros(cells)
    running = np.zeros(cells)
    for lane in range(size):
        for cell in range(cells):
            level[cell] = rng.standard_gamma(1 / lasting[cell]) * lasting[cell]
        for step in range(steps):
            total = 0.0
            for cell in range(cells if totals[step] else 0):
                noise = 1.0
                if passing[step, cell] > _NO_SPREAD:
                    noise = rng.standard_gamma(1 / passing[step, cell]) * passing[step, cell]
                total += mean[step, cell] * (noise * level[cell] + 1e-9)
                running[cell] = total
            for _ in range(totals[step]):
                out[lane, step, min(np.searchsorted(running, rng.random() * total), cells - 1)] += 1
    return out


def smooth(counts: Floats, steps: int, smoother: Smoother) -> tuple[Floats, Floats, Floats]:
    """The last steps' means, variances and shared uncertainty, from the steps before them.

    Each series gets an exponentially weighted mean or line, times the weekday pattern of the total.
    """
    history = counts[:-steps]
    require(
        len(history) >= _LEAST_HISTORY,
        f"Expected counts need {_LEAST_HISTORY} steps of history before the {steps} that are scanned.",
    )
    time = np.arange(len(counts)) - len(history)
    totals = history.sum(axis=(1, 2))
    past = time[: len(history)]
    phase = time % 7
    # Ten cases' worth of prior keeps a thin history's weekdays alike.
    pattern = (np.bincount(past % 7, totals, 7) + 10) / (np.bincount(past % 7) * totals.mean() + 10)
    weights = 0.5 ** (-past / _HALF_LIFE)
    exposure = weights * pattern[past % 7]
    level = (np.tensordot(weights, history, 1) + 0.5) / exposure.sum()
    error = (weights * exposure).sum() / exposure.sum() ** 2 / level
    fitted = np.broadcast_to(level, counts.shape)
    if smoother == "ewlr":
        centred = time - (exposure @ past) / exposure.sum()
        information = exposure @ centred[: len(past)] ** 2
        slope = np.tensordot(weights * centred[: len(past)], history, 1) / information
        fitted = np.maximum(level + centred[:, None, None] * slope, level / 2)
        leverage = (weights * exposure) @ centred[: len(past)] ** 2 / information**2
        error = (error * level + centred[-1] ** 2 * leverage) * level / fitted[-1] ** 2
    mean = fitted * pattern[phase, None, None]
    # Variance beyond Poisson's is fitted as a * mean + b * mean^2, over all series together.
    usual = mean[:-steps]
    beyond = (history - usual) ** 2 - history
    design = np.column_stack([np.tensordot(weights, usual**k, 1).ravel() for k in (1, 2)])
    scale = np.sqrt(design.sum(axis=1))
    target = np.tensordot(weights, beyond, 1).ravel()
    (a, b), _ = scipy.optimize.nnls(design / scale[:, None], target / scale)
    mean = mean[-steps:]
    error = error * (1 + a + b * level)
    return mean, mean * (1 + a + (b + error) * mean), error
