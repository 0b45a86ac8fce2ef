"""The filter's loop: forecast a step from the steps before it, and then learn from it."""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel, step_kernel
from detectors.series.count_filter.design import MODELS_WITHOUT_PARENT, Design, Models
from detectors.series.count_filter.dispersion import add_dispersion, clip, update_dispersion
from detectors.series.count_filter.exposure import expose
from detectors.series.count_filter.likelihood import log_probability
from detectors.series.count_filter.mixture import (
    Mixture,
    average,
    begin_models,
    predict_each,
    update_models,
    weigh_models,
)
from detectors.series.count_filter.outbreaks import is_frozen, open_step, track_outbreak, wave_drift
from detectors.series.count_filter.recurrence import recall, remember
from detectors.series.count_filter.state import FORECAST, MODELS, RESULT, Record, State

_OFTEN = 3.0  # spikes in the filter's memory
_CLOSED = 9.0  # -log probability of a run of zeros, had the service been open


class Stretch(NamedTuple):
    """Some steps of some series, as series x step matrices."""

    first: int
    """The step of the design that the first column is."""
    counts: Floats
    denominators: Floats
    """It has no rows if there are none."""
    coverage: Floats
    """It has no rows if the feed has not changed."""
    filling: Floats
    """As in `Panel`. It has no rows if every step is complete."""
    confirmed: Bools
    """The steps that nothing is learned from, such as those of confirmed outbreaks."""
    parents: Ints
    results: np.ndarray
    """Of the type `RESULT`, to be filled in. A parent's have to be there before its children's."""


@kernel
def run_filter(
    state: State, stretch: Stretch, design: Design, models: Models, rows: Ints, stop: int
) -> None:
    """Take each of these series from the step where it stands up to the step `stop`."""
    forecast = np.zeros(1, FORECAST)
    gains = np.zeros(state.coefficients.shape[1])
    no_parent = np.zeros(1, RESULT)
    no_parent[0].expected = np.nan
    for row in rows:
        memory = state.memory[row]
        above = stretch.parents[row]
        mixture = Mixture(
            used=MODELS if above >= 0 else MODELS_WITHOUT_PARENT,
            models=models,
            coefficients=state.coefficients[row],
            covariances=state.covariances[row],
            gains=gains,
        )
        for column in range(memory.step - stretch.first, stop - stretch.first):
            parent = stretch.results[above, column] if above >= 0 else no_parent[0]
            result = stretch.results[row, column]
            confirmed = stretch.confirmed[row, column]
            count = np.nan if confirmed else stretch.counts[row, column]
            step = design.steps[memory.step]
            forecast[0].exposure = step.exposure
            forecast[0].exposure_spread = 0.0
            if len(stretch.filling):
                forecast[0].exposure *= stretch.filling[row, column, 0]
                forecast[0].exposure_spread = stretch.filling[row, column, 1]
            if len(stretch.denominators):
                count = expose(memory, count, stretch.denominators[row, column], step, forecast[0])
            if len(stretch.coverage):
                forecast[0].exposure *= stretch.coverage[row, column]
            _step(mixture, memory, state.occasions[row], count, parent, design, forecast[0], result)
            _keep_out_confirmed(memory, confirmed, result)
            memory.step += 1


@step_kernel
def _step(
    mixture: Mixture,
    memory: Record,
    occasions: np.ndarray,
    count: float,
    parent: Record,
    design: Design,
    forecast: Record,
    result: Record,
) -> None:
    spans = design.spans
    memory.any_case |= count > 0
    open_step(memory, spans)
    result.history = memory.seen
    result.reach = memory.reach
    result.held_out = 0.0
    if memory.seen == 0 and math.isnan(count):
        return

    occasion = design.steps[memory.step].occasion
    result.exposure = forecast.exposure
    forecast.effect = 0.0
    forecast.effect_spread = 0.0
    if occasion >= 0:
        recall(occasions[occasion], forecast)
    _predict(mixture, memory, count, parent, design, forecast)
    result.effect = math.log(forecast.mean / forecast.ordinary_mean)
    result.expected = forecast.mean
    result.variance = forecast.variance
    result.uncertainty = forecast.doubt / forecast.mean**2
    result.persistence = forecast.persistence
    if math.isnan(count):
        return
    memory.seen += 1
    if _is_closed(memory, count, parent, design.steps[memory.step], forecast, result):
        return

    if occasion >= 0 and memory.seen > spans.warm_up and memory.any_case:
        remember(occasions[occasion], count, forecast)
    memory.recoveries *= spans.discount
    held = memory.held
    jump = track_outbreak(memory, count, forecast, design.windows, spans)
    if held and memory.reach == 1:  # this step shows that the outbreak is over
        # One ordinary step is enough to be sure of that only in a series that often spikes.
        result.reach = 1 if memory.recoveries > _OFTEN else result.reach
        memory.recoveries += 1.0
    clipped = clip(count, forecast)
    # An outbreak's first step counts, or a series that often spikes would never teach that.
    if memory.held <= 1 and jump == 0 and memory.seen > 1:
        update_dispersion(memory, clipped, forecast, spans.discount)
    frozen = is_frozen(memory)
    weigh_models(mixture, memory, clipped, forecast, frozen, spans.discount)
    if frozen:
        result.held_out = 1.0
    else:
        update_models(mixture, memory, count if jump else clipped, forecast, jump, spans)


@step_kernel
def _predict(
    mixture: Mixture, memory: Record, count: float, parent: Record, design: Design, forecast: Record
) -> None:
    """Fill in the forecast. The count serves only to start a series."""
    step = design.steps[memory.step]
    _follow(memory, parent, forecast)
    if memory.seen == 0:
        begin_models(mixture, memory, count, forecast)
    drift = wave_drift(memory, step.fortnight, design.spans)
    predict_each(mixture, design.terms[memory.step], step, drift, forecast)
    average(mixture, memory, forecast)
    add_dispersion(memory, forecast)


@step_kernel
def _follow(memory: Record, parent: Record, forecast: Record) -> None:
    """Fill in what the parent says. An occasion's effect on it counts if the series has none of its own."""
    forecast.parent_mean = max(memory.level, 1.0)
    forecast.parent_effect = 0.0
    forecast.parent_spread = parent.uncertainty if parent.uncertainty > 0 else 0.0
    if parent.expected > 0:
        forecast.parent_mean = parent.expected * (forecast.exposure / parent.exposure)
        if forecast.effect:
            forecast.parent_mean *= math.exp(-parent.effect)
        else:
            forecast.parent_effect = parent.effect


@step_kernel
def _is_closed(
    memory: Record, count: float, parent: Record, step: Record, forecast: Record, result: Record
) -> bool:
    """A zero where there are always zeros, or where none is credible, is a closure."""
    slot = step.holiday_slot if step.holiday_slot >= 0 else step.slot
    zeros = memory.zeros_in_slot
    if slot < 0:
        return False
    if count > 0:
        zeros[slot] = 0.0
        return False
    if parent.expected == 0 or max(zeros[slot], zeros[step.slot]) > _CLOSED:
        result.expected = 0.0
        result.variance = 0.0
        return True
    zeros[slot] -= log_probability(0.0, forecast.mean, forecast.dispersion * forecast.mean)
    return zeros[slot] > _CLOSED


@step_kernel
def _keep_out_confirmed(memory: Record, confirmed: bool, result: Record) -> None:
    """No later window may reach back into a confirmed outbreak."""
    if confirmed:
        memory.after_confirmed = memory.step + 1
        result.held_out = 1.0
    elif memory.after_confirmed:
        result.reach = min(result.reach, memory.step + 1 - memory.after_confirmed)
