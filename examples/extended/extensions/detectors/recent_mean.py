"""The detector `recent-mean`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import poisson

from detectors import Panel, SeriesDetector, SeriesScores

LOWEST_MEAN = 0.1  # or one record after a run of zeros would be impossible


@dataclass(frozen=True)
class RecentMean(SeriesDetector):
    """Finds counts that are too high for a Poisson with the mean of the steps before."""

    window: int = 28
    alpha: float = 0.01

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """`panel.values` is series x step, with NaN where the feed did not report."""
        earlier = pd.DataFrame(panel.values.T).shift(1)  # a step is no part of its own baseline
        mean = earlier.rolling(self.window, self.window // 2).mean().to_numpy().T
        expected = np.maximum(mean, LOWEST_MEAN)
        p_value = poisson.sf(panel.values - 1, expected)
        scores = SeriesScores.of(
            panel.values,
            expected=expected,
            upper=poisson.isf(self.alpha, expected),
            score=-np.log10(np.maximum(p_value, 1e-300)),
            p_value=p_value,
            alarm=p_value < self.alpha,
        )
        return scores.since(start)
