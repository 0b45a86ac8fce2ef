"""The protocol and the result that all time-series detectors share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from detectors.arrays import Bools, Floats, Ints
from detectors.detector import Detector
from detectors.series.panel import Panel, Period


@dataclass(frozen=True)
class SeriesScores:
    """Series x step matrices. A step with no score (no data, too little history) holds NaN."""

    expected: Floats
    upper: Floats
    """The value above which this step alone is unusual."""
    score: Floats
    """Higher is more unusual."""
    p_value: Floats
    """NaN throughout for a rule that has no probability model."""
    alarm: Bools
    """The method's own rule for one series, with no correction for testing many."""
    window: Ints
    """The number of steps, ending with this one, that the evidence comes from."""

    @classmethod
    def of(
        cls,
        observed: Floats,
        *,
        expected: Floats,
        upper: Floats,
        score: Floats,
        p_value: Floats,
        alarm: Bools,
        window: Ints | int = 1,
        counted: Bools | bool = True,
    ) -> "SeriesScores":
        """Apply the rules that hold for every method: no score without data, no alarm on a count of 0.

        Args:
            observed: The panel's values. The other matrices have their shape.
            expected: The forecast.
            upper: The value above which a step alone is unusual.
            score: Higher is more unusual. NaN where there is too little history.
            p_value: NaN throughout for a rule that has no probability model.
            alarm: The method's own rule for one series.
            window: The number of steps that the evidence comes from.
            counted: False where the values are measurements, for which 0 is like any other.

        Returns:
            The scores.
        """
        scored = ~(np.isnan(observed) | np.isnan(score))
        return cls(
            expected=expected,
            upper=upper,
            score=np.where(scored, score, np.nan),
            p_value=np.where(scored, p_value, np.nan),
            alarm=alarm & scored & ~((observed == 0) & counted),
            window=np.where(scored, window, 1),
        )

    def since(self, start: int) -> "SeriesScores":
        """Drop the early steps.

        Args:
            start: The first step to keep.

        Returns:
            The scores from there on.
        """
        return SeriesScores(**{name: matrix[:, start:] for name, matrix in vars(self).items()})


class SeriesDetector(Detector, ABC):
    """Scores each step of each series."""

    uses_baseline: ClassVar[bool] = False
    """Whether it reads `baseline_of(panel)`. In a project it is then handed the project's."""
    loosest_p: ClassVar[float] = 0.0
    """The budget may make a signal of a p-value up to this, even if the detector did not alarm."""
    is_quick: ClassVar[bool] = False
    """Whether calibration can afford to simulate more than a year for it."""

    @property
    def uses_denominators(self) -> bool:
        """Whether it takes counts as shares of `Panel.denominators`."""
        return self.uses_baseline

    def lookback(self, period: Period) -> int | None:
        """How many steps before `start` it reads; None for all of them."""
        return None

    @abstractmethod
    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """Score each step from its own value and earlier ones.

        Args:
            panel: The series, with their history.
            start: The first step to score. No step's result depends on it.

        Returns:
            The scores from `start` on.
        """

    def score_without_bounds(self, panel: Panel, start: int = 0) -> SeriesScores:
        """For callers that do not read `upper`, which a detector may then leave out to save time."""
        return self.score(panel, start)


def normal_tail(z: Floats) -> Floats:
    """P(Z >= z) for a standard normal."""
    return scipy.special.ndtr(-z)


def count_tail(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """P(Y >= count) for a negative binomial Y; for a Poisson one if the variance is no larger."""
    excess = np.maximum(variance / mean - 1, 1e-9)
    tail = scipy.special.betainc(np.maximum(count, 1), mean / excess, excess / (1 + excess))
    return np.where(count == 0, 1 + 0 * tail, tail)


def surprise(p_value: Floats) -> Floats:
    """-log10 of a p-value, kept finite."""
    return np.abs(np.log10(np.maximum(p_value, 1e-300)))
