"""The seasonal-trend baseline of the NPDS case study, with its z-score and 3-day rule."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.arrays import Bools, Floats
from detectors.options import require
from detectors.series.decomposition import (
    SEASON,
    hierarchical_stl,
    holiday_effect,
    yearly_effect,
)
from detectors.series.panel import Panel
from detectors.series.scores import SeriesDetector, SeriesScores, normal_tail
from detectors.series.windows import counts_so_far, fill_gaps, lagged, standardize, trailing

_FORECAST_BATCH = 64  # fits made at once, some of which a signal may waste
_REFIT_BATCH = 2048  # fits made at once for the published recipe
_MIN_CYCLES = 3  # of the longest season, before the first fit
_FULL_CYCLES = 7
# STL's own trend span follows the last few steps too closely to forecast from.
_TREND_SHORT_CYCLES = 5
_TREND_LONG_CYCLES = 2
_RESIDUAL_WINDOWS = 4  # how far back to look for residuals that were not set aside
_MIN_COUNT_VARIANCE = 0.25
_ROUNDING = 1e-9  # relative; a residual this small is arithmetic, not variation


@dataclass(frozen=True)
class _StlRule(SeriesDetector):
    periods: tuple[int, ...] = ()
    """Seasons, shortest first. By default a day of hours, a week of days, or a year."""
    robust: bool = True
    window: int = 28
    threshold: float = 2.5
    consecutive: int = 3
    history: int = 182
    """Steps in each fit; raised to 7 of the longest season."""

    def __post_init__(self) -> None:
        require(all(period > 1 for period in self.periods), "periods must be 2 or more.")
        require(self.window >= 3, "window must be 3 or more.")
        require(self.consecutive >= 1, "consecutive must be 1 or more.")

    def _spans(self, panel: Panel) -> tuple[tuple[int, ...], int, int]:
        """The seasons, and the shortest and the longest history to fit."""
        periods = self.periods or (SEASON[panel.period],)
        require(periods != (1,), "STL needs a season, and yearly data has none: give periods.")
        shortest = _MIN_CYCLES * max(periods)
        longest = max(self.history, _FULL_CYCLES * max(periods), 2 * self.window)
        return periods, shortest, longest

    def _result(self, values: Floats, expected: Floats, upper: Floats, z: Floats) -> SeriesScores:
        """`z` is the lowest of the consecutive z-scores, which all have to pass the threshold."""
        return SeriesScores.of(
            values,
            expected=expected,
            upper=upper,
            score=z,
            p_value=normal_tail(z) ** self.consecutive,
            alarm=z > self.threshold,
            window=self.consecutive,
        )


@dataclass(frozen=True)
class PublishedStl(_StlRule):
    """The recipe as published, fitted as of each step, for comparison.

    The fit and the rolling window both include the step under test, so an outbreak raises its own
    threshold and is often missed.
    """

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """Refit up to each step, and test the last residuals of that fit."""
        periods, shortest, longest = self._spans(panel)
        tail = self.window + self.consecutive - 1
        shortest = max(shortest, tail)
        filled = fill_gaps(panel.values, periods[0])
        out = np.full((3, *filled.shape), np.nan)

        def test(windows: Floats, observed: Floats) -> Floats:
            trend, seasons = hierarchical_stl(windows, periods, robust=self.robust)
            fitted = (trend + sum(seasons))[:, -tail:]
            residual = _without_rounding(observed[:, -tail:] - fitted, fitted)
            mean, deviation = trailing(residual, self.window, (self.window + 1) // 2)
            z = standardize(residual - mean, deviation)[:, -self.consecutive :].min(axis=1)
            upper = fitted + mean + self.threshold * deviation
            return np.array([fitted[:, -1], upper[:, -1], z])

        for t in range(max(start, shortest - 1), min(longest - 1, panel.steps)):
            out[:, :, t] = test(filled[:, : t + 1], panel.values[:, : t + 1])
        first = max(start, longest - 1)
        if first < panel.steps:
            oldest = first - longest + 1
            windows = sliding_window_view(filled[:, oldest:], longest, axis=1)
            observed = sliding_window_view(panel.values[:, oldest:], longest, axis=1)
            batch = max(_REFIT_BATCH // (panel.steps - first), 1)
            for row in range(0, len(filled), batch):
                rows = slice(row, row + batch)
                tested = test(
                    windows[rows].reshape(-1, longest), observed[rows].reshape(-1, longest)
                )
                out[:, rows, first:] = tested.reshape(3, -1, panel.steps - first)
        out[:, np.cumsum(~np.isnan(panel.values), axis=1) < shortest] = np.nan
        expected, upper, z = out
        return self._result(panel.values, expected, upper, z).since(start)


@dataclass(frozen=True)
class Stl(_StlRule):
    """Finds sustained rises against an STL forecast from earlier steps.

    The residuals' spread comes from a window that ends `guard` steps back, and steps that signalled
    are replaced by their forecasts in later fits. Residuals are taken as Gaussian, which suits
    counts of about ten or more.
    """

    guard: int = 7
    yearly: bool = True
    holidays: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.guard >= 0, "guard must be 0 or more.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """Replay the whole panel, since each fit depends on the signals before it."""
        periods, shortest, longest = self._spans(panel)
        values = panel.values
        calendar = np.zeros(values.shape)
        if self.yearly:
            calendar += yearly_effect(panel)
        if self.holidays:
            calendar += holiday_effect(panel)
        clean = fill_gaps(values - calendar, periods[0])
        enough = lagged(np.cumsum(~np.isnan(values), axis=1) * 1.0, 1) >= shortest
        counted = counts_so_far(values)
        expected = np.full(values.shape, np.nan)
        upper = np.full(values.shape, np.nan)
        residuals = np.full(values.shape, np.nan)
        z = np.full(values.shape, np.nan)
        lowest = np.full(values.shape, np.nan)
        streak = np.zeros(len(values), np.int64)
        forecasts: dict[int, Floats] = {}
        for t in range(shortest, panel.steps):
            if t not in forecasts:
                forecasts = self._forecasts(clean, t, longest, periods)
            forecast = forecasts[t] + calendar[:, t]
            forecast = np.where(counted[:, t], np.maximum(forecast, 0), forecast)
            expected[:, t] = np.where(enough[:, t], forecast, np.nan)
            residuals[:, t] = _without_rounding(values[:, t] - expected[:, t], forecast)
            earlier = residuals[:, : max(t - self.guard, 1)]
            mean, deviation = self._spread(earlier, forecast, counted[:, t])
            upper[:, t] = expected[:, t] + mean + self.threshold * deviation
            z[:, t] = standardize(residuals[:, t] - mean, deviation)
            run = slice(max(t + 1 - self.consecutive, 0), t + 1)
            lowest[:, t] = z[:, run].min(axis=1)
            streak = np.where(lowest[:, t] > self.threshold, streak + 1, 0)
            # A rise that outlasts the window is the new level, and is learned.
            set_aside = (streak > 0) & (streak <= self.window)
            clean[set_aside, run] = (expected[:, run] - calendar[:, run])[set_aside]
            residuals[set_aside, run] = np.nan
            if set_aside.any():
                forecasts = {}
        return self._result(values, expected, upper, lowest).since(start)

    def _forecasts(
        self, clean: Floats, t: int, longest: int, periods: tuple[int, ...]
    ) -> dict[int, Floats]:
        """Step t's forecasts and, to fill the vector lanes, later ones, which hold until a signal."""
        count = max(_FORECAST_BATCH // len(clean), 1) if t >= longest else 1
        steps = range(t, min(t + count, clean.shape[1]))
        history = np.concatenate([clean[:, max(step - longest, 0) : step] for step in steps])
        span = max(_TREND_SHORT_CYCLES * periods[0], _TREND_LONG_CYCLES * periods[-1])
        trend, seasons = hierarchical_stl(history, periods, robust=self.robust, trend_span=span)
        seasonal = sum(season[:, -period] for season, period in zip(seasons, periods, strict=True))
        forecasts = trend[:, -1] + seasonal
        return dict(zip(steps, forecasts.reshape(len(steps), -1), strict=True))

    def _spread(self, earlier: Floats, forecast: Floats, counted: Bools) -> tuple[Floats, Floats]:
        """The mean and deviation of the last `window` residuals that were not set aside."""
        recent = earlier[:, -_RESIDUAL_WINDOWS * self.window :]
        usable = ~np.isnan(recent)
        usable &= np.cumsum(usable[:, ::-1], axis=1)[:, ::-1] <= self.window
        count = usable.sum(axis=1)
        count = np.where(count >= (self.window + 1) // 2, count, np.nan)
        mean = np.where(usable, recent, 0).sum(axis=1) / count
        variance = (np.where(usable, recent - mean[:, None], 0) ** 2).sum(axis=1) / (count - 1)
        # Counts vary at least as Poisson's do, whatever a quiet month suggests.
        floor = np.where(counted, np.maximum(forecast, _MIN_COUNT_VARIANCE), 0.0)
        return mean, np.sqrt(np.maximum(variance, floor))


def _without_rounding(residual: Floats, fitted: Floats) -> Floats:
    return np.where(np.abs(residual) <= _ROUNDING * (np.abs(fitted) + _ROUNDING), 0.0, residual)
