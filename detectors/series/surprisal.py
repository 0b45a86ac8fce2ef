"""Anomalies as improbable forecast errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from detectors.arrays import Floats
from detectors.compiled import in_parallel
from detectors.options import require
from detectors.series.decomposition import SEASON
from detectors.series.forecasters import (
    DEVIATION,
    FREEDOM,
    MEAN,
    candidates,
    forecast_steps,
    new_fits,
)
from detectors.series.panel import Panel
from detectors.series.pareto import TOP, ParetoTail
from detectors.series.scores import SeriesDetector, SeriesScores
from detectors.series.windows import counts_so_far, has_begun

_HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
_NEW_LEVEL = 3  # this many anomalies in a row are a change of level, and are learned
_MAX_SEASON = 168  # a week of hours
_REFIT_DIVISOR = 50  # the tail is fitted again when the history has grown by a fiftieth
# A constant past does not make the smallest change infinitely surprising.
_MIN_COUNT_DEVIATION = 0.5
_MIN_RELATIVE_DEVIATION = 1e-4
_MIN_DEVIATION = 1e-100


@dataclass(frozen=True)
class Surprisal(SeriesDetector):
    """Finds values, high or low, that a forecast finds improbable (Hyndman, 2024).

    The score is -log of the Gaussian one-step density. The top 5% of all series' scores are taken as
    generalized Pareto, and a value is an anomaly if it is beyond `probability` of that tail.

    Day by day, the tail is fitted to the scores so far, anomalies are then treated as missing, and
    the density is that of the standardized error, so that series in different units can be pooled.
    The retrospective form pools all steps at once, in the data's own units.
    """

    needs = "panel"

    model: Literal["auto", "ets", "arima", "both"] = "auto"
    """The family to choose from. `auto` is ETS for data with a season, and otherwise ARIMA."""
    season: int = 0
    """Steps; by default a day of hours, a week of days, or a year."""
    probability: float = 0.01
    retrospective: bool = False

    def __post_init__(self) -> None:
        require(0 < self.probability < 1, "probability must be between 0 and 1.")
        require(0 <= self.season <= _MAX_SEASON, f"season must be from 0 to {_MAX_SEASON}.")

    @property
    def looks_ahead(self) -> bool:
        """The retrospective form does."""
        return self.retrospective

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The p-value is unconditional: 0.05 times the probability within the tail."""
        replay = _Replay(self, panel)
        if self.retrospective:
            replay.all_at_once()
        else:
            replay.step_by_step()
        return SeriesScores.of(
            panel.values,
            expected=replay.forecast[MEAN],
            upper=replay.upper,
            score=replay.score,
            p_value=replay.p_value,
            alarm=replay.p_value < replay.alarm_p,
            counted=replay.counted,
        ).since(start)


class _Replay:
    """One panel's forecasts and scores, as they are filled in."""

    def __init__(self, options: Surprisal, panel: Panel) -> None:
        self.options = options
        self.alarm_p = TOP * options.probability
        self.values = panel.values
        self.steps = panel.steps
        self.season = options.season or SEASON[panel.period]
        automatic = "ets" if self.season > 1 else "arima"
        family = automatic if options.model == "auto" else options.model
        self.models = candidates(family, self.season)
        self.fits = new_fits(len(self.values), self.models, self.season)
        self.ordinary = self.values.copy()  # with gaps in place of anomalies
        self.counted = counts_so_far(self.values)
        self.begun = has_begun(self.values)
        self.forecast = np.full((3, *self.values.shape), np.nan)
        self.score = np.full(self.values.shape, np.nan)
        self.p_value = np.full(self.values.shape, np.nan)
        self.upper = np.full(self.values.shape, np.nan)

    def all_at_once(self) -> None:
        everything = slice(0, self.steps)
        deviation, size = self._score(everything)
        self._judge(everything, deviation, size, self._tail_before(self.steps))

    def step_by_step(self) -> None:
        tail = None
        next_fit = 0
        streak = np.zeros(len(self.values), np.int64)
        for t in range(self.steps):
            if t >= next_fit:
                tail = self._tail_before(t)
                next_fit = t + 1 + t // _REFIT_DIVISOR
            step = slice(t, t + 1)
            deviation, size = self._score(step)
            self._judge(step, deviation, size, tail)
            streak = np.where(self.p_value[:, t] < self.alarm_p, streak + 1, 0)
            self.ordinary[(streak > 0) & (streak < _NEW_LEVEL), t] = np.nan
            shifted = streak == _NEW_LEVEL
            run = slice(max(t + 1 - _NEW_LEVEL, 0), t + 1)
            self.ordinary[shifted, run] = self.values[shifted, run]

    def _tail_before(self, stop: int) -> ParetoTail | None:
        scores = self.score[:, :stop]
        return ParetoTail.fit(scores[self.begun[:, :stop] & ~np.isnan(scores)])

    def _score(self, at: slice) -> tuple[Floats, Floats]:
        """Forecast and score these steps. Returns the deviations and the errors' sizes."""
        steps = (at.start, at.stop)

        def forecast(row: int) -> None:
            forecast_steps(
                self.ordinary, row, steps, self.models, self.season, self.fits, self.forecast
            )

        in_parallel(forecast, len(self.values))
        values = self.values[:, at]
        mean = self.forecast[MEAN, :, at]
        relative_floor = _MIN_RELATIVE_DEVIATION * np.fmax(np.abs(mean), np.abs(values))
        floor = np.where(self.counted[:, at], _MIN_COUNT_DEVIATION, relative_floor)
        deviation = np.maximum(self.forecast[DEVIATION, :, at], np.maximum(floor, _MIN_DEVIATION))
        size = np.abs(values - mean) / deviation
        units = np.log(deviation) if self.options.retrospective else 0.0
        self.score[:, at] = size**2 / 2 + _HALF_LOG_2PI + units
        return deviation, size

    def _judge(self, at: slice, deviation: Floats, size: Floats, tail: ParetoTail | None) -> None:
        """Set these steps' p-values and upper limits. A reach is in deviations from the mean."""
        freedom = self.forecast[FREEDOM, :, at]
        p_value = 2 * special.stdtr(freedom, -size)
        reach = -special.stdtrit(freedom, self.alarm_p / 2)
        if tail:
            score = self.score[:, at]
            beyond = tail.beyond(score)
            pooled_p = np.where(beyond < 1, TOP * beyond, np.maximum(p_value, TOP))
            room = 2 * (tail.level(self.options.probability) - score) + size**2
            pooled_reach = np.sqrt(np.maximum(room, 0))
            if self.options.retrospective:
                p_value = pooled_p
                reach = pooled_reach
            else:  # a tail fitted to few scores may be thinner than the errors' own
                p_value = np.maximum(p_value, pooled_p)
                reach = np.maximum(reach, pooled_reach)
        self.p_value[:, at] = p_value
        self.upper[:, at] = self.forecast[MEAN, :, at] + reach * deviation
