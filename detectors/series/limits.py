"""Two plain limits: one from the same season of earlier years, and one that never moves."""

from dataclasses import dataclass

import numpy as np

from detectors.options import require
from detectors.series.panel import DAYS_IN, Panel
from detectors.series.scores import SeriesDetector, SeriesScores, normal_tail
from detectors.series.windows import lagged, moving_total, standardize, trailing

_BLOCK_DAYS = 28
_MIN_BLOCKS = 6  # three in each of two years


@dataclass(frozen=True)
class HistoricalLimits(SeriesDetector):
    """Finds four-week totals above those of earlier years (Stroup et al., 1989).

    The reference is the same four weeks and their two neighbours in each earlier year, taken as
    Gaussian. It needs two years.
    """

    years: int = 5
    deviations: float = 2.0

    def __post_init__(self) -> None:
        require(self.years >= 2, "years must be 2 or more.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is the total's z."""
        step_days = DAYS_IN[panel.period]
        block = max(round(_BLOCK_DAYS / step_days), 1)
        years = range(1, self.years + 1)
        if panel.period == "year":
            lags = list(years)
        else:
            anniversaries = [round(k * DAYS_IN["year"] / step_days) for k in years]
            lags = [lag + side * block for lag in anniversaries for side in (-1, 0, 1)]
        totals = moving_total(panel.values, block)
        earlier = np.ma.masked_invalid([lagged(totals, lag)[:, start:] for lag in lags])
        enough = earlier.count(axis=0) >= min(_MIN_BLOCKS, len(lags))
        mean = np.where(enough, earlier.mean(axis=0).filled(np.nan), np.nan)
        deviation = earlier.std(axis=0, ddof=1).filled(np.nan)
        observed = panel.values[:, start:]
        totals = totals[:, start:]
        z = standardize(totals - mean, deviation)
        return SeriesScores.of(
            observed,
            expected=mean / block,
            upper=mean + self.deviations * deviation - (totals - observed),
            score=z,
            p_value=normal_tail(z),
            alarm=z > self.deviations,
            window=block,
        )


@dataclass(frozen=True)
class FixedThreshold(SeriesDetector):
    """Finds values above a line that ignores trend, weekday and season. It is there to be beaten."""

    limit: float | None = None
    """By default, each series' mean plus `deviations` over its first `training` steps."""
    training: int = 90
    deviations: float = 3.0

    def __post_init__(self) -> None:
        require(self.training >= 2, "training must be 2 or more.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is the excess over the limit, relative to the limit. There is no p-value."""
        values = panel.values
        nothing = np.full(values.shape, np.nan)
        if self.limit is None:
            seen = np.cumsum(~np.isnan(values), axis=1)
            first = np.argsort(np.isnan(values), axis=1, kind="stable")[:, : self.training]
            training = np.take_along_axis(values, first, axis=1)
            mean, deviation = trailing(training, self.training, min_values=2)
            expected = np.where(seen > self.training, mean[:, -1:], np.nan)
            upper = expected + self.deviations * deviation[:, -1:]
        else:
            expected = nothing
            upper = np.full(values.shape, self.limit)
        score = (values - upper) / np.maximum(np.abs(upper), 1)
        return SeriesScores.of(
            values,
            expected=expected,
            upper=upper,
            score=score,
            p_value=nothing,
            alarm=values > upper,
        ).since(start)
