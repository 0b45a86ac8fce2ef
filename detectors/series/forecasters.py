"""One-step forecasts from ETS and ARIMA models, chosen by AICc as each series grows.

Every model is fitted by least squares on its one-step errors. A fit starts from the one before, so
replaying a history costs a few Gauss-Newton steps now and then, not a search at every step.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel

ETS, ARIMA = range(2)
NONE = 0  # for a trend or a season
ADDITIVE = 1  # likewise
DAMPED = 2  # for a trend
MULTIPLICATIVE = 2  # for a season
_SEASONAL_DIFFERENCES = 2  # one ordinary and one seasonal
_ARMA_ORDERS = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1))

# A model is a row of integers: two for any family, and then those of ETS or of ARIMA.
_FAMILY, _RELATIVE_ERRORS = range(2)
_TREND, _SEASONALITY = range(2, 4)
_DIFFERENCES, _AR_ORDER, _MA_ORDER = range(2, 5)
# Its parameters, `theta`, are a row of floats.
# ETS holds beta / alpha and gamma / (1 - alpha), and from _SEASONS on all seasons but the last.
_ALPHA, _BETA, _GAMMA, _DAMPING, _LEVEL, _SLOPE, _SEASONS = range(7)
# ARIMA holds its AR and MA terms as partial autocorrelations.
_AR1, _AR2, _MA1, _MA2, _DRIFT, _SEASONAL_MA = range(6)
# A series' progress.
_WINDOW_START, _NEXT_FIT, _FITS_MADE, _CHOSEN = range(4)
# The first axis of the forecasts.
MEAN, DEVIATION, FREEDOM = range(3)

_COEFFICIENT_LIMITS = (-0.98, 0.98)
_DAMPING_LIMITS = (0.8, 0.98)
_SMOOTHING_LIMITS = (1e-4, 0.9999)
_FIRST_LEVEL_STEPS = 6
_FIRST_SEASON_CYCLES = 4

_MIN_HISTORY = 30  # steps
_MIN_CYCLES = 3  # of a short season
_SHORT_SEASON = 24  # steps
_SPARE_STEPS = 10  # beyond two cycles, that a seasonal model needs
_WINDOW_STEPS = 240
_WINDOW_CYCLES = 6
_REFIT_DIVISOR = 30  # models are fitted again when the window has grown by a thirtieth
_FITS_PER_WINDOW = 6  # after which the window moves, and the search starts afresh
_SURPRISE = 3  # deviations; a larger error also starts the search afresh

_WARM_ROUNDS = 3
_COLD_ROUNDS = 20
_NUDGE = 1e-7  # of a parameter, for its derivative
_FIRST_CAUTION = 1e-3
_MAX_CAUTION = 1e6
_CAUTION_FALL = 5
_CAUTION_RISE = 10
_RIDGE = 1e-12
_MIN_AIC_GAIN = 0.05
_PERFECT_FIT = 1e-20  # a sum of squares
_TINY = 1e-100
_HUGE = 1e100


def candidates(family: str, season: int) -> Ints:
    """The models to choose from: "ets", "arima" or "both"."""
    seasonalities = (NONE, ADDITIVE, MULTIPLICATIVE) if season > 1 else (NONE,)
    ets = [
        (ETS, relative, trend, seasonality, 0)
        for relative in (0, 1)
        for trend in (NONE, ADDITIVE, DAMPED)
        for seasonality in seasonalities
        if relative or seasonality != MULTIPLICATIVE
    ]
    differences = (0, 1, _SEASONAL_DIFFERENCES) if season > 1 else (0, 1)
    arima = [(ARIMA, 0, d, p, q) for d in differences for p, q in _ARMA_ORDERS]
    return np.array({"ets": ets, "arima": arima, "both": ets + arima}[family])


class Fits(NamedTuple):
    """What is carried from step to step, for each series."""

    parameters: Floats  # series x model x parameter
    progress: Ints  # series x (window's start, step of next fit, fits so far, chosen model)
    scale: Floats


def new_fits(series: int, models: Ints, season: int) -> Fits:
    """The state before any step."""
    return Fits(
        parameters=np.zeros((series, len(models), _SEASONS + season)),
        progress=np.zeros((series, 4), np.int64),
        scale=np.ones(series),
    )


@kernel
def _ets(model: Ints, theta: Floats, y: Floats, season: int, mean: Floats, states: Floats) -> None:
    trend = model[_TREND]
    seasonality = model[_SEASONALITY]
    alpha = theta[_ALPHA]
    beta = alpha * theta[_BETA]
    gamma = (1.0 - alpha) * theta[_GAMMA]
    damping = theta[_DAMPING] if trend == DAMPED else 1.0
    level = theta[_LEVEL]
    slope = theta[_SLOPE] if trend else 0.0
    states[season - 1] = season if seasonality == MULTIPLICATIVE else 0.0
    for i in range(season - 1):
        states[i] = theta[_SEASONS + i] if seasonality else 0.0
        states[season - 1] -= states[i]
    phase = 0
    for t in range(len(y) + 1):
        slope *= damping
        level += slope
        seasonal = states[phase]
        mean[t] = level * seasonal if seasonality == MULTIPLICATIVE else level + seasonal
        if t < len(y) and not math.isnan(y[t]):
            error = y[t] - mean[t]
            if seasonality == MULTIPLICATIVE:
                states[phase] += gamma * error / level
                error /= seasonal
            elif seasonality:
                states[phase] += gamma * error
            level += alpha * error
            slope += beta * error if trend else 0.0
        phase = phase + 1 if phase + 1 < season else 0


@kernel
def _lead_in(model: Ints, season: int) -> int:
    """The first steps, which differencing leaves with no forecast."""
    if model[_FAMILY] == ETS:
        return 0
    return season + 1 if model[_DIFFERENCES] == _SEASONAL_DIFFERENCES else model[_DIFFERENCES]


@kernel
def _is_seasonal(model: Ints) -> bool:
    if model[_FAMILY] == ETS:
        return model[_SEASONALITY] != NONE
    return model[_DIFFERENCES] == _SEASONAL_DIFFERENCES


@kernel
def _arima(model: Ints, theta: Floats, y: Floats, season: int, mean: Floats, work: Floats) -> None:
    differences = model[_DIFFERENCES]
    is_seasonal = differences == _SEASONAL_DIFFERENCES
    ar1 = theta[_AR1] * (1 - theta[_AR2])
    ar2 = theta[_AR2]
    ma1 = theta[_MA1] * (1 - theta[_MA2])
    ma2 = theta[_MA2]
    drift = 0.0 if is_seasonal else theta[_DRIFT]
    lead_in = _lead_in(model, season)
    n = len(y) + 1
    filled = work[:n]
    shocks = work[n : 2 * n]
    change1 = change2 = error1 = error2 = 0.0  # one and two steps back
    for t in range(n):
        missing = t == len(y) or math.isnan(y[t])
        if t < lead_in:
            filled[t] = mean[t] = filled[t - 1] if missing else y[t]
            shocks[t] = 0.0
            continue
        base = drift + (filled[t - 1] if differences else 0.0)
        seasonal = 0.0
        if is_seasonal:
            base += filled[t - season] - filled[t - season - 1]
            seasonal = -theta[_SEASONAL_MA] * shocks[t - season]
        short_term = ar1 * change1 + ar2 * change2 - ma1 * error1 - ma2 * error2
        mean[t] = base + seasonal + short_term
        filled[t] = mean[t] if missing else y[t]
        shocks[t] = filled[t] - mean[t]
        change2 = change1
        change1 = filled[t] - base
        error2 = error1
        error1 = shocks[t] + seasonal


@kernel
def _errors(model: Ints, theta: Floats, y: Floats, season: int, out: Floats, work: Floats) -> float:
    """Errors scaled so that their sum of squares, which is returned, orders the likelihoods.

    Leaves the one-step means, and then the next forecast, in `work[0]`.
    """
    mean = work[0]
    if model[_FAMILY] == ETS:
        _ets(model, theta, y, season, mean, work[1])
    else:
        _arima(model, theta, y, season, mean, work[1])
    # The geometric mean of the errors' scales, with a logarithm only when the product nears a limit.
    product = 1.0
    logs = 0.0
    n = 0
    for t in range(len(y)):
        out[t] = 0.0
        if not math.isnan(y[t]):
            out[t] = y[t] - mean[t]
            n += 1
            if model[_RELATIVE_ERRORS]:
                out[t] /= mean[t]
                product *= abs(mean[t])
                if not _TINY < product < _HUGE:
                    logs += math.log(product)
                    product = 1.0
    factor = math.exp((logs + math.log(product)) / n)
    total = 0.0
    for t in range(len(y)):
        out[t] *= factor
        total += out[t] ** 2
    return np.inf if math.isnan(total) else total


@kernel
def _free(model: Ints, season: int) -> Ints:
    """The parameters that a model uses."""
    used = np.zeros(_SEASONS + season, np.bool_)
    is_seasonal = _is_seasonal(model)
    if model[_FAMILY] == ETS:
        used[_ALPHA] = used[_LEVEL] = True
        used[_BETA] = used[_SLOPE] = model[_TREND] != NONE
        used[_DAMPING] = model[_TREND] == DAMPED
        used[_GAMMA] = is_seasonal
        used[_SEASONS : _SEASONS + season - 1] = is_seasonal
    else:
        used[_AR1 : _AR1 + model[_AR_ORDER]] = True
        used[_MA1 : _MA1 + model[_MA_ORDER]] = True
        used[_DRIFT] = not is_seasonal
        used[_SEASONAL_MA] = is_seasonal
    return np.flatnonzero(used)


@kernel
def _limits(family: int, parameter: int) -> tuple[float, float]:
    if family == ARIMA:
        return (-np.inf, np.inf) if parameter == _DRIFT else _COEFFICIENT_LIMITS
    if parameter == _DAMPING:
        return _DAMPING_LIMITS
    return _SMOOTHING_LIMITS if parameter <= _GAMMA else (-np.inf, np.inf)


@kernel
def _mean(y: Floats, otherwise: float) -> float:
    total = 0.0
    n = 0
    for value in y:
        if not math.isnan(value):
            total += value
            n += 1
    return total / n if n else otherwise


@kernel
def _first_guess(model: Ints, y: Floats, season: int) -> Floats:
    theta = np.zeros(_SEASONS + season)
    overall = _mean(y, 0.0)
    if model[_FAMILY] == ARIMA:
        theta[_DRIFT] = 0.0 if model[_DIFFERENCES] else overall
        theta[_SEASONAL_MA] = 0.6
        theta[_MA1] = 0.3 if model[_MA_ORDER] else 0.0
        return theta
    theta[_ALPHA] = 0.3
    theta[_BETA] = 0.03
    theta[_GAMMA] = 0.05
    theta[_DAMPING] = 0.95
    theta[_LEVEL] = _mean(y[: max(season, _FIRST_LEVEL_STEPS)], overall)
    cycles = min(len(y) // season, _FIRST_SEASON_CYCLES) if model[_SEASONALITY] else 0
    for cycle in range(cycles):
        level = _mean(y[cycle * season : (cycle + 1) * season], overall)
        for i in range(season - 1):
            value = level if math.isnan(y[cycle * season + i]) else y[cycle * season + i]
            effect = value / level if model[_SEASONALITY] == MULTIPLICATIVE else value - level
            theta[_SEASONS + i] += effect / cycles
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
    size = len(free)
    n = len(y)
    errors = np.zeros(n)
    moved = np.zeros(n)  # the errors after a change of the parameters
    jacobian = np.zeros((n, size))
    total = _errors(model, theta, y, season, errors, work)
    if not _PERFECT_FIT < total < np.inf:
        return total
    caution = _FIRST_CAUTION
    for _ in range(rounds):
        normal = np.zeros((size, size))
        gradient = np.zeros(size)
        for k in range(size):
            i = free[k]
            value = theta[i]
            theta[i] += _NUDGE
            _errors(model, theta, y, season, moved, work)
            theta[i] = value
            for t in range(n):
                jacobian[t, k] = (moved[t] - errors[t]) * (1 / _NUDGE)
                gradient[k] -= jacobian[t, k] * errors[t]
            low, high = _limits(model[_FAMILY], i)
            if (value <= low and gradient[k] < 0) or (value >= high and gradient[k] > 0):
                jacobian[:, k] = 0.0
                gradient[k] = 0.0
        for t in range(n):
            for k in range(size):
                along = jacobian[t, k]
                for j in range(size):
                    normal[k, j] += along * jacobian[t, j]
        before = total
        while total == before and caution < _MAX_CAUTION:
            matrix = normal.copy()
            for k in range(size):
                matrix[k, k] += caution * matrix[k, k] + _RIDGE
            step = gradient.copy()
            _solve(matrix, step)
            trial = theta.copy()
            for k in range(size):
                low, high = _limits(model[_FAMILY], free[k])
                trial[free[k]] = min(max(theta[free[k]] + step[k], low), high)
            trial_total = _errors(model, trial, y, season, moved, work)
            if trial_total < total:
                total = trial_total
                errors, moved = moved, errors
                caution /= _CAUTION_FALL
                for i in free:
                    theta[i] = trial[i]
            else:
                caution *= _CAUTION_RISE
        if (before - total) * n < _MIN_AIC_GAIN * total:
            break
    return total


@kernel
def _spread(model: Ints, y: Floats, mean: Floats, skip: int) -> tuple[float, float, int]:
    """From `skip` on: the sum of squared errors, the log of the errors' scales, and their number."""
    relative = model[_RELATIVE_ERRORS]
    squares = 0.0
    logs = 0.0
    n = 0
    for t in range(skip, len(y)):
        if not math.isnan(y[t]):
            unit = abs(mean[t]) if relative else 1.0
            squares += ((y[t] - mean[t]) / unit) ** 2
            logs += math.log(unit) if relative else 0.0
            n += 1
    return squares, logs, n


