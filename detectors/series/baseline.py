"""The count expected at each step, and its spread, from earlier steps only."""

from dataclasses import dataclass, fields

import numpy as np

from detectors.arrays import Floats


@dataclass(frozen=True)
class Baseline:
    """Series x step matrices. `expected` is NaN while there is too little history."""

    expected: Floats
    """0 on a day that the service is usually closed, unless records show that it was open."""
    variance: Floats
    uncertainty: Floats
    """The part of the variance that is doubt about the mean, relative to the mean's square."""
    persistence: Floats
    """How much runs of high or low steps widen a long window: its variance is 1 + this times."""
    history: Floats
    """The number of reported steps behind the forecast."""
    reach: Floats
    """The number of steps that a window may span without touching a finished outbreak."""
    held_out: Floats
    """1 where the step looked like an outbreak and was kept out of later forecasts."""

    @classmethod
    def unknown(cls, series: int, steps: int) -> "Baseline":
        """Make a baseline of NaN, to be filled in."""
        return cls(**{field.name: np.full((series, steps), np.nan) for field in fields(cls)})

    def __getitem__(self, cells: object) -> "Baseline":
        """The same cells of each matrix."""
        return Baseline(**{name: matrix[cells] for name, matrix in vars(self).items()})
