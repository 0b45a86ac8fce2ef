"""Events planted among simulated calls, and the truth about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from detectors.arrays import Floats
from tocsin.names import ALL
from tocsin.simulation.calls import SYMPTOMS, Calls, World

NEW_SUBSTANCE = "Novel sedative"


@dataclass(frozen=True)
class Event:
    """What was planted."""

    kind: str
    first_day: date
    last_day: date
    substance: str
    region: str
    """`all`, or several joined by semicolons."""
    subgroup: str
    cases: int


def plant_events(world: World, count: int) -> list[tuple[Event, Calls]]:
    """Events of each kind in turn, spread over the second half of the days."""
    rng = np.random.default_rng([world.seed, 3])
    half = world.days.size // 2
    starts = half + (np.arange(count) + rng.uniform(0.1, 0.4, count)) * half / max(count, 1)
    kinds = list(_KINDS.items())
    planted = []
    for i, start in enumerate(starts.astype(int)):
        kind, make = kinds[i % len(kinds)]
        calls, days, region, subgroup = make(world, rng, start)
        if len(calls.day):
            first, last = (
                world.date_of(start),
                world.date_of(min(start + days, world.days.size) - 1),
            )
            substance = world.substances[calls.substance[0]]
            planted.append(
                (Event(kind, first, last, substance, region, subgroup, len(calls.day)), calls)
            )
    return planted


_Made = tuple[Calls, int, str, str]


def _extra(
    world: World, rng: np.random.Generator, start: int, substance: int, rates: Floats
) -> Calls:
    sizes = rng.poisson(rates[: world.days.size - start])
    day = start + np.repeat(np.arange(len(sizes)), sizes)
    return world.describe(rng, day, np.full(len(day), substance))


def _pick(world: World, rng: np.random.Generator, start: int) -> tuple[int, float]:
    """One of the commoner substances, and the deviation of its daily count."""
    substance = int(rng.integers(min(len(world.rates), 8)))
    rate = world.rates[substance, start]
    return substance, float(np.sqrt(1 + rate + rate**2 / 50))


def _spike(world: World, rng: np.random.Generator, start: int) -> _Made:
    substance, deviation = _pick(world, rng, start)
    return _extra(world, rng, start, substance, deviation * np.array([4, 6, 2])), 3, ALL, ""


def _emerging(world: World, rng: np.random.Generator, start: int) -> _Made:
    earlier = len(world.substances) - len(world.rates)
    world.substances.append(f"{NEW_SUBSTANCE} {earlier + 1}" if earlier else NEW_SUBSTANCE)
    rates = 0.1 * 2 ** (np.arange(70) / 14)  # doubling every two weeks
    return _extra(world, rng, start, len(world.substances) - 1, rates), len(rates), ALL, ""


def _cluster(world: World, rng: np.random.Generator, start: int) -> _Made:
    substance, deviation = _pick(world, rng, start)
    centre = world.centres[rng.integers(len(world.regions))]
    near = np.sort(np.argsort(np.linalg.norm(world.centres - centre, axis=1))[:2])
    calls = _extra(world, rng, start, substance, np.full(7, 1.5 * deviation))
    calls = replace(calls, region=rng.choice(near, len(calls.day)))
    return calls, 7, ";".join(world.regions[i] for i in near), ""


def _subgroup(world: World, rng: np.random.Generator, start: int) -> _Made:
    substance, deviation = _pick(world, rng, start)
    calls = _extra(world, rng, start, substance, np.full(10, 1.5 * deviation))
    size = len(calls.day)
    seizure = np.full(size, SYMPTOMS.index("seizure"))
    calls = replace(calls, age=rng.integers(13, 20, size), symptom=seizure)
    return calls, 10, ALL, "age=13-19;symptom=seizure"


_KINDS: dict[str, Callable[[World, np.random.Generator, int], _Made]] = {
    "spike": _spike,
    "emerging": _emerging,
    "cluster": _cluster,
    "subgroup": _subgroup,
}
