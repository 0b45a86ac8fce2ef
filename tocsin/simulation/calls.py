"""Simulated calls to a poison centre. Every name and figure here is invented."""

from dataclasses import dataclass
from datetime import date, timedelta

import holidays
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Floats, Ints
from tocsin.periods import Days

SUBSTANCES = (
    "Analgesics",
    "Cleaning products",
    "Cosmetics",
    "Antidepressants",
    "Cough and cold remedies",
    "Pesticides",
    "Carbon monoxide",
    "Mushrooms",
)
SYMPTOMS = ("none", "vomiting", "drowsiness", "headache", "cough", "rash", "dizziness", "seizure")
_PLACES = ("at home", "at work", "at school", "outdoors", "in a car")
_HOW = (
    "accidental exposure",
    "took too much",
    "wrong product used",
    "found unwell",
    "child got hold",
)
_WEEKDAYS = np.array([1.08, 1.02, 1.0, 1.0, 0.98, 0.94, 0.98])
_HOURS = 0.25 + np.exp(-0.5 * ((np.arange(24) - 15.5) / 4) ** 2)
_HOLIDAY_FACTOR = 0.85

# What differs between substances is drawn evenly from these ranges.
_SEASON_AMPLITUDES = (0.05, 0.3)  # of the log rate
_SEASON_PEAKS = (0, 1)  # as a share of the year
_YEARLY_TRENDS = (-0.04, 0.06)  # of the log rate
_CHILD_SHARES = (0.15, 0.55)
_SYMPTOM_CONCENTRATION = 40  # the higher, the more alike the substances' symptoms

# Shapes of gamma noise with a mean of 1: the higher, the steadier.
_DAY_NOISE_SHAPE = 400
SUBSTANCE_NOISE_SHAPE = 60

# Regions lie on a grid.
_GRID_CORNER = np.array([39.0, -84.0])
_CELL_DEGREES = 0.2
_CENTRE_JITTER = 0.3  # of a cell
_CALL_SCATTER_DEGREES = 0.03
_REGION_SIZE_SPREAD = 0.5  # of the log

_CHILD_YEARS = 6
_OLDER_AGE_SHAPE = 2.2  # of the gamma years beyond childhood
_OLDER_AGE_SCALE = 14
_OLDEST = 99
_MISSING_AGE_SHARE = 0.03
_DAILY_REPORT_CHANCE = 0.7

# Each job draws from a random stream of its own, so that one does not shift another.
_WORLD_STREAM = 0
_CALLS_STREAM = 1
_TABLE_STREAM = 2
EVENTS_STREAM = 3


@dataclass(frozen=True)
class Calls:
    """Calls as parallel arrays of codes."""

    day: Ints
    substance: Ints
    region: Ints
    age: Ints
    symptom: Ints


