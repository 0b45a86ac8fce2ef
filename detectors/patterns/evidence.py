"""The input of every pattern detector."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import ClassVar

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from detectors.detector import Detector
from detectors.raw_scores import RawScore

SEVERAL = "\x1f"  # joins the values of an attribute that a record has several of
SUBSTANCE = "substance"
UNNAMED = ("", "all", "unknown")  # in place of a substance
NOT_ATTRIBUTES = ("day", "weight", "id", "text", "latitude", "longitude")


@dataclass(frozen=True)
class Cube:
    """Counts by day, region and feature."""

    counts: Floats
    regions: list[str]
    features: list[str]
    """Like `age=0-5`."""

    @classmethod
    def of(cls, rows: pd.DataFrame, days: int) -> "Cube":
        """From rows of day (a number), region, feature and count."""
        region, regions = pd.factorize(rows["region"].astype(str), sort=True)
        feature, features = pd.factorize(rows["feature"].astype(str), sort=True)
        counts = np.zeros((days, len(regions), len(features)))
        day = rows["day"].to_numpy(int)
        np.add.at(counts, (day, region, feature), rows["count"].to_numpy(float))
        return cls(counts=counts, regions=list(regions), features=list(features))

    def attributes(self) -> dict[str, list[int]]:
        """The features of each attribute."""
        groups: dict[str, list[int]] = {}
        for i, feature in enumerate(self.features):
            attribute = feature.partition("=")[0] if "=" in feature else ""
            groups.setdefault(attribute, []).append(i)
        return groups


@dataclass(frozen=True)
class Evidence:
    """Days are numbered from `first`."""

    first: date
    reported: Bools
    """A day that was not reported is neither searched nor used as history."""
    environment: pd.DataFrame
    """One row a day, of categories such as weekday, season and flu level."""
    records: pd.DataFrame | None = field(default=None, repr=False)
    """In order of time: day, weight, and any of id, text, latitude, longitude and attributes."""
    cube: Cube | None = field(default=None, repr=False)
    judged: tuple[tuple[str, tuple[str, ...], bool], ...] = ()
    """Earlier findings of linked records: the description, the ids, and whether a person agreed."""
    unusual: Bools | bool = False
    """The days that the user has said are no guide to others."""

    def ordinary(self) -> Bools:
        """For each day, whether it may serve as history."""
        return self.reported & ~np.asarray(self.unusual)

    def date_of(self, day: int) -> date:
        """The date of a day's number."""
        return self.first + timedelta(days=int(day))

    def settings(self) -> np.ndarray:
        """One number for each day, equal on days whose environments are equal."""
        if self.environment.shape[1] == 0:
            return np.zeros(len(self.reported), np.int64)
        groups = self.environment.groupby(list(self.environment), dropna=False, sort=False)
        return groups.ngroup().to_numpy(np.int64)

    def table(self, method: str) -> pd.DataFrame:
        """The records of reported days, for a method that cannot do without."""
        if self.records is None:
            raise ValueError(f"{method} needs records, not counts.")
        is_reported = self.reported[self.records["day"].to_numpy(int)]
        records = self.records if is_reported.all() else self.records[is_reported]
        return records.reset_index(drop=True)


class PatternDetector(Detector, ABC):
    """Searches each day's records. It has to say what it `needs` of them."""

    lookback_days: ClassVar[int | None] = None
    """How many days before `start` it reads; None for all of them."""

    @abstractmethod
    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """The findings of each day from `start` on. They do not depend on `start`."""


def has_any(cells: pd.Series, values: Iterable[str]) -> Bools:
    """Whether each cell, which may hold several values, has one of these."""
    wanted = set(values)
    codes, kinds = pd.factorize(cells)
    found = [not wanted.isdisjoint(kind.split(SEVERAL)) for kind in kinds]
    return np.array([*found, False])[codes]


def in_words(features: tuple[str, ...]) -> str:
    """Like "age 0-5 and symptom vomiting"."""
    return " and ".join(feature.replace("=", " ", 1) for feature in features)
