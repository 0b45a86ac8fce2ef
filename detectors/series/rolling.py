"""Rolling z-scores, for measurements. They flag falls as well as rises."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from detectors.arrays import Floats
from detectors.compiled import kernel
from detectors.options import require
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, normal_tail
from detectors.series.windows import counts_so_far, has_begun, lagged, standardize, trailing

_MIN_EARLIER_VALUES = 10  # in a window that leaves out the value under test
_MIN_SMOOTHED_VALUES = 5


def _two_sided(values: Floats, mean: Floats, deviation: Floats, threshold: float) -> SeriesScores:
    size = np.abs(standardize(values - mean, deviation))
    return SeriesScores.of(
        values,
        expected=mean,
        upper=mean + threshold * deviation,
        score=size,
        p_value=2 * normal_tail(size),
        alarm=size > threshold,
        counted=counts_so_far(values),
    )


@dataclass(frozen=True)
class RollingZ(SeriesDetector):
    """Finds spikes and steps: values far from the mean of a window, taken as Gaussian.

    As published, the window includes the value under test, so |z| cannot exceed about the root of
    the window's width. A window with no variation flags nothing.
    """

    window: int = 20
    threshold: float = 3.0
    include_current: bool = True
    centred: bool = False

    def __post_init__(self) -> None:
        require(self.window >= 2, "window must be 2 or more.")
        require(self.threshold > 0, "threshold must be above 0.")
        if self.centred:
            require(self.include_current, "include_current must be true for a centred window.")

    @property
    def looks_ahead(self) -> bool:
        """A centred window looks ahead."""
        return self.centred

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is |z|."""
        ahead = self.window // 2 if self.centred else 0
        padded = np.pad(panel.values, ((0, 0), (0, ahead)), constant_values=np.nan)
        width = 2 * ahead + 1 if self.centred else self.window
        min_values = 1
        if not self.include_current:
            padded = lagged(padded, 1)
            min_values = min(self.window, _MIN_EARLIER_VALUES)
        mean, deviation = trailing(padded, width, min_values)
        scores = _two_sided(panel.values, mean[:, ahead:], deviation[:, ahead:], self.threshold)
        return scores.since(start)


@dataclass(frozen=True)
class MultivariateZ(RollingZ):
    """Finds steps on which several series stray at once: the Euclidean norm of their z-scores.

    Every series gets the same score. The limit keeps the false-alarm rate that `threshold` gives one
    series, if the series are independent.
    """

    needs = "siblings"

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is the norm."""
        each = super().score(panel, start)
        taking_part = ~np.isnan(each.score) & has_begun(panel.values)[:, start:]
        squares = np.where(taking_part, each.score**2, 0).cumsum(axis=0)[-1]
        p_value = stats.chi2.sf(squares, np.maximum(taking_part.sum(axis=0), 1))
        not_zero = (panel.values != 0) | ~counts_so_far(panel.values)
        false_alarm_rate = 2 * stats.norm.sf(self.threshold)
        alarm = (p_value < false_alarm_rate) & (each.score > 0) & not_zero[:, start:]
        blank = 0 * each.score  # NaN where a series has no score
        return replace(each, score=np.sqrt(squares) + blank, p_value=p_value + blank, alarm=alarm)


@dataclass(frozen=True)
class EwmaZ(SeriesDetector):
    """Like the rolling z, against the exponentially weighted mean and variance of earlier values."""

    smoothing: float = 0.1
    threshold: float = 3.0

    def __post_init__(self) -> None:
        require(0 < self.smoothing < 1, "smoothing must be between 0 and 1.")
        require(self.threshold > 0, "threshold must be above 0.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is |z|."""
        mean, deviation = _smooth(panel.values, self.smoothing)
        return _two_sided(panel.values, mean, deviation, self.threshold).since(start)


@kernel
def _smooth(values: Floats, smoothing: float) -> tuple[Floats, Floats]:
    means = np.full(values.shape, np.nan)
    deviations = np.full(values.shape, np.nan)
    for row in range(len(values)):
        mean = 0.0
        variance = 0.0
        seen = 0
        for t in range(values.shape[1]):
            if seen >= max(1 / smoothing, _MIN_SMOOTHED_VALUES):
                means[row, t] = mean
                deviations[row, t] = math.sqrt(variance)
            if not math.isnan(values[row, t]):
                seen += 1
                weight = max(smoothing, 1 / seen)
                error = values[row, t] - mean
                mean += weight * error
                variance = (1 - weight) * (variance + weight * error**2)
    return means, deviations
