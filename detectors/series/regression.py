"""A negative binomial regression on the calendar, fitted by statsmodels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.arrays import Floats
from detectors.series.panel import DAYS_IN
from detectors.series.refitted import (
    PRIOR_RECORDS,
    Forecast,
    Model,
    Refitted,
    Training,
    dispersion_of,
    without_outbreaks,
)

_MAX_ITERATIONS = 50
_TOLERANCE = 1e-4  # of the deviance
_MAX_LOG_MEAN = 50  # on either side of 0, so that a wild trend cannot overflow


@dataclass(frozen=True)
class Regression(Refitted):
    """Finds counts above a negative binomial regression on earlier years.

        log mean = log exposure + level + trend + harmonics + weekday + holiday + day after
        variance = mean + dispersion * mean², and the doubt in the coefficients

    A Poisson fit comes first, to measure the dispersion and cut past outbreaks down.
    """

    name = "regression"
    min_records = 50

    def fit(self, training: Training) -> Model | None:
        """None if the iterations do not converge."""
        try:
            with np.errstate(all="raise", under="ignore"):
                return _fit(training)
        except (FloatingPointError, ValueError):
            return None


@dataclass(frozen=True)
class _Fit:
    training: Training
    coefficients: Floats
    covariance: Floats
    dispersion: float

    def __call__(self, calendar: np.ndarray, exposure: Floats) -> Forecast:
        design = _design(self.training, calendar)
        mean = _mean(design, self.coefficients, exposure)
        doubt = (design @ self.covariance * design).sum(axis=1)
        relative_variance = (1 + self.dispersion) * (1 + doubt) - 1
        return Forecast(mean, mean + relative_variance * mean**2)


def _fit(training: Training) -> _Fit | None:
    from statsmodels.genmod.families import NegativeBinomial, Poisson

    design = _design(training, training.calendar)
    exposure = training.exposure
    parameters = np.linalg.matrix_rank(design)

    first = _glm(design, training.counts, exposure, Poisson())
    mean = _mean(design, first.params, exposure)
    dispersion = dispersion_of(training.counts, mean, parameters)
    counts = without_outbreaks(training.counts, mean, dispersion)

    family = NegativeBinomial(alpha=dispersion_of(counts, mean, parameters))
    second = _glm(design, counts, exposure, family, start=first.params)
    if not second.converged:
        return None
    return _Fit(
        training=training,
        coefficients=second.params,
        covariance=second.cov_params(),
        dispersion=dispersion_of(counts, _mean(design, second.params, exposure), parameters),
    )


def _glm(
    design: Floats, counts: Floats, exposure: Floats, family: Any, start: Floats | None = None
) -> Any:
    """Each term but the level gets a made-up row, in which half a record shows it to have no effect.

    That keeps a coefficient finite when its steps have no records, or there are no such steps.
    """
    from statsmodels.genmod.generalized_linear_model import GLM

    prior_rows = np.eye(design.shape[1])[1:]
    prior_counts = np.full(len(prior_rows), PRIOR_RECORDS)
    model = GLM(
        np.concatenate([counts, prior_counts]),
        np.vstack([design, prior_rows]),
        family=family,
        offset=np.log(np.concatenate([exposure, prior_counts])),
        hasconst=False,  # spares the search for one
    )
    return model.fit(start_params=start, maxiter=_MAX_ITERATIONS, tol=_TOLERANCE)


def _design(training: Training, calendar: np.ndarray) -> Floats:
    """Step x term. The first term is the level."""
    days = (calendar["day"] - training.calendar["day"][-1]).astype(float)
    years = days / DAYS_IN["year"]
    columns = [np.ones(len(calendar))]
    if training.has_trend:
        columns.append(years)
    for order in range(1, training.harmonics + 1):
        angle = 2 * np.pi * order * years
        columns += [np.cos(angle), np.sin(angle)]
    if training.is_daily:
        columns += [calendar["weekday"] == weekday for weekday in range(7)]
        columns += [calendar["holiday"], calendar["after_holiday"]]
    return np.column_stack(columns)


def _mean(design: Floats, coefficients: Floats, exposure: Floats) -> Floats:
    return exposure * np.exp(np.clip(design @ coefficients, -_MAX_LOG_MEAN, _MAX_LOG_MEAN))
