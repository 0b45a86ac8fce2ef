"""The default detector for counts."""

from dataclasses import dataclass

import numpy as np

from detectors.options import require
from detectors.series.count_filter.forecast import baseline_of
from detectors.series.panel import Panel, Period
from detectors.series.rises import Forecasts, RiseTest
from detectors.series.scores import SeriesDetector, SeriesScores


@dataclass(frozen=True)
class Counts(SeriesDetector):
    """Finds spikes and slow rises: sudden and growing shapes against an overdispersed forecast.

    The p-value is the chance that an ordinary step has as much evidence, over all the shapes. The
    score is -log10 of the p-value.
    """

    uses_baseline = True
    loosest_p = 0.05
    is_quick = True
    sure_below = 1e-5

    alpha: float = 0.01
    longest_window: int | None = None
    """Steps. A short one gives up slow rises, to see sudden ones with fewer false-alarm days."""

    def __post_init__(self) -> None:
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")
        require((self.longest_window or 0) >= 0, "longest_window must be 1 or more.")

    def lookback(self, period: Period) -> int:
        """The longest shape, and the steps for which evidence stays spent."""
        return RiseTest(period, self.longest_window).lookback

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """Weigh the shapes that end at each step from `start` on."""
        return self._score(panel, start, bounds=True)

    def score_without_bounds(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The bounds are most of the work on a sparse series."""
        return self._score(panel, start, bounds=False)

    def _score(self, panel: Panel, start: int, *, bounds: bool) -> SeriesScores:
        baseline = baseline_of(panel)
        forecasts = Forecasts(
            counts=panel.values,
            expected=baseline.expected,
            variance=baseline.variance,
            persistence=baseline.persistence,
            history=baseline.history,
            reach=baseline.reach,
        )
        test = RiseTest(panel.period, self.longest_window)
        rises = test.weigh(forecasts, start)
        score = test.surprise(rises.evidence)
        p_value = 10.0**-score
        upper = np.full(score.shape, np.nan)
        if bounds:
            upper = test.largest_usual(forecasts, start, self.alpha)
        return SeriesScores.of(
            panel.values[:, start:],
            expected=baseline.expected[:, start:],
            upper=upper,
            score=score,
            p_value=p_value,
            alarm=p_value < self.alpha,
            window=rises.window,
        )
