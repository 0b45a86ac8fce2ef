"""One-step forecasts from ETS and ARIMA models, chosen by AICc as each series grows.

Every model is fitted by least squares on its one-step errors. A fit starts from the one before, so
replaying a history costs a few Gauss-Newton steps now and then, not a search at every step.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel

ETS, ARIMA = 0, 1
NONE, ADDITIVE, DAMPED, MULTIPLICATIVE = 0, 1, 2, 2
LEAST_HISTORY = 30

# A model is a row of integers.
#   ETS:   family, relative errors, trend, season, 0
#   ARIMA: family, 0, differences (2: one ordinary and one seasonal), p, q
# Its parameters are a row of floats.
#   ETS:   alpha, beta / alpha, gamma / (1 - alpha), damping, level, slope, all seasons but the last
#   ARIMA: two AR and two MA partial autocorrelations, the mean, the seasonal MA term


def candidates(family: str, season: int) -> Ints:
    """The models to choose from: "ets", "arima" or "both"."""
    seasons = (NONE, ADDITIVE, MULTIPLICATIVE) if season > 1 else (NONE,)
    ets = [
        (ETS, relative, trend, kind, 0)
        for relative in (0, 1)
        for trend in (NONE, ADDITIVE, DAMPED)
        for kind in seasons
        if relative or kind != MULTIPLICATIVE
    ]
    orders = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1))
    arima = [(ARIMA, 0, d, p, q) for d in range(3 if season > 1 else 2) for p, q in orders]
    return np.array({"ets": ets, "arima": arima, "both": ets + arima}[family])


class Fits(NamedTuple):
    """What is carried from step to step, for each series."""

    parameters: Floats  # series x model x parameter
    progress: Ints  # series x (window's start, step of next fit, fits so far, chosen model)
    scale: Floats


def new_fits(series: int, models: Ints, season: int) -> Fits:
    """The state before any step."""
    parameters = np.zeros((series, len(models), 6 + season))
    return Fits(parameters, np.zeros((series, 4), np.int64), np.ones(series))


@kernel
def _ets(model: Ints, theta: Floats, y: Floats, season: int, mean: Floats, states: Floats) -> None:
    trend, kind = model[2], model[3]
    alpha, beta, gamma = theta[0], theta[0] * theta[1], (1.0 - theta[0]) * theta[2]
    damping, level, slope = (
        theta[3] if trend == DAMPED else 1.0,
        theta[4],
        theta[5] if trend else 0.0,
    )
    states[season - 1] = season if kind == MULTIPLICATIVE else 0.0
    for i in range(season - 1):
        states[i] = theta[6 + i] if kind else 0.0
        states[season - 1] -= states[i]
    phase = 0
    for t in range(len(y) + 1):
        slope *= damping
        level += slope
        mean[t] = level * states[phase] if kind == MULTIPLICATIVE else level + states[phase]
        if t < len(y) and not math.isnan(y[t]):
            error = y[t] - mean[t]
            if kind == MULTIPLICATIVE:
                error, states[phase] = error / states[phase], states[phase] + gamma * error / level
            elif kind:
                states[phase] += gamma * error
            level += alpha * error
            slope += beta * error if trend else 0.0
        phase = phase + 1 if phase + 1 < season else 0


@kernel
def _arima(model: Ints, theta: Floats, y: Floats, season: int, mean: Floats, work: Floats) -> None:
    differences, n = model[2], len(y) + 1
    ar1, ar2, ma1, ma2 = theta[0] * (1 - theta[1]), theta[1], theta[2] * (1 - theta[3]), theta[3]
    drift = theta[4] if differences < 2 else 0.0
    needed = season + 1 if differences == 2 else differences
    filled, shocks = work[:n], work[n : 2 * n]
    w1 = w2 = e1 = e2 = 0.0
    for t in range(n):
        missing = t == len(y) or math.isnan(y[t])
        if t < needed:
            filled[t] = mean[t] = filled[t - 1] if missing else y[t]
            shocks[t] = 0.0
            continue
        base = drift + (filled[t - 1] if differences else 0.0)
        seasonal = 0.0
        if differences == 2:
            base += filled[t - season] - filled[t - season - 1]
            seasonal = -theta[5] * shocks[t - season]
        short = ar1 * w1 + ar2 * w2 - ma1 * e1 - ma2 * e2
        mean[t] = base + seasonal + short
        filled[t] = mean[t] if missing else y[t]
        shocks[t] = filled[t] - mean[t]
        w1, w2, e1, e2 = filled[t] - base, w1, shocks[t] + seasonal, e1


@kernel
def _errors(model: Ints, theta: Floats, y: Floats, season: int, out: Floats, work: Floats) -> float:
    """Errors scaled so that their sum of squares, which is returned, orders the likelihoods.

    Leaves the one-step means, and then the next forecast, in `work[0]`.
    """
    mean = work[0]
    if model[0] == ETS:
        _ets(model, theta, y, season, mean, work[1])
    else:
        _arima(model, theta, y, season, mean, work[1])
    product, logs, n, total = 1.0, 0.0, 0, 0.0
    for t in range(len(y)):
        out[t] = 0.0
        if not math.isnan(y[t]):
            out[t], n = y[t] - mean[t], n + 1
            if model[1]:
                out[t] /= mean[t]
                product *= abs(mean[t])
                if not 1e-100 < product < 1e100:
                    product, logs = 1.0, logs + math.log(product)
    factor = math.exp((logs + math.log(product)) / n)
    for t in range(len(y)):
        out[t] *= factor
        total += out[t] ** 2
    return total if total == total else np.inf


@kernel
def _free(model: Ints, season: int) -> Ints:
    """The parameters that a model uses."""
    used = np.zeros(6 + season, np.bool_)
    if model[0] == ETS:
        used[0] = used[4] = True
        used[1] = used[5] = model[2] != NONE
        used[3], used[2] = model[2] == DAMPED, model[3] != NONE
        used[6 : 5 + season] = model[3] != NONE
    else:
        used[: model[3]], used[2 : 2 + model[4]] = True, True
        used[4], used[5] = model[2] < 2, model[2] == 2
    return np.flatnonzero(used)


@kernel
def _limits(family: int, i: int) -> tuple[float, float]:
    if family == ARIMA:
        return (-np.inf, np.inf) if i == 4 else (-0.98, 0.98)
    return (0.8, 0.98) if i == 3 else (1e-4, 0.9999) if i < 3 else (-np.inf, np.inf)


@kernel
def _mean(y: Floats, otherwise: float) -> float:
    total, n = 0.0, 0
    for value in y:
        if not math.isnan(value):
            total, n = total + value, n + 1
    return total / n if n else otherwise


@kernel
def _first_guess(model: Ints, y: Floats, season: int) -> Floats:
    theta, overall = np.zeros(6 + season), _mean(y, 0.0)
    if model[0] == ARIMA:
        theta[4], theta[5] = 0.0 if model[2] else overall, 0.6
        theta[2] = 0.3 if model[4] else 0.0
        return theta
    theta[0], theta[1], theta[2], theta[3] = 0.3, 0.03, 0.05, 0.95
    theta[4] = _mean(y[: max(season, 6)], overall)
    cycles = min(len(y) // season, 4) if model[3] else 0
    for cycle in range(cycles):
        level = _mean(y[cycle * season : (cycle + 1) * season], overall)
        for i in range(season - 1):
            value = level if math.isnan(y[cycle * season + i]) else y[cycle * season + i]
            theta[6 + i] += (
                value / level if model[3] == MULTIPLICATIVE else value - level
            ) / cycles
    return theta


@kernel
def _solve(matrix: Floats, vector: Floats) -> None:
    """Overwrite `vector` with the solution of a positive definite system, by elimination."""
    for i in range(len(vector)):
        for j in range(i + 1, len(vector)):
            factor = matrix[i, j] / matrix[i, i]
            vector[j] -= factor * vector[i]
            for k in range(j, len(vector)):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


@kernel
def _improve(
    model: Ints, theta: Floats, y: Floats, season: int, rounds: int, work: Floats
) -> float:
    """Levenberg-Marquardt within the limits. Returns the sum of squares."""
    free = _free(model, season)
    size, n = len(free), len(y)
    errors, moved, jacobian = np.zeros(n), np.zeros(n), np.zeros((n, size))
    total, caution = _errors(model, theta, y, season, errors, work), 1e-3
    for _ in range(rounds if 1e-20 < total < np.inf else 0):
        normal, gradient = np.zeros((size, size)), np.zeros(size)
        for k in range(size):
            i, kept = free[k], theta[free[k]]
            theta[i] += 1e-7
            _errors(model, theta, y, season, moved, work)
            theta[i] = kept
            for t in range(n):
                jacobian[t, k] = (moved[t] - errors[t]) * 1e7
                gradient[k] -= jacobian[t, k] * errors[t]
            low, high = _limits(model[0], i)
            if (kept <= low and gradient[k] < 0) or (kept >= high and gradient[k] > 0):
                jacobian[:, k], gradient[k] = 0.0, 0.0
        for t in range(n):
            for k in range(size):
                along = jacobian[t, k]
                for j in range(size):
                    normal[k, j] += along * jacobian[t, j]
        before = total
        while total == before and caution < 1e6:
            matrix, step, trial = normal.copy(), gradient.copy(), theta.copy()
            for k in range(size):
                matrix[k, k] += caution * matrix[k, k] + 1e-12
            _solve(matrix, step)
            for k in range(size):
                low, high = _limits(model[0], free[k])
                trial[free[k]] = min(max(theta[free[k]] + step[k], low), high)
            found = _errors(model, trial, y, season, moved, work)
            if found < total:
                total, errors, moved, caution = found, moved, errors, caution / 5
                for i in free:
                    theta[i] = trial[i]
            else:
                caution *= 10
        if (before - total) * n < 0.05 * total:  # a gain in AIC too small to matter
            break
    return total


@kernel
def _spread(model: Ints, y: Floats, mean: Floats, skip: int) -> tuple[float, float, int]:
    """From `skip` on: the sum of squared errors, the log of the errors' scales, and their number."""
    squares, logs, n = 0.0, 0.0, 0
    for t in range(skip, len(y)):
        if not math.isnan(y[t]):
            unit = abs(mean[t]) if model[1] else 1.0
            squares, n = squares + ((y[t] - mean[t]) / unit) ** 2, n + 1
            logs += math.log(unit) if model[1] else 0.0
    return squares, logs, n


