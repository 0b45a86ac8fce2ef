"""Meta's Prophet, which is an optional extra."""

import logging
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from detectors.options import require
from detectors.series.refitted import (
    Forecast,
    Model,
    Refitted,
    Training,
    dispersion_of,
    without_outbreaks,
)

_WEEKLY_HARMONICS = 3  # enough to give each weekday a level of its own
_HOLIDAY_TERMS = ("holiday", "after_holiday")
_MAX_CHANGEPOINTS = 25  # Prophet's default
_STEPS_PER_CHANGEPOINT = 10
_CHANGEPOINT_SCALE = 0.005  # at the default of 0.05, a trend in logs chases each epidemic
_LOWEST_RATE = 0.01
_LOGGERS = ("cmdstanpy", "prophet", "prophet.models", "prophet.plot")


@dataclass(frozen=True)
class Prophet(Refitted):
    """Finds counts above the forecast of Prophet (Taylor and Letham, 2018).

    It is fitted to log(1 + count), so that its trend, seasons and holidays multiply. Its own
    intervals are sampled, so the spread is taken from its residuals, as a negative binomial's.
    """

    name = "prophet"
    min_records = 200

    refit_days: int = 91
    harmonics: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        require(find_spec("prophet"), "Prophet is not installed: pip install '.[prophet]'")

    def fit(self, training: Training) -> Model | None:
        """None if Stan's optimizer fails."""
        model = _unfitted(training)
        logs = np.log1p(training.counts / training.exposure)
        try:
            _optimize(model, _frame(training.calendar).assign(y=logs))
        except RuntimeError:
            return None
        return _with_spread(model, training)


@dataclass(frozen=True)
class _Fit:
    model: Any
    correction: float
    """For the mean of logs being below the log of the mean."""
    dispersion: float
    widening: float
    """A forecast's variance over a residual's, for the doubt in the parameters."""

    def __call__(self, calendar: np.ndarray, exposure: Floats) -> Forecast:
        mean = self.correction * _rates(self.model, calendar) * exposure
        return Forecast(mean, self.widening * (mean + self.dispersion * mean**2))


@cache
def _library() -> Any:
    """Prophet logs as it is imported, and Stan at every fit."""
    for name in _LOGGERS:
        logging.getLogger(name).disabled = True
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import prophet

    return prophet


def _unfitted(training: Training) -> Any:
    changepoints = min(len(training.counts) // _STEPS_PER_CHANGEPOINT, _MAX_CHANGEPOINTS)
    model = _library().Prophet(
        growth="linear" if training.has_trend else "flat",
        n_changepoints=changepoints if training.has_trend else 0,
        changepoint_prior_scale=_CHANGEPOINT_SCALE,
        yearly_seasonality=training.harmonics,
        weekly_seasonality=_WEEKLY_HARMONICS if training.is_daily else 0,
        daily_seasonality=False,
        uncertainty_samples=0,
    )
    for term in _holiday_terms(training):
        model.add_regressor(term, standardize=False)
    return model


def _holiday_terms(training: Training) -> list[str]:
    return [term for term in _HOLIDAY_TERMS if training.calendar[term].any()]


def _optimize(model: Any, frame: pd.DataFrame) -> None:
    """Newton's method, Prophet's choice for a short series or a stalled search, takes seconds."""
    model.stan_backend.set_options(newton_fallback=False)
    with TemporaryDirectory() as folder:
        model.fit(frame, algorithm="LBFGS", require_converged=False, seed=0, output_dir=folder)


def _with_spread(model: Any, training: Training) -> _Fit:
    parameters = _parameters(training)
    fitted = _rates(model, training.calendar) * training.exposure
    correction = training.counts.sum() / fitted.sum()
    mean = correction * fitted
    dispersion = dispersion_of(training.counts, mean, parameters)
    counts = without_outbreaks(training.counts, mean, dispersion)
    return _Fit(
        model=model,
        correction=correction,
        dispersion=dispersion_of(counts, mean, parameters),
        widening=1 + parameters / len(counts),
    )


def _parameters(training: Training) -> int:
    """Without the changes of slope, most of which Prophet's prior holds at 0."""
    harmonics = training.harmonics + _WEEKLY_HARMONICS * training.is_daily
    return 1 + training.has_trend + 2 * harmonics + len(_holiday_terms(training))


def _frame(calendar: np.ndarray) -> pd.DataFrame:
    terms = {term: calendar[term].astype(float) for term in _HOLIDAY_TERMS}
    return pd.DataFrame({"ds": calendar["day"], **terms})


def _rates(model: Any, calendar: np.ndarray) -> Floats:
    logs = model.predict(_frame(calendar))["yhat"].to_numpy()
    return np.maximum(np.expm1(logs), _LOWEST_RATE)
