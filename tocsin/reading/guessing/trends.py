"""How an aggregate's numbers change from one date to the next."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints

_MAX_FALL_SHARE = 0.15  # of the changes of a running total: corrections, and restarts
_MIN_RISES = 4
_SURE_RISES = 25  # fewer may be an epidemic's


@dataclass(frozen=True)
class Changes:
    """Within each series."""

    differences: Floats
    """For each row, from the series' row before. NaN for its first, and beside a suppressed count."""

    @classmethod
    def of(cls, numbers: Floats, series: Ints, steps: Ints) -> "Changes":
        """From each row's number, series and step."""
        order = np.lexsort((steps, series))
        in_order = np.diff(numbers[order], prepend=np.nan)
        in_order[np.diff(series[order], prepend=-1) != 0] = np.nan
        return cls(in_order[np.argsort(order)])

    @property
    def rises(self) -> int:
        """How often a number is above the one before."""
        return int(np.count_nonzero(self.differences > 0))

    @property
    def falls(self) -> int:
        """How often it is below."""
        return int(np.count_nonzero(self.differences < 0))

    @property
    def seldom_fall(self) -> bool:
        """Whether they are as a running total's would be."""
        return self.falls <= _MAX_FALL_SHARE * (self.rises + self.falls)

    @property
    def may_be_running(self) -> bool:
        """Whether they also rise often enough to look like one."""
        return self.seldom_fall and self.rises >= _MIN_RISES

    @property
    def are_running(self) -> bool:
        """Whether they rise for too long to be anything else."""
        return self.seldom_fall and self.rises >= _SURE_RISES