class World:
    """The regions, the substances, and how many calls each has on an ordinary day."""

    def __init__(
        self, days: Days, calls_per_day: float, substances: int, regions: int, seed: int
    ) -> None:
        rng = np.random.default_rng([seed, _WORLD_STREAM])
        self.days = days
        self.seed = seed
        numbered = (f"Substance {i + 1}" for i in range(len(SUBSTANCES), substances))
        self.substances = [*SUBSTANCES[:substances], *numbered]
        self.regions = [f"District {i + 1}" for i in range(regions)]
        grid = np.array(np.divmod(np.arange(regions), np.ceil(np.sqrt(regions)))).T
        jitter = rng.uniform(-_CENTRE_JITTER, _CENTRE_JITTER, grid.shape)
        self.centres = _GRID_CORNER + _CELL_DEGREES * (grid + jitter)
        self.region_shares = _shares(rng.lognormal(0, _REGION_SIZE_SPREAD, regions))
        symptom_weights = _SYMPTOM_CONCENTRATION / np.arange(1, len(SYMPTOMS) + 1)
        self.symptom_shares = rng.dirichlet(symptom_weights, substances)
        self.child_shares = rng.uniform(*_CHILD_SHARES, substances)
        sizes = calls_per_day * _shares(1 / np.arange(1, substances + 1))
        self.rates: Floats = sizes[:, None] * self._calendar(rng, substances)
        """Substance x day."""

    def _calendar(self, rng: np.random.Generator, substances: int) -> Floats:
        days = list(self.days.each())
        years = np.arange(len(days)) / 365.25
        phase = np.array([day.timetuple().tm_yday for day in days]) / 365.25
        lows, highs = np.transpose([_SEASON_AMPLITUDES, _SEASON_PEAKS, _YEARLY_TRENDS])
        amplitude, peak, trend = rng.uniform(lows, highs, (substances, 3)).T
        season = amplitude[:, None] * np.cos(2 * np.pi * (phase - peak[:, None]))
        public = holidays.country_holidays("US", years=range(days[0].year, days[-1].year + 1))
        daily = [
            _WEEKDAYS[day.weekday()] * (_HOLIDAY_FACTOR if day in public else 1) for day in days
        ]
        return np.exp(season + trend[:, None] * (years - years.mean())) * daily

    def ordinary_calls(self, first: int, stop: int) -> Calls:
        """The calls of a range of days with no event."""
        rng = np.random.default_rng([self.seed, _CALLS_STREAM, first])
        rates = self.rates[:, first:stop]
        day_noise = rng.gamma(_DAY_NOISE_SHAPE, 1 / _DAY_NOISE_SHAPE, stop - first)
        substance_noise = rng.gamma(SUBSTANCE_NOISE_SHAPE, 1 / SUBSTANCE_NOISE_SHAPE, rates.shape)
        counts = rng.poisson(rates * (day_noise * substance_noise))
        cells = np.repeat(np.arange(rates.size), counts.ravel())
        substance, day = np.divmod(cells, stop - first)
        return self.describe(rng, day + first, substance)

    def describe(self, rng: np.random.Generator, day: Ints, substance: Ints) -> Calls:
        """Give calls an ordinary region, age and symptom."""
        size = len(day)
        # A planted substance has no shares of its own, and takes the last one's.
        profile = np.minimum(substance, len(self.child_shares) - 1)
        is_child = rng.random(size) < self.child_shares[profile]
        child_age = rng.integers(0, _CHILD_YEARS, size)
        older_age = _CHILD_YEARS + rng.gamma(_OLDER_AGE_SHAPE, _OLDER_AGE_SCALE, size)
        age = np.where(is_child, child_age, np.minimum(older_age, _OLDEST)).astype(np.int64)
        symptom_edges = self.symptom_shares.cumsum(axis=1)[profile, :-1]
        symptom = (rng.random(size)[:, None] > symptom_edges).sum(axis=1)
        region = rng.choice(len(self.regions), size, p=self.region_shares)
        return Calls(day=day, substance=substance, region=region, age=age, symptom=symptom)

    def table(self, calls: Calls, first_id: int) -> pa.Table:
        """The calls as a poison centre would export them, in order of time."""
        rng = np.random.default_rng([self.seed, _TABLE_STREAM, first_id])
        size = len(calls.day)
        seconds = 3600 * rng.choice(24, size, p=_shares(_HOURS)) + rng.integers(0, 3600, size)
        day = np.datetime64(self.days.first) + calls.day
        place = self.centres[calls.region] + rng.normal(0, _CALL_SCATTER_DEGREES, (size, 2))
        substance = pa.array(self.substances).take(calls.substance)
        symptom = pa.array(SYMPTOMS).take(calls.symptom)
        how = _any_of(_HOW, rng, size)
        where = _any_of(_PLACES, rng, size)
        columns = {
            "time": day + seconds.astype("timedelta64[s]"),
            "reported": day + rng.geometric(_DAILY_REPORT_CHANCE, size) - 1,
            "substance": substance,
            "region": pa.array(self.regions).take(calls.region),
            "latitude": place[:, 0].round(4),
            "longitude": place[:, 1].round(4),
            "age": pa.array(calls.age, mask=rng.random(size) < _MISSING_AGE_SHARE),
            "sex": _any_of(("F", "M"), rng, size),
            "symptom": symptom,
            "text": pc.binary_join_element_wise(how, where, pc.utf8_lower(substance), ", "),
        }
        numbers = pa.array(np.arange(first_id, first_id + size)).cast(pa.string())
        ids = pc.binary_join_element_wise(f"SIM{self.seed}", numbers, "-")
        return pa.table(columns).sort_by("time").add_column(0, "call_id", ids)

    def date_of(self, day: int) -> date:
        """The date of a day's number."""
        return self.days.first + timedelta(days=int(day))


def _any_of(choices: tuple[str, ...], rng: np.random.Generator, size: int) -> pa.Array:
    return pa.array(choices).take(rng.integers(0, len(choices), size))


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum()
