"""Events planted among simulated calls, and the truth about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from tocsin.names import ALL
from tocsin.simulation.calls import EVENTS_STREAM, SYMPTOMS, Calls, World

NEW_SUBSTANCE = "Novel sedative"

_START_IN_SLOT = (0.1, 0.4)  # each event has an equal slot of days, and starts this far into it
_COMMON_SUBSTANCES = 8
_DISPERSION = 50  # about the shape of the day's and the substance's noise together

# Sizes are in deviations of the substance's daily count.
_SPIKE_SIZES = np.array([4, 6, 2])
_LASTING_SIZE = 1.5

_EMERGING_DAYS = 70
_EMERGING_FIRST_RATE = 0.1  # calls a day
_DOUBLING_DAYS = 14
_CLUSTER_DAYS = 7
_CLUSTER_REGIONS = 2
_SUBGROUP_DAYS = 10
_ONGOING_DAYS = 7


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


class _Outbreak(NamedTuple):
    """An event's extra calls, and its extent."""

    calls: Calls
    days: int
    region: str = ALL
    subgroup: str = ""


def plant_events(world: World, count: int, *, ongoing: bool = False) -> list[tuple[Event, Calls]]:
    """Events of each kind in turn, spread over the second half of the days. The last may be `ongoing`."""
    rng = np.random.default_rng([world.seed, EVENTS_STREAM])
    half = world.days.size // 2
    starts = half + (np.arange(count) + rng.uniform(*_START_IN_SLOT, count)) * half / max(count, 1)
    if ongoing:
        starts[-1:] = max(world.days.size - _ONGOING_DAYS, 0)
    kinds = list(_KINDS.items())
    planted = []
    for i, start in enumerate(starts.astype(int)):
        kind, make = kinds[i % len(kinds)]
        outbreak = make(world, rng, start)
        calls = outbreak.calls
        if not len(calls.day):
            continue
        stop = min(start + outbreak.days, world.days.size)
        event = Event(
            kind=kind,
            first_day=world.date_of(start),
            last_day=world.date_of(stop - 1),
            substance=world.substances[calls.substance[0]],
            region=outbreak.region,
            subgroup=outbreak.subgroup,
            cases=len(calls.day),
        )
        planted.append((event, calls))
    return planted


def _extra_calls(
    world: World, rng: np.random.Generator, start: int, substance: int, rates: Floats
) -> Calls:
    sizes = rng.poisson(rates[: world.days.size - start])
    day = start + np.repeat(np.arange(len(sizes)), sizes)
    return world.describe(rng, day, np.full(len(day), substance))


def _pick_substance(world: World, rng: np.random.Generator, start: int) -> tuple[int, float]:
    """One of the commoner substances, and the deviation of its daily count."""
    substance = int(rng.integers(min(len(world.rates), _COMMON_SUBSTANCES)))
    rate = world.rates[substance, start]
    return substance, float(np.sqrt(1 + rate + rate**2 / _DISPERSION))


def _spike(world: World, rng: np.random.Generator, start: int) -> _Outbreak:
    substance, deviation = _pick_substance(world, rng, start)
    calls = _extra_calls(world, rng, start, substance, deviation * _SPIKE_SIZES)
    return _Outbreak(calls=calls, days=len(_SPIKE_SIZES))


def _emerging(world: World, rng: np.random.Generator, start: int) -> _Outbreak:
    earlier = len(world.substances) - len(world.rates)
    world.substances.append(f"{NEW_SUBSTANCE} {earlier + 1}" if earlier else NEW_SUBSTANCE)
    rates = _EMERGING_FIRST_RATE * 2 ** (np.arange(_EMERGING_DAYS) / _DOUBLING_DAYS)
    calls = _extra_calls(world, rng, start, len(world.substances) - 1, rates)
    return _Outbreak(calls=calls, days=_EMERGING_DAYS)


def _cluster(world: World, rng: np.random.Generator, start: int) -> _Outbreak:
    substance, deviation = _pick_substance(world, rng, start)
    centre = world.centres[rng.integers(len(world.regions))]
    distances = np.linalg.norm(world.centres - centre, axis=1)
    nearest = np.sort(np.argsort(distances)[:_CLUSTER_REGIONS])
    rates = np.full(_CLUSTER_DAYS, _LASTING_SIZE * deviation)
    calls = _extra_calls(world, rng, start, substance, rates)
    calls = replace(calls, region=rng.choice(nearest, len(calls.day)))
    region = ";".join(world.regions[i] for i in nearest)
    return _Outbreak(calls=calls, days=_CLUSTER_DAYS, region=region)


def _subgroup(world: World, rng: np.random.Generator, start: int) -> _Outbreak:
    substance, deviation = _pick_substance(world, rng, start)
    rates = np.full(_SUBGROUP_DAYS, _LASTING_SIZE * deviation)
    calls = _extra_calls(world, rng, start, substance, rates)
    size = len(calls.day)
    teenage = rng.integers(13, 20, size)
    seizure = np.full(size, SYMPTOMS.index("seizure"))
    calls = replace(calls, age=teenage, symptom=seizure)
    return _Outbreak(calls=calls, days=_SUBGROUP_DAYS, subgroup="age=13-19;symptom=seizure")


_KINDS: dict[str, Callable[[World, np.random.Generator, int], _Outbreak]] = {
    "spike": _spike,
    "emerging": _emerging,
    "cluster": _cluster,
    "subgroup": _subgroup,
}
