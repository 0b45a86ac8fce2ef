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
        rng = np.random.default_rng([seed, 0])
        self.days, self.seed = days, seed
        numbered = (f"Substance {i + 1}" for i in range(len(SUBSTANCES), substances))
        self.substances = [*SUBSTANCES[:substances], *numbered]
        self.regions = [f"District {i + 1}" for i in range(regions)]
        grid = np.array(np.divmod(np.arange(regions), np.ceil(np.sqrt(regions)))).T
        self.centres = np.array([39.0, -84.0]) + 0.2 * (grid + rng.uniform(-0.3, 0.3, grid.shape))
        self.region_shares = _shares(rng.lognormal(0, 0.5, regions))
        self.symptom_shares = rng.dirichlet(40 / np.arange(1, len(SYMPTOMS) + 1), substances)
        self.child_shares = rng.uniform(0.15, 0.55, substances)
        sizes = calls_per_day * _shares(1 / np.arange(1, substances + 1))
        self.rates: Floats = sizes[:, None] * self._calendar(rng, substances)
        """Substance x day."""

    def _calendar(self, rng: np.random.Generator, substances: int) -> Floats:
        days = list(self.days.each())
        years = np.arange(len(days)) / 365.25
        phase = np.array([day.timetuple().tm_yday for day in days]) / 365.25
        amplitude, peak, trend = rng.uniform([0.05, 0, -0.04], [0.3, 1, 0.06], (substances, 3)).T
        season = amplitude[:, None] * np.cos(2 * np.pi * (phase - peak[:, None]))
        public = holidays.country_holidays("US", years=range(days[0].year, days[-1].year + 1))
        daily = [_WEEKDAYS[day.weekday()] * (0.85 if day in public else 1) for day in days]
        return np.exp(season + trend[:, None] * (years - years.mean())) * daily

    def ordinary_calls(self, first: int, stop: int) -> Calls:
        """The calls of a range of days with no event."""
        rng = np.random.default_rng([self.seed, 1, first])
        rates = self.rates[:, first:stop]
        # Days vary as a whole, and each substance on top of that.
        noise = rng.gamma(400, 1 / 400, stop - first) * rng.gamma(60, 1 / 60, rates.shape)
        cells = np.repeat(np.arange(rates.size), rng.poisson(rates * noise).ravel())
        substance, day = np.divmod(cells, stop - first)
        return self.describe(rng, day + first, substance)

    def describe(self, rng: np.random.Generator, day: Ints, substance: Ints) -> Calls:
        """Give calls an ordinary region, age and symptom."""
        size, like = len(day), np.minimum(substance, len(self.child_shares) - 1)
        child = rng.random(size) < self.child_shares[like]
        age = np.where(
            child, rng.integers(0, 6, size), np.minimum(6 + rng.gamma(2.2, 14, size), 99)
        )
        symptom = (rng.random(size)[:, None] > self.symptom_shares.cumsum(axis=1)[like, :-1]).sum(1)
        region = rng.choice(len(self.regions), size, p=self.region_shares)
        return Calls(day, substance, region, age.astype(np.int64), symptom)

    def table(self, calls: Calls, first_id: int) -> pa.Table:
        """The calls as a poison centre would export them, in order of time."""
        rng, size = np.random.default_rng([self.seed, 2, first_id]), len(calls.day)
        seconds = 3600 * rng.choice(24, size, p=_shares(_HOURS)) + rng.integers(0, 3600, size)
        day = np.datetime64(self.days.first) + calls.day
        place = self.centres[calls.region] + rng.normal(0, 0.03, (size, 2))
        substance = pa.array(self.substances).take(calls.substance)
        symptom = pa.array(SYMPTOMS).take(calls.symptom)
        how, where = (pa.array(w).take(rng.integers(0, len(w), size)) for w in (_HOW, _PLACES))
        columns = {
            "time": day + seconds.astype("timedelta64[s]"),
            "reported": day + rng.geometric(0.7, size) - 1,
            "substance": substance,
            "region": pa.array(self.regions).take(calls.region),
            "latitude": place[:, 0].round(4),
            "longitude": place[:, 1].round(4),
            "age": pa.array(calls.age, mask=rng.random(size) < 0.03),
            "sex": pa.array(["F", "M"]).take(rng.integers(0, 2, size)),
            "symptom": symptom,
            "text": pc.binary_join_element_wise(how, where, pc.utf8_lower(substance), ", "),
        }
        numbers = pa.array(np.arange(first_id, first_id + size)).cast(pa.string())
        ids = pc.binary_join_element_wise(f"SIM{self.seed}", numbers, "-")
        return pa.table(columns).sort_by("time").add_column(0, "call_id", ids)

    def date_of(self, day: int) -> date:
        """The date of a day's number."""
        return self.days.first + timedelta(days=int(day))


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum()
