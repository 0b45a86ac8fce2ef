"""The evidence that counts are rising above their forecast: a mixture of likelihood ratios.

A shape says how many cases a rise adds to each recent step. It is a staircase: so many standard
deviations over the last few steps, and half as many over the stair before. docs/baseline.md has more.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import in_parallel, kernel, step_kernel, threads_for, workers
from detectors.series.panel import Period
from detectors.series.scales import SCALES

# The cases that a stair adds to a step are this many deviations, halved once for each rung.
_TOP_RUNG = 6.0
_RUNGS = 7
_SUDDEN_RUNGS = (0, 1, 2)
_SUDDEN_STEPS = (1, 2, 3)
_GROWING_RUNGS = (2, 3, 4)
_GROWING_STAIRS = 3
_GROWING_WEIGHT = 5.0  # a sudden shape weighs 1 / its steps
_LEAST_VARIANCE = 0.25  # added to a deviation's square, since a rise of no cases is none

# The growing shapes' part counts on each day of a new high up to this, and then at each such multiple.
_SPENT_FROM = 40.0
_SPENT_STEP = 20.0

_LUMPY_MEAN = 5.0
_SMALL_BATCH = 3.0  # variance for each case, up to which a single case is evidence in full
_MOST_FREEDOM = 1000.0
_LEAST_EXCESS = 1e-4
_FEW = 12  # below this count, a product is quicker than the gamma function
_LARGEST_LOG = 600.0
_GRAIN = 2.0**-20  # sums of its multiples are exact, wherever they begin

_QUICKER = 10  # times, than the count filter is at a step
_NULL_STEPS = 200_000
_NULL_MEAN = 400.0
_RAREST_SIMULATED = 0.002

_SHAPE = np.dtype(
    [
        ("rung", np.int64),  # of the latest stair
        ("stair", np.int64),  # its steps
        ("steps", np.int64),  # of all its stairs
        ("weight", np.float64),
    ]
)


class Forecasts(NamedTuple):
    """Counts and what was expected of them, as series x step matrices. See `Baseline`."""

    counts: Floats
    expected: Floats
    variance: Floats
    persistence: Floats
    history: Floats
    reach: Floats


class Rises(NamedTuple):
    """Series x step, for the last steps of the forecasts."""

    evidence: Floats
    """The log of the mixture. NaN where nothing was forecast."""
    window: Ints
    """The recent steps whose total is highest above its forecast."""


class _Shapes(NamedTuple):
    shapes: np.ndarray
    windows: Ints
    slow_windows: Ints
    """Those that can stand for a growing shape."""
    remembered: int
    """The steps for which the evidence of a growing shape stays spent."""


class RiseTest:
    """For one period. No shape spans more than `longest` steps."""

    def __init__(self, period: Period, longest: int | None = None) -> None:
        self._options = period, longest
        self._shapes = _shapes(period, longest)

    @property
    def lookback(self) -> int:
        """The earlier steps that a step's evidence depends on."""
        return int(self._shapes.shapes["steps"].max()) + self._shapes.remembered

    def weigh(self, forecasts: Forecasts, start: int) -> Rises:
        """The evidence at each step from `start` on."""
        given = Forecasts(*(np.ascontiguousarray(matrix, float) for matrix in forecasts))
        size = len(given.counts), given.counts.shape[1] - start
        rises = Rises(evidence=np.full(size, np.nan), window=np.ones(size, np.int64))
        threads = threads_for(given.counts.size // _QUICKER)
        in_parallel(lambda i: _weigh_series(given, self._shapes, rises, i, threads), threads)
        return rises

    def surprise(self, evidence: Floats) -> Floats:
        """-log10 of the chance that an ordinary step has this much evidence."""
        return np.interp(evidence, *_null_table(*self._options))

    def largest_usual(self, forecasts: Forecasts, start: int, p_value: float) -> Floats:
        """The count above which a step has a smaller p-value, whatever came before it."""
        levels, surprises = _null_table(*self._options)
        critical = float(np.interp(-math.log10(p_value), surprises, levels))
        given = Forecasts(*(np.ascontiguousarray(matrix[:, start:], float) for matrix in forecasts))
        upper = np.full(given.counts.shape, np.nan)
        weight = self._shapes.shapes["weight"][0]
        threads = workers()
        in_parallel(lambda i: _bound_series(given, critical, weight, upper, i, threads), threads)
        return upper


def _shapes(period: Period, longest: int | None) -> _Shapes:
    scale = SCALES[period]
    longest = min(longest or scale.longest_rise, scale.longest_rise)
    sudden = [
        (rung, steps, steps, 1 / steps)
        for steps, rung in product(_SUDDEN_STEPS, _SUDDEN_RUNGS)
        if steps <= longest
    ]
    growing = [
        (rung, stair, min(_GROWING_STAIRS * stair, longest), _GROWING_WEIGHT)
        for stair, rung in product(scale.halvings, _GROWING_RUNGS)
        if stair < longest
    ]
    shapes = np.array(sudden + growing, _SHAPE)
    shapes["weight"] /= shapes["weight"].sum()
    windows = np.array([window for window in scale.windows if window <= longest])
    return _Shapes(
        shapes=shapes,
        windows=windows,
        slow_windows=windows[windows >= min(scale.halvings[0], windows[-1])],
        remembered=scale.halvings[len(scale.halvings) // 2],
    )


@cache
def _null_table(period: Period, longest: int | None) -> tuple[Floats, Floats]:
    """Levels of evidence and their surprise, from large simulated counts with no rise.

    Beyond the simulation the chance falls as 1 / the mixture, which errs on the safe side.
    """
    counts = np.random.default_rng(0).negative_binomial(_NULL_MEAN, 0.5, (2, _NULL_STEPS // 2))
    forecasts = Forecasts(
        counts=counts.astype(float),
        expected=np.full(counts.shape, _NULL_MEAN),
        variance=np.full(counts.shape, 2 * _NULL_MEAN),
        persistence=np.zeros(counts.shape),
        history=np.full(counts.shape, _MOST_FREEDOM),
        reach=np.full(counts.shape, _NULL_STEPS),
    )
    evidence = RiseTest(period, longest).weigh(forecasts, 0).evidence
    chances = np.geomspace(1, _RAREST_SIMULATED, 40)
    levels = np.quantile(evidence, 1 - chances).round(4)
    surprises = np.abs(np.log10(chances))
    return (
        np.append(levels, levels[-1] + _LARGEST_LOG),
        np.append(surprises, surprises[-1] + _LARGEST_LOG / math.log(10)),
    )


@kernel
def _weigh_series(given: Forecasts, test: _Shapes, rises: Rises, first: int, stride: int) -> None:
    """Fill in the results of every `stride`th series."""
    steps = given.counts.shape[1]
    start = steps - rises.evidence.shape[1]
    running = np.zeros((steps + 1, _RUNGS))
    growth = np.zeros(steps)
    ratios = np.zeros(_RUNGS)
    for row in range(first, len(given.counts), stride):
        for step in range(steps):
            count = given.counts[row, step]
            mean = given.expected[row, step]
            is_tested = count >= 0 and mean > 0
            if is_tested:
                _log_ratios(count, mean, given.variance[row, step], ratios)
            for rung in range(_RUNGS):
                grains = np.rint(ratios[rung] / _GRAIN) if is_tested else 0.0
                running[step + 1, rung] = running[step, rung] + grains * _GRAIN
            growth[step] = 0.0
            evidence = -np.inf  # a step with no record is no rise, whatever came before it
            is_slow = False
            if is_tested and count > 0 and step >= start - test.remembered:
                evidence, is_slow = _mixture(given, row, step, test, running, growth)
            if step >= start and mean >= 0:
                rises.evidence[row, step - start] = evidence
                if evidence > -3:
                    windows = test.slow_windows if is_slow else test.windows
                    rises.window[row, step - start] = _highest_window(given, row, step, windows)


@step_kernel
def _log_ratios(count: float, mean: float, variance: float, ratios: Floats) -> None:
    """For the first rungs: the negative binomial with the added cases, against the one without.

    Both have the same variance for each case, so a batch on one day says less than separate days do.
    Where cases come in large batches, that model expects mostly zeros, and would take a single case
    for a rise. So a step says no more than a quasi-Poisson ratio, which goes by the number of cases.
    """
    excess = max(variance / mean - 1.0, _LEAST_EXCESS)
    batch = max((1.0 + excess) / _SMALL_BATCH, 1.0)
    cost = math.log1p(excess) / excess
    added = _TOP_RUNG * math.sqrt(variance + _LEAST_VARIANCE)
    usual = _log_rising(mean / excess, count)
    for rung in range(len(ratios)):
        gain = _log_rising((mean + added) / excess, count) - usual
        by_number = (count * math.log1p(added / mean) - added * cost) / batch
        ratios[rung] = min(gain - added * cost, max(by_number, 0.0), _LARGEST_LOG)
        added /= 2.0


@step_kernel
def _log_rising(size: float, count: float) -> float:
    """The log of size (size + 1) ... (size + count - 1)."""
    if count >= _FEW:
        return math.lgamma(size + count) - math.lgamma(size)
    rising = 1.0
    for i in range(int(count)):
        rising *= size + i
    return math.log(rising) if count else 0.0


@step_kernel
def _mixture(
    given: Forecasts, row: int, step: int, test: _Shapes, running: Floats, growth: Floats
) -> tuple[float, bool]:
    """Its log, and whether it comes mostly from growing shapes. It notes their part in `growth`."""
    reach = max(int(min(given.reach[row, step], step + 1)), 1)
    sudden = 0.0
    for shape in test.shapes:
        steps = min(shape.steps, reach)
        log_ratio = 0.0
        for stair in range((steps - 1) // shape.stair + 1):
            newest = step + 1 - stair * shape.stair
            oldest = step + 1 - min((stair + 1) * shape.stair, steps)
            log_ratio += running[newest, shape.rung + stair] - running[oldest, shape.rung + stair]
        log_ratio /= 1.0 + given.persistence[row, step] * (1.0 - 1.0 / steps)
        ratio = math.exp(min(log_ratio, _LARGEST_LOG)) * shape.weight * steps / shape.steps
        if shape.steps > shape.stair:
            growth[step] += ratio
        else:
            sudden += ratio
    # Growing shapes count only when they outdo their recent best, or one fluke would alarm for weeks.
    spent = 0.0
    for earlier in range(step - min(test.remembered, reach - 1), step):
        spent = max(spent, growth[earlier])
    growing = growth[step] if _is_news(growth[step], spent) else 0.0
    return _with_doubt(sudden + growing, given, row, step), growing > sudden


@step_kernel
def _is_news(growth: float, spent: float) -> bool:
    if growth <= spent or spent < _SPENT_FROM:
        return growth > spent
    step = math.log(_SPENT_STEP)
    return math.log(growth / _SPENT_FROM) // step > math.log(spent / _SPENT_FROM) // step


@step_kernel
def _with_doubt(mixture: float, given: Forecasts, row: int, step: int) -> float:
    """The log of the mixture, less what the null table's large counts and known spread overstate."""
    # Small counts come in lumps.
    lumps = 1.0 + 1.0 / (1.0 + given.expected[row, step] / _LUMPY_MEAN)
    evidence = math.log(mixture / lumps)
    # The spread is itself an estimate, so evidence grows as Student's does (Wallace, 1959).
    half_freedom = min(given.history[row, step], _MOST_FREEDOM) / 2
    return half_freedom * math.log1p(evidence / half_freedom) if evidence > 0 else evidence


@step_kernel
def _highest_window(given: Forecasts, row: int, step: int, windows: Ints) -> int:
    highest = -np.inf
    best_width = 1
    excess = 0.0
    variance = _LEAST_VARIANCE
    width = 0
    for window in windows:
        while width < min(window, max(given.reach[row, step], 1), step + 1):
            earlier = step - width
            if given.counts[row, earlier] >= 0 and given.expected[row, earlier] >= 0:
                excess += given.counts[row, earlier] - given.expected[row, earlier]
                variance += given.variance[row, earlier]
            width += 1
        if excess / math.sqrt(variance) > highest:
            highest = excess / math.sqrt(variance)
            best_width = width
    return best_width


@kernel
def _bound_series(
    given: Forecasts, critical: float, weight: float, upper: Floats, first: int, stride: int
) -> None:
    """Fill in the bounds of every `stride`th series. `weight` is that of a shape of one step."""
    ratios = np.zeros(len(_SUDDEN_RUNGS))
    for row in range(first, len(upper), stride):
        low = 0.0
        for step in range(upper.shape[1]):
            if given.expected[row, step] == 0:
                upper[row, step] = 0.0
            elif given.expected[row, step] > 0:
                low = _last_usual(given, row, step, low, critical, weight, ratios)
                upper[row, step] = low


@step_kernel
def _last_usual(
    given: Forecasts,
    row: int,
    step: int,
    guess: float,
    critical: float,
    weight: float,
    ratios: Floats,
) -> float:
    """By doubling from a guess, and then halving."""
    low = 0.0
    high = np.inf
    count = max(guess, 1.0)
    stride = 1.0
    while high - low > 1.0 and count < 2.0**50:
        _log_ratios(count, given.expected[row, step], given.variance[row, step], ratios)
        mixture = 0.0
        for ratio in ratios:
            mixture += weight * math.exp(ratio)
        if _with_doubt(mixture, given, row, step) > critical:
            high = count
            count -= stride
        else:
            low = count
            count += stride
        stride *= 2.0
        if not low < count < high:
            count = np.floor((low + high) / 2.0)
    return low
