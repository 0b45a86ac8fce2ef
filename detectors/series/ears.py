"""The CDC's Early Aberration Reporting System."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from detectors.options import require
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, normal_tail
from detectors.series.windows import lagged, trailing

_ALPHA = {"c1": 0.001, "c2": 0.001, "c3": 0.025}
_GUARD_STEPS = {"c1": 0, "c2": 2, "c3": 2}
_C3_STEPS = 3
_MIN_BASELINE = 3


@dataclass(frozen=True)
class Ears(SeriesDetector):
    """Finds jumps above the mean of a recent week, taken as Gaussian (Hutwagner et al., 2003).

    C2 leaves two guard steps before today. C3 is as R's `surveillance` has it: the sum of what the
    two previous steps' C2 statistics exceed 1 by, in which today's own count plays no part.
    """

    variant: Literal["c1", "c2", "c3"] = "c1"
    baseline: int = 7
    alpha: float | None = None
    """By default 0.001, or 0.025 for C3."""
    min_sigma: float = 0.0

    def __post_init__(self) -> None:
        require(self.baseline >= _MIN_BASELINE, f"baseline must be {_MIN_BASELINE} or more.")
        require(self.alpha is None or 0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is the standardized statistic."""
        values = panel.values
        lag = _GUARD_STEPS[self.variant] + 1
        critical = -special.ndtri(self.alpha or _ALPHA[self.variant])
        min_values = max(_MIN_BASELINE, (self.baseline + 1) // 2)
        mean, sigma = trailing(values, self.baseline, min_values)
        mean[:, : self.baseline - 1] = np.nan
        mean = lagged(mean, lag)
        sigma = lagged(np.maximum(sigma, self.min_sigma), lag)
        excess = values - mean
        with np.errstate(divide="ignore", invalid="ignore"):
            # After a constant week any rise alarms. Its score stays finite, and grows with the rise.
            z = np.where(sigma > 0, excess / sigma, np.sign(excess) * critical + excess)
        upper = mean + critical * sigma
        if self.variant == "c3":
            beyond = np.where(np.isnan(values), 0 * mean, np.maximum(z - 1, 0))
            z = lagged(beyond, 1) + lagged(beyond, 2)
            upper = np.maximum(values + sigma * (critical - z), 0)
        return SeriesScores.of(
            values,
            expected=mean,
            upper=upper,
            score=z,
            p_value=normal_tail(z),
            alarm=values > upper,
            window=_C3_STEPS if self.variant == "c3" else 1,
        ).since(start)
