"""The models side by side. The forecast is their average, weighted by how well each has predicted."""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import step_kernel
from detectors.series.count_filter import models as one
from detectors.series.count_filter.design import Models, Spans
from detectors.series.count_filter.likelihood import log_probability
from detectors.series.count_filter.state import Record

_WORST_EVIDENCE = -14.0  # a model this far behind can still come back
_LOWEST_LOG_WEIGHT = -30.0
_FROZEN_WORTH = 0.25  # of a step's evidence, since a frozen forecast repeats one error
UNSEEN_STEPS = 730  # never seen is not impossible: half a case is expected in this many
_LEVEL_STEPS = 100  # of the running mean
_JUMP_AS_SLOPE = 0.2  # the share of a jump that may have been a slope, over the longest hold


class Mixture(NamedTuple):
    """One series' models."""

    used: int
    """How many of them it uses: with no parent, none that follows one."""
    models: Models
    coefficients: Floats
    covariances: Floats
    gains: Floats
    """Laid out like the coefficients. `predict` leaves them for `update_models`."""


@step_kernel
def _model(mixture: Mixture, model: int) -> tuple[Floats, Floats, Floats]:
    """Its coefficients, covariance and gain."""
    traits = mixture.models.traits[model]
    terms = slice(traits.first_coefficient, traits.first_coefficient + traits.size)
    matrix = slice(traits.first_covariance, traits.first_covariance + traits.size**2)
    return mixture.coefficients[terms], mixture.covariances[matrix], mixture.gains[terms]


@step_kernel
def _scale(traits: Record, forecast: Record) -> float:
    """What a model's rate is a rate of."""
    scale = forecast.parent_mean if traits.follows else forecast.exposure
    return scale * math.exp(forecast.effect) if forecast.effect else scale


@step_kernel
def begin_models(mixture: Mixture, memory: Record, count: float, forecast: Record) -> None:
    """Start every model at the first count."""
    memory.level = count + 0.5
    for model in range(mixture.used):
        coefficients, covariance, _ = _model(mixture, model)
        rate = memory.level / _scale(mixture.models.traits[model], forecast)
        one.begin(coefficients, covariance, mixture.models.prior[model], rate)


@step_kernel
def predict_each(
    mixture: Mixture, terms: Floats, step: Record, wave_drift: float, forecast: Record
) -> None:
    """Move every model on by one step, and fill in its mean and its spread."""
    irregular = step.irregular + forecast.effect_spread + forecast.exposure_spread
    for model in range(mixture.used):
        traits = mixture.models.traits[model]
        coefficients, covariance, gain = _model(mixture, model)
        drift = mixture.models.drift[model]
        one.evolve(coefficients, covariance, drift, traits.damping, wave_drift)
        rate, spread = one.predict(coefficients, covariance, terms, irregular, gain)
        forecast.means[model] = _scale(traits, forecast) * rate
        forecast.spreads[model] = spread


@step_kernel
def _doubt(mixture: Mixture, model: int, forecast: Record) -> float:
    """The variance of one model's mean."""
    inherited = mixture.models.traits[model].follows * forecast.parent_spread
    return forecast.means[model] ** 2 * (forecast.spreads[model] + inherited)


@step_kernel
def average(mixture: Mixture, memory: Record, forecast: Record) -> None:
    """Fill in the mean of the models' means, and the doubt within and between them."""
    traits = mixture.models.traits
    best = -np.inf
    for model in range(mixture.used):
        best = max(best, memory.evidence[model] + traits[model].log_weight)
    total = 0.0
    mean = 0.0
    followed = 0.0
    for model in range(mixture.used):
        log_weight = memory.evidence[model] + traits[model].log_weight - best
        forecast.weights[model] = math.exp(max(log_weight, _LOWEST_LOG_WEIGHT))
        total += forecast.weights[model]
        mean += forecast.weights[model] * forecast.means[model]
        followed += traits[model].follows * forecast.weights[model] * forecast.means[model]
    ordinary_share = math.exp(-forecast.effect) + followed / mean * math.expm1(
        -forecast.parent_effect
    )
    mean /= total
    doubt = 0.0
    for model in range(mixture.used):
        between = (forecast.means[model] - mean) ** 2
        doubt += forecast.weights[model] * (_doubt(mixture, model, forecast) + between) / total
    forecast.mean = max(mean, 0.5 / (1.0 + min(memory.seen, UNSEEN_STEPS)))
    forecast.ordinary_mean = forecast.mean * ordinary_share
    forecast.doubt = doubt


@step_kernel
def weigh_models(
    mixture: Mixture, memory: Record, count: float, forecast: Record, frozen: bool, discount: float
) -> None:
    """Credit each model with how well it predicted the count."""
    best = -np.inf
    for model in range(mixture.used):
        mean = forecast.means[model]
        variance = forecast.dispersion * mean + _doubt(mixture, model, forecast)
        fit = log_probability(np.rint(count), mean, variance)
        if frozen:
            memory.pending[model] += _FROZEN_WORTH * fit
        else:
            memory.evidence[model] = discount * memory.evidence[model] + fit
        best = max(best, memory.evidence[model])
    for model in range(mixture.used):
        memory.evidence[model] = max(memory.evidence[model] - best, _WORST_EVIDENCE)


@step_kernel
def update_models(
    mixture: Mixture, memory: Record, count: float, forecast: Record, jump: float, spans: Spans
) -> None:
    """Have every model learn from the count, ready for a `jump` in the log of the level."""
    memory.level += (count - memory.level) / min(memory.seen, _LEVEL_STEPS)
    slope = _JUMP_AS_SLOPE * jump / spans.longest_hold if memory.seen > spans.warm_up else 0.0
    for model in range(mixture.used):
        coefficients, covariance, gain = _model(mixture, model)
        one.loosen(covariance, gain, len(coefficients), jump**2, slope**2)
        mean = forecast.means[model]
        spread = forecast.spreads[model] + jump**2
        one.learn(coefficients, covariance, gain, count, mean, spread, forecast.dispersion)