@kernel
def _choose(
    models: Ints, parameters: Floats, y: Floats, season: int, cold: bool, warm: bool, work: Floats
) -> int:
    """Fit each model that the data can bear, and return the one with the lowest AICc."""
    seen, positive = 0, True
    for value in y:
        seen, positive = seen + (value == value), positive and not value <= 0
    seasonal = season > 1 and seen >= 2 * season + 10
    # All models are judged on the same steps: those that the most differenced one can forecast.
    skip = (season + 1 if seasonal else 1) if models[-1, 0] == ARIMA else 0
    best, lowest, errors = 0, np.inf, np.zeros(len(y))
    for m in range(len(models)):
        model, theta = models[m], parameters[m]
        needs_season = model[3] != NONE if model[0] == ETS else model[2] == 2
        if (needs_season and not seasonal) or (model[1] and not positive):
            theta[:] = np.nan
            continue
        total = _improve(model, theta, y, season, 3, work) if warm else np.inf
        if cold or total == np.inf:
            fresh = _first_guess(model, y, season)
            if _improve(model, fresh, y, season, 20, work) <= total:
                for i in range(len(theta)):
                    theta[i] = fresh[i]
        _errors(model, theta, y, season, errors, work)
        squares, logs, n = _spread(model, y, work[0], skip)
        k = len(_free(model, season)) + 1
        aicc = n * math.log(max(squares, 1e-20)) + 2 * logs + 2 * k + 2 * k * (k + 1) / (n - k - 1)
        if n > k + 1 and aicc < lowest:
            best, lowest = m, aicc
    return best


