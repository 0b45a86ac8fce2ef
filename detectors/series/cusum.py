"""A cumulative sum for counts."""

import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import kernel
from detectors.options import require
from detectors.series.count_filter.forecast import baseline_of
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores


@dataclass(frozen=True)
class Cusum(SeriesDetector):
    """Finds small lasting rises by summing log likelihood ratios (Page, 1954; Lucas, 1985).

    Counts are negative binomial around the count baseline. The sum starts again after an alarm.
    """

    uses_baseline = True

    shift: float = 1.0
    """The rise to look for, in standard deviations."""
    threshold: float = 4.0

    def __post_init__(self) -> None:
        require(self.shift > 0, "shift must be above 0.")
        require(self.threshold > 0, "threshold must be above 0.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is the sum, S. With no event it exceeds a level s at most exp(-s) of the time."""
        baseline = baseline_of(panel)
        mean = np.maximum(baseline.expected, 1e-9)
        variance = np.maximum(baseline.variance, 2e-9)
        raised = mean + self.shift * np.sqrt(variance)
        size = mean / np.maximum(variance / mean - 1, 1e-6)
        damping = np.log1p((raised - mean) / (size + mean))
        per_case = np.log(raised / mean) - damping
        drift = size * damping
        total, before, run = _accumulate(panel.values * per_case - drift, self.threshold)
        return SeriesScores.of(
            panel.values,
            expected=baseline.expected,
            upper=(self.threshold - before + drift) / per_case,
            score=total,
            p_value=np.exp(-total),
            alarm=total > self.threshold,
            window=run.astype(np.int64),
        ).since(start)


@kernel
def _accumulate(evidence: Floats, threshold: float) -> tuple[Floats, Floats, Floats]:
    """The sum after each step, the sum before it, and the steps since the sum was 0."""
    total = np.full(evidence.shape, np.nan)
    before = np.zeros(evidence.shape)
    run = np.ones(evidence.shape)
    for row in range(len(evidence)):
        carried = 0.0
        steps = 0
        for t in range(evidence.shape[1]):
            steps = steps + 1 if carried > 0 else 1
            before[row, t] = carried
            run[row, t] = steps
            if not math.isnan(evidence[row, t]):
                total[row, t] = max(carried + evidence[row, t], 0.0)
                carried = 0.0 if total[row, t] > threshold else total[row, t]
    return total, before, run
