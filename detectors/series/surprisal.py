"""Anomalies as improbable forecast errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from detectors.arrays import Floats
from detectors.compiled import in_parallel
from detectors.options import require
from detectors.series.decomposition import SEASON
from detectors.series.forecasters import candidates, forecast_steps, new_fits
from detectors.series.panel import Panel
from detectors.series.pareto import TOP, ParetoTail
from detectors.series.scores import SeriesDetector, SeriesScores
from detectors.series.windows import counts_so_far, has_begun

_HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
_NEW_LEVEL = 3  # this many anomalies in a row are a change of level, and are learned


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
        require(0 <= self.season <= 168, "season must be from 0 to 168.")

    @property
    def looks_ahead(self) -> bool:
        """The retrospective form does."""
        return self.retrospective

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The p-value is unconditional: 0.05 times the probability within the tail."""
        values, season = panel.values, self.season or SEASON[panel.period]
        family = self.model if self.model != "auto" else "ets" if season > 1 else "arima"
        models = candidates(family, season)
        fits, known = new_fits(len(values), models, season), values.copy()
        counted, begun = counts_so_far(values), has_begun(values)
        forecast = np.full((3, *values.shape), np.nan)
        score, p_value, upper = np.full((3, *values.shape), np.nan)

        def density(at: slice) -> tuple[Floats, Floats]:
            """Forecast and score these steps. Returns the deviations and the errors' sizes."""
            steps = (at.start, at.stop)
            in_parallel(
                lambda row: forecast_steps(known, row, steps, models, season, fits, forecast),
                len(values),
            )
            mean, deviation = forecast[0, :, at], forecast[1, :, at]
            # A constant past does not make the smallest change infinitely surprising.
            floor = np.where(
                counted[:, at], 0.5, 1e-4 * np.fmax(np.abs(mean), np.abs(values[:, at]))
            )
            deviation = np.maximum(deviation, np.maximum(floor, 1e-100))
            size = np.abs(values[:, at] - mean) / deviation
            units = np.log(deviation) if self.retrospective else 0.0
            score[:, at] = size**2 / 2 + _HALF_LOG_2PI + units
            return deviation, size

        def judge(at: slice, deviation: Floats, size: Floats, tail: ParetoTail | None) -> None:
            freedom, limit = forecast[2, :, at], TOP * self.probability
            p, reach = 2 * special.stdtr(freedom, -size), -special.stdtrit(freedom, limit / 2)
            if tail:
                beyond = tail.beyond(score[:, at])
                room = 2 * (tail.level(self.probability) - score[:, at]) + size**2
                pooled, far = (
                    np.where(beyond < 1, TOP * beyond, np.maximum(p, TOP)),
                    np.sqrt(np.maximum(room, 0)),
                )
                # A tail fitted to few scores may be thinner than the errors' own.
                p, reach = (
                    (pooled, far)
                    if self.retrospective
                    else (np.maximum(p, pooled), np.maximum(reach, far))
                )
            p_value[:, at], upper[:, at] = p, forecast[0, :, at] + reach * deviation

        def pool(stop: int) -> Floats:
            return score[:, :stop][begun[:, :stop] & ~np.isnan(score[:, :stop])]

        if self.retrospective:
            everything = slice(0, panel.steps)
            judge(everything, *density(everything), ParetoTail.fit(pool(panel.steps)))
        else:
            tail, due, streak = None, 0, np.zeros(len(values), np.int64)
            for t in range(panel.steps):
                if t >= due:
                    tail, due = ParetoTail.fit(pool(t)), t + 1 + t // 50
                judge(slice(t, t + 1), *density(slice(t, t + 1)), tail)
                streak = np.where(p_value[:, t] < TOP * self.probability, streak + 1, 0)
                known[(streak > 0) & (streak < _NEW_LEVEL), t] = np.nan
                run = slice(max(t + 1 - _NEW_LEVEL, 0), t + 1)
                known[streak == _NEW_LEVEL, run] = values[streak == _NEW_LEVEL, run]
        return SeriesScores.of(
            values,
            expected=forecast[0],
            upper=upper,
            score=score,
            p_value=p_value,
            alarm=p_value < TOP * self.probability,
            counted=counted,
        ).since(start)