@kernel
def forecast_steps(
    values: Floats,
    row: int,
    steps: tuple[int, int],
    models: Ints,
    season: int,
    fits: Fits,
    out: Floats,
) -> None:
    """Write one series' forecast mean, deviation and history, for a range of steps taken in order."""
    series, progress, longest = values[row], fits.progress[row], max(240, 6 * season)
    for t in range(*steps):
        if progress[2] == 0 or (progress[2] % 6 == 0 and t >= progress[1]):
            start = max(t - longest, 0)
            while start < t and math.isnan(series[start]):
                start += 1
        else:
            start = progress[0]
        y = series[start:t].copy()
        seen = len(y) - np.isnan(y).sum()
        if seen < max(LEAST_HISTORY, 3 * season if season <= 24 else 0):
            progress[1], progress[2] = 0, 0
            continue
        warm = progress[2] > 0 and start == progress[0]
        if not warm:
            fits.scale[row] = max(_mean(np.abs(y), 0.0), 1e-100)
        y /= fits.scale[row]
        work = np.zeros((2, 2 * len(y) + season + 2))
        surprised = abs(series[t - 1] - out[0, row, t - 1]) > 3 * out[1, row, t - 1]
        if t >= progress[1] or surprised or (models[progress[3], 1] and y[-1] <= 0):
            cold = surprised or progress[2] % 6 == 0
            progress[3] = _choose(models, fits.parameters[row], y, season, cold, warm, work)
            progress[0], progress[1], progress[2] = start, t + 1 + len(y) // 30, progress[2] + 1
        model = models[progress[3]]
        _errors(model, fits.parameters[row, progress[3]], y, season, np.zeros(len(y)), work)
        skip = 0 if model[0] == ETS else season + 1 if model[2] == 2 else model[2]
        squares, _, n = _spread(model, y, work[0], skip)
        freedom, mean = max(n - len(_free(model, season)), 1), work[0, len(y)]
        deviation = math.sqrt(squares / freedom) * (abs(mean) if model[1] else 1.0)
        out[0, row, t], out[1, row, t] = mean * fits.scale[row], deviation * fits.scale[row]
        out[2, row, t] = freedom