@kernel
def _choose(
    models: Ints, parameters: Floats, y: Floats, season: int, cold: bool, warm: bool, work: Floats
) -> int:
    """Fit each model that the data can bear, and return the one with the lowest AICc."""
    seen = 0
    positive = True
    for value in y:
        seen += not math.isnan(value)
        positive = positive and not value <= 0
    has_seasons = season > 1 and seen >= 2 * season + _SPARE_STEPS
    # All models are judged on the same steps: those that the most differenced one can forecast.
    skip = 0
    if models[-1, _FAMILY] == ARIMA:
        skip = season + 1 if has_seasons else 1
    best = 0
    lowest = np.inf
    errors = np.zeros(len(y))
    for m in range(len(models)):
        model = models[m]
        theta = parameters[m]
        if (_is_seasonal(model) and not has_seasons) or (model[_RELATIVE_ERRORS] and not positive):
            theta[:] = np.nan
            continue
        total = _improve(model, theta, y, season, _WARM_ROUNDS, work) if warm else np.inf
        if cold or total == np.inf:
            fresh = _first_guess(model, y, season)
            if _improve(model, fresh, y, season, _COLD_ROUNDS, work) <= total:
                for i in range(len(theta)):
                    theta[i] = fresh[i]
        _errors(model, theta, y, season, errors, work)
        squares, logs, n = _spread(model, y, work[0], skip)
        k = len(_free(model, season)) + 1
        deviance = n * math.log(max(squares, _PERFECT_FIT)) + 2 * logs
        aicc = deviance + 2 * k + 2 * k * (k + 1) / (n - k - 1)
        if n > k + 1 and aicc < lowest:
            best = m
            lowest = aicc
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
    """Write one series' MEAN, DEVIATION and FREEDOM, for a range of steps taken in order."""
    series = values[row]
    progress = fits.progress[row]
    parameters = fits.parameters[row]
    longest = max(_WINDOW_STEPS, _WINDOW_CYCLES * season)
    min_history = max(_MIN_HISTORY, _MIN_CYCLES * season if season <= _SHORT_SEASON else 0)
    for t in range(*steps):
        is_first = progress[_FITS_MADE] == 0
        is_due = t >= progress[_NEXT_FIT]
        window_is_spent = progress[_FITS_MADE] % _FITS_PER_WINDOW == 0
        if is_first or (window_is_spent and is_due):
            start = max(t - longest, 0)
            while start < t and math.isnan(series[start]):
                start += 1
        else:
            start = progress[_WINDOW_START]
        y = series[start:t].copy()
        if len(y) - np.isnan(y).sum() < min_history:
            progress[_NEXT_FIT] = 0
            progress[_FITS_MADE] = 0
            continue
        warm = not is_first and start == progress[_WINDOW_START]
        if not warm:
            fits.scale[row] = max(_mean(np.abs(y), 0.0), _TINY)
        y /= fits.scale[row]

        work = np.zeros((2, 2 * len(y) + season + 2))
        last_error = abs(series[t - 1] - out[MEAN, row, t - 1])
        surprised = last_error > _SURPRISE * out[DEVIATION, row, t - 1]
        ruled_out = models[progress[_CHOSEN], _RELATIVE_ERRORS] != 0 and y[-1] <= 0
        if is_due or surprised or ruled_out:
            cold = surprised or window_is_spent
            progress[_CHOSEN] = _choose(models, parameters, y, season, cold, warm, work)
            progress[_WINDOW_START] = start
            progress[_NEXT_FIT] = t + 1 + len(y) // _REFIT_DIVISOR
            progress[_FITS_MADE] += 1

        model = models[progress[_CHOSEN]]
        _errors(model, parameters[progress[_CHOSEN]], y, season, np.zeros(len(y)), work)
        squares, _, n = _spread(model, y, work[0], _lead_in(model, season))
        freedom = max(n - len(_free(model, season)), 1)
        mean = work[0, len(y)]
        deviation = math.sqrt(squares / freedom) * (abs(mean) if model[_RELATIVE_ERRORS] else 1.0)
        out[MEAN, row, t] = mean * fits.scale[row]
        out[DEVIATION, row, t] = deviation * fits.scale[row]
        out[FREEDOM, row, t] = freedom
