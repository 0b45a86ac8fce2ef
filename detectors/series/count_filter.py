"""The compiled filter behind the count baseline.

Several dynamic log-linear models run side by side, each updated by the gamma-Poisson step of West,
Harrison and Migon (1985). The forecast is their average, weighted by how well each has predicted.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel

# Rows of the filter's output.
EXPECTED, VARIANCE, UNCERTAINTY, PERSISTENCE, HISTORY, REACH, HELD_OUT = range(7)

OUTBREAK_STARTS = 3.5  # standard deviations, in any window
OUTBREAK_FADES = 2.0
OUTBREAK_ENDS = 2.5  # log odds that recent steps are back to normal
SLIGHT_RISE = 1.25  # as a ratio to the forecast
LEVEL_DROPS = 4.0  # standard deviations
CLOSED = 9.0  # -log probability of a run of zeros, had the service been open
CLIP = 3.0  # standard deviations; no single step moves a model further
WORST_WEIGHT = -14.0  # log weight; a model this far behind can still come back
WAVE_DAYS = 40.0  # over which a recurring wave may rise as far as it did before
PRIOR_STEPS = 4.0  # the weight of the prior dispersion


class Design(NamedTuple):
    """What the calendar says about each step."""

    terms: Floats  # step x term; term 0 is the level and term 1 the slope
    exposure: Floats  # the relative length of the step, times the share of it that is known
    irregular: Floats  # extra log-scale variance, since no two holidays are alike
    slot: Ints  # the weekday or hour of the week, for closures; -1 if there is none
    holiday_slot: Ints
    fortnight: Ints  # 26 to a year, counted from the first step; all 0 without a season
    step_days: float
    windows: Ints
    warm_up: int
    longest_hold: int
    memory: float  # discount per step for dispersion and model weights


class Models(NamedTuple):
    """The candidate models, one a row."""

    prior: Floats  # variance of each term at the start
    drift: Floats  # variance added to each term at every step
    damping: Floats  # of the slope, per step
    size: Ints  # the model uses this many leading terms
    follows: Ints  # 1 if it models a share of the parent's forecast
    log_weight: Floats


@kernel
def _log_probability(count: float, mean: float, variance: float) -> float:
    """Negative binomial, without the terms that depend on the count alone."""
    excess = max(variance / mean - 1.0, 1e-6)
    size = mean / excess
    if count < 12:
        rising = 1.0
        for i in range(int(count)):
            rising *= (mean + i * excess) / (1.0 + excess)
        return (math.log(rising) if count else 0.0) - size * math.log1p(excess)
    return (
        math.lgamma(size + count)
        - math.lgamma(size)
        + count * math.log(excess)
        - (size + count) * math.log1p(excess)
    )


@kernel
def _deviate(count: float, mean: float, dispersion: float) -> float:
    """The signed root of the quasi-Poisson deviance."""
    deviance = mean - count + (count * math.log(count / mean) if count > 0 else 0.0)
    return math.copysign(math.sqrt(max(2.0 * deviance / dispersion, 0.0)), count - mean)


@kernel
def _extremes(
    sums: Floats, t: int, reach: int, windows: Ints, persistence: float
) -> tuple[float, float, float, float]:
    """The deviate and the rate ratio of the highest window ending at t, then of the lowest."""
    high, high_ratio, low, low_ratio = 0.0, 1.0, 0.0, 1.0
    for window in windows:
        width = min(window, reach)
        count = sums[t + 1, 0] - sums[t + 1 - width, 0]
        mean = sums[t + 1, 1] - sums[t + 1 - width, 1]
        variance = sums[t + 1, 2] - sums[t + 1 - width, 2]
        variance *= 1.0 + persistence * (1.0 - 1.0 / width)
        if mean > 1e-9 and (count - mean) ** 2 > 3.0 * variance:
            count += -0.5 if count > mean else 0.5
            z = _deviate(count, mean, variance / mean)
            if z > high:
                high, high_ratio = z, count / mean
            if z < low and width > 2:
                low, low_ratio = z, count / mean
    return high, high_ratio, low, low_ratio


@kernel
def _waves_before(surges: Floats, fortnight: int) -> tuple[float, float]:
    """The two largest lasting rises (log ratios) near this time of year, in different years."""
    largest, second = 0.0, 0.0
    for then in range(fortnight - 26, max(fortnight - 26 * 7, -3), -26):
        surge = surges[max(then - 1, 0) : then + 3].max()
        largest, second = max(largest, surge), max(second, min(largest, surge))
    return largest, second


@kernel
def run_filter(counts: Floats, parent: Floats, design: Design, models: Models, out: Floats) -> None:
    """Forecast each step of one series from the steps before it.

    `parent` is this function's output for the parent series; only models that follow read it.
    """
    terms, drift, sizes, follows = design.terms, models.drift, models.size, models.follows
    n_models, n_terms = drift.shape
    state = np.zeros((n_models, n_terms))
    cov = np.zeros((n_models, n_terms, n_terms))
    gain = np.zeros((n_models, n_terms))
    means, spreads = np.zeros(n_models), np.zeros(n_models)
    weights, evidence, pending = np.zeros(n_models), np.zeros(n_models), np.zeros(n_models)
    zeros_in_slot = np.zeros(170)
    sums = np.zeros((len(counts) + 1, 3))
    excess_sum, excess_weight, echo_sum, echo_weight, echo = 0.0, 0.0, 0.0, 0.0, 0.0
    level, seen, reach, held, recovery, ratio = 0.0, 0, 0, 0, 0.0, 1.0
    surges = np.zeros(design.fortnight[-1] + 1)
    any_case, last_year, wave = False, 0.0, 0.0

    for t in range(len(counts)):
        count = counts[t]
        any_case = any_case or count > 0
        reach = min(reach + 1, design.windows[-1]) if any_case else 1
        for i in range(3):
            sums[t + 1, i] = sums[t, i]
        out[REACH, t], out[HISTORY, t], out[HELD_OUT, t] = reach, seen, 0.0
        if seen == 0 and math.isnan(count):
            continue
        shared = parent[EXPECTED, t]
        parent_closed = shared == 0 and not count > 0
        shared = shared if shared > 0 else max(level, 1.0)

        if seen == 0:
            level = count + 0.5
            for m in range(n_models):
                state[m, 0] = math.log(level / (shared if follows[m] else design.exposure[t]))
                for i in range(n_terms):
                    cov[m, i, i] = models.prior[m, i]

        # Where waves came at this time in two earlier years, the level is free to follow another.
        if design.fortnight[t] != design.fortnight[max(t - 1, 0)]:
            last_year, wave = _waves_before(surges, design.fortnight[t])
        wave_drift = wave**2 * min(design.step_days / WAVE_DAYS, 1.0)

        # Move every model on by one step, and forecast.
        best = -np.inf
        for m in range(n_models):
            size = sizes[m]
            state[m, 0] += state[m, 1]
            state[m, 1] *= models.damping[m]
            if cov[m, 0, 0] < 2.0:  # a run of zeros must not make the level unknowable
                for i in range(size):
                    cov[m, 0, i] += cov[m, 1, i]
                    cov[m, 1, i] *= models.damping[m]
                for i in range(size):
                    cov[m, i, 0] += cov[m, i, 1]
                    cov[m, i, 1] *= models.damping[m]
                    cov[m, i, i] += drift[m, i]
                cov[m, 0, 0] += wave_drift
            log_mean, spread = 0.0, design.irregular[t]
            for i in range(size):
                gain[m, i] = 0.0
            for i in range(size):
                term = terms[t, i]
                if term != 0:
                    for j in range(size):
                        gain[m, j] += cov[m, i, j] * term
            for i in range(size):
                spread += gain[m, i] * terms[t, i]
                log_mean += state[m, i] * terms[t, i]
            scale = shared if follows[m] else design.exposure[t]
            means[m] = scale * math.exp(min(max(log_mean, -30.0), 40.0))
            spreads[m] = max(spread, 1e-12)
            best = max(best, evidence[m] + models.log_weight[m])
        total, mean, uncertainty = 0.0, 0.0, 0.0
        for m in range(n_models):
            weights[m] = math.exp(max(evidence[m] + models.log_weight[m] - best, -30.0))
            total += weights[m]
            mean += weights[m] * means[m]
        mean /= total
        inherited = parent[UNCERTAINTY, t] if parent[UNCERTAINTY, t] > 0 else 0.0
        for m in range(n_models):
            own = means[m] ** 2 * (spreads[m] + follows[m] * inherited)
            uncertainty += weights[m] * (own + (means[m] - mean) ** 2) / total
        mean = max(mean, 0.5 / (1.0 + min(seen, 730)))  # never seen is not impossible
        # Excess variance grows with the mean at a power between Poisson-like and proportional.
        growth = ((mean + 1.0) / (level + 1.0)) ** 0.25
        excess = (excess_sum + PRIOR_STEPS * (0.5 + 0.02 * level)) / (excess_weight + PRIOR_STEPS)
        dispersion = 1.0 + max(excess, 0.0) * growth
        # Where the models overstate their uncertainty, the measured excess is negative.
        variance = dispersion * mean + max(uncertainty + min(excess, 0.0) * mean, 0.4 * uncertainty)
        persistence = max(2.0 * (echo_sum - 1.4 * math.sqrt(echo_weight)) / (echo_weight + 30), 0.0)
        out[EXPECTED, t], out[VARIANCE, t] = mean, variance
        out[UNCERTAINTY, t], out[PERSISTENCE, t] = uncertainty / mean**2, persistence
        if math.isnan(count):
            continue
        seen += 1

        # A zero where there are always zeros, or where none is credible, is a closure.
        slot = design.holiday_slot[t] if design.holiday_slot[t] >= 0 else design.slot[t]
        if slot >= 0 and count > 0:
            zeros_in_slot[slot] = 0.0
        elif slot >= 0:
            if parent_closed or max(zeros_in_slot[slot], zeros_in_slot[design.slot[t]]) > CLOSED:
                out[EXPECTED, t], out[VARIANCE, t] = 0.0, 0.0
                continue
            zeros_in_slot[slot] -= _log_probability(0.0, mean, dispersion * mean)
            if zeros_in_slot[slot] > CLOSED:
                continue

        z = _deviate(count, mean, variance / mean)
        shift = 0.0  # the log of a jump in level that the models are to accept
        if seen <= design.warm_up:
            reach = 0
            if abs(z) > CLIP:
                shift = math.log((count + 0.5) / (mean + 0.5))
        else:
            sums[t + 1, 0] += count
            sums[t + 1, 1] += mean
            sums[t + 1, 2] += variance
            high, high_ratio, low, low_ratio = _extremes(
                sums, t, reach, design.windows, persistence
            )
            if held:
                against = ((ratio - 1.0) * mean - count * math.log(ratio)) * mean / variance
                recovery = max(recovery + against, 0.0)
                if recovery > OUTBREAK_ENDS and z < OUTBREAK_FADES:
                    held, reach = 0, 1
                    out[REACH, t] = 1
                elif high < OUTBREAK_FADES:
                    held = 0
                elif held >= design.longest_hold:  # not an outbreak but the new normal
                    held, reach, shift = 0, 0, math.log(high_ratio)
                    for m in range(n_models):
                        evidence[m] += pending[m]
                else:
                    held, ratio = held + 1, high_ratio
                    if 4 * held >= design.longest_hold:
                        now = design.fortnight[t]
                        surges[now] = max(surges[now], min(math.log(ratio), 1.5))
            elif high > OUTBREAK_STARTS and count > mean:
                held, recovery, ratio = 1, 0.0, high_ratio
                pending[:] = 0.0
            elif low < -LEVEL_DROPS and z < -OUTBREAK_FADES:
                reach, shift = 0, math.log(low_ratio)

        deviation = math.sqrt(variance)
        skew = variance / mean
        clipped = min(max(count, mean - CLIP * deviation), mean + CLIP * deviation + 1.5 * skew)
        if held <= 1 and shift == 0.0 and seen > 1:
            # An outbreak's first step counts, or a series that often spikes would never teach that.
            weight = (dispersion * mean / variance) ** 2 * mean / (mean + 0.5)
            moment = ((clipped - mean) ** 2 - min(clipped, 2 * mean + 2) - uncertainty) / mean
            if mean > 2:
                moment += (clipped - mean) / mean  # the same on average, and less noisy
            excess_sum = design.memory * excess_sum + weight * moment / growth
            excess_weight = design.memory * excess_weight + weight
            residual = min((clipped - mean) / deviation, CLIP)
            echo_sum = design.memory * echo_sum + residual * echo
            echo_weight = design.memory * echo_weight + 1.0
            echo = 0.7 * echo + residual

        # A slight rise may be a drift that the models lag behind, and one that also came in an
        # earlier year may be the season. Freezing them would make either grow into an alarm.
        frozen = held > 0 and ratio > SLIGHT_RISE and not last_year
        best = -np.inf
        for m in range(n_models):
            own = dispersion * means[m] + means[m] ** 2 * (spreads[m] + follows[m] * inherited)
            fit = _log_probability(np.rint(clipped), means[m], own)
            if frozen:
                pending[m] += 0.25 * fit  # a frozen forecast repeats one error
            else:
                evidence[m] = design.memory * evidence[m] + fit
            best = max(best, evidence[m])
        for m in range(n_models):
            evidence[m] = max(evidence[m] - best, WORST_WEIGHT)
        if frozen:
            out[HELD_OUT, t] = 1.0
            continue

        used = count if shift else clipped
        level += (used - level) / min(seen, 100)
        for m in range(n_models):
            size = sizes[m]
            cov[m, 0, 0] += shift**2
            cov[m, 1, 1] += (0.2 * shift / design.longest_hold) ** 2 * (seen > design.warm_up)
            gain[m, 0] += shift**2
            spread = spreads[m] + shift**2
            observed, forecast = spread * used / dispersion, spread * means[m] / dispersion
            step = math.log((1.0 + observed) / (1.0 + forecast)) / spread
            shrink = observed / (1.0 + observed) / spread
            for i in range(size):
                state[m, i] += gain[m, i] * step
                factor = gain[m, i] * shrink
                for j in range(size):
                    cov[m, i, j] -= factor * gain[m, j]
