"""The input of a nowcast: counts by the day on which they happened and the day on which they came."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints


class Triangle(NamedTuple):
    """One series' arrivals, in the order in which they became known. A correction may be negative."""

    day: Ints
    known: Ints
    amount: Floats

    @classmethod
    def of(cls, day: ArrayLike, known: ArrayLike, amount: ArrayLike) -> "Triangle":
        """Sort arrivals. Days are numbered from 0, and nothing is known before its own day."""
        days = np.asarray(day, np.int64)
        knowns = np.maximum(np.asarray(known, np.int64), days)
        order = np.lexsort((days, knowns))
        return cls(day=days[order], known=knowns[order], amount=np.asarray(amount, float)[order])

    @classmethod
    def joined(cls, triangles: "list[Triangle]") -> "Triangle":
        """Add up the arrivals of several series."""
        return cls.of(*map(np.concatenate, zip(*triangles, strict=True)))

    def so_far(self, as_of: int) -> Floats:
        """Count each day up to `as_of`, from what was known on that day."""
        stop = self.known.searchsorted(as_of, "right")
        return np.bincount(self.day[:stop], self.amount[:stop], as_of + 1).astype(float)
