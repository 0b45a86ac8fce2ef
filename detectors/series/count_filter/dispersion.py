"""How far counts stray from their mean, measured on past errors."""

import math

from detectors.compiled import step_kernel
from detectors.series.count_filter.state import Record

_CLIP = 3.0  # standard deviations; no single step moves a model further
_CLIP_SKEW = 1.5  # times the variance over the mean, added upwards
# The prior excess over Poisson's variance, which weighs as much as a few steps.
_PRIOR_STEPS = 4.0
_PRIOR_EXCESS = 0.5
_PRIOR_EXCESS_PER_CASE = 0.02
_GROWTH_POWER = 0.25  # between Poisson-like, 0, and proportional to the mean, 1
_LEAST_DOUBT = 0.4  # the share of the models' doubt that stands, however they overstate it
# Serial correlation: each error is set against a fading sum of those before it.
_ECHO_FADE = 0.7
_ECHO_BY_CHANCE = 1.4  # root steps
_ECHO_PRIOR_STEPS = 30


@step_kernel
def add_dispersion(memory: Record, forecast: Record) -> None:
    """Complete a forecast that has its mean and its doubt."""
    mean = forecast.mean
    prior = _PRIOR_STEPS * (_PRIOR_EXCESS + _PRIOR_EXCESS_PER_CASE * memory.level)
    excess = (memory.excess_sum + prior) / (memory.excess_weight + _PRIOR_STEPS)
    forecast.growth = ((mean + 1.0) / (memory.level + 1.0)) ** _GROWTH_POWER
    forecast.dispersion = 1.0 + max(excess, 0.0) * forecast.growth
    # Where the models overstate their doubt, the measured excess is negative.
    doubt = max(forecast.doubt + min(excess, 0.0) * mean, _LEAST_DOUBT * forecast.doubt)
    forecast.variance = forecast.dispersion * mean + doubt
    beyond_chance = memory.echo_sum - _ECHO_BY_CHANCE * math.sqrt(memory.echo_weight)
    forecast.persistence = max(2.0 * beyond_chance / (memory.echo_weight + _ECHO_PRIOR_STEPS), 0.0)


@step_kernel
def clip(count: float, forecast: Record) -> float:
    """The count, brought within a few deviations of the forecast."""
    reach = _CLIP * math.sqrt(forecast.variance)
    skew = forecast.variance / forecast.mean
    return min(max(count, forecast.mean - reach), forecast.mean + reach + _CLIP_SKEW * skew)


@step_kernel
def update_dispersion(memory: Record, clipped: float, forecast: Record, discount: float) -> None:
    """Learn from one error."""
    mean = forecast.mean
    error = clipped - mean
    weight = (forecast.dispersion * mean / forecast.variance) ** 2 * mean / (mean + 0.5)
    moment = (error**2 - min(clipped, 2 * mean + 2) - forecast.doubt) / mean
    if mean > 2:
        moment += error / mean  # the same on average, and less noisy
    memory.excess_sum = discount * memory.excess_sum + weight * moment / forecast.growth
    memory.excess_weight = discount * memory.excess_weight + weight

    residual = min(error / math.sqrt(forecast.variance), _CLIP)
    memory.echo_sum = discount * memory.echo_sum + residual * memory.echo
    memory.echo_weight = discount * memory.echo_weight + 1.0
    memory.echo = _ECHO_FADE * memory.echo + residual
