"""The result type of the detectors that search: patterns and scans."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from datetime import date

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class RawScore:
    """The most unusual thing, or one of them, that a detector found on one day."""

    day: date
    since: date
    description: str
    observed: float
    expected: float
    score: float
    p_value: float
    """Corrected for everything that the detector searched on that day."""
    regions: tuple[str, ...] = ()
    """Its records are in one of these regions; in any, if there are none."""
    features: tuple[str, ...] = ()
    """For each attribute named here, its records have one of the values named."""
    terms: tuple[str, ...] = ()
    """Its records' text has one of these spellings."""
    records: tuple[str, ...] = ()
    """Or its records are just these."""
    spellings: tuple[str, ...] = ()
    """Its records have one of these substances. The one among its features is what they share."""


def scores_frame(findings: Iterable[RawScore]) -> pd.DataFrame:
    """One row for each finding."""
    frame = pd.DataFrame(map(asdict, findings), columns=[field.name for field in fields(RawScore)])
    return frame.astype({"day": "datetime64[s]", "since": "datetime64[s]"})


def seeded(*key: object) -> np.random.Generator:
    """Random draws that depend only on what they are for: the detector, the group and the day."""
    return np.random.default_rng(list(hashlib.sha256(repr(key).encode()).digest()[:16]))
