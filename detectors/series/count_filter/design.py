"""What the filter is given: the calendar as terms, and the models that weigh them."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.series.count_filter.state import FORTNIGHTS_A_YEAR, HOLIDAY_SLOT
from detectors.series.panel import DAYS_IN, Panel, Period
from detectors.series.scales import SCALES

LEVEL, SLOPE = 0, 1
_TREND_TERMS = 2

# Each calendar term's prior deviation, relative to a weekday's.
_HOLIDAY_PRIOR = 1.5
_DAY_AFTER_PRIOR = 0.7
_HOUR_PRIOR = 3.0
# Deviations on the log scale, since no two holidays are alike.
_HOLIDAY_NOISE = 0.12
_DAY_AFTER_NOISE = 0.05
# The daily drift of a term, as a share of its prior deviation.
_CYCLE_DRIFT = 0.003
_SEASON_DRIFT = 0.002

STEP = np.dtype(
    [
        ("exposure", np.float64),  # its relative length, times the share of it that is known
        ("irregular", np.float64),  # extra variance on the log scale
        ("slot", np.int64),  # its weekday or hour of the week, for closures; -1 if there is none
        ("holiday_slot", np.int64),  # -1 on other days
        ("occasion", np.int64),  # -1 far from any
        ("fortnight", np.int64),  # counted from the first step; 0 throughout without a season
    ]
)


class Spans(NamedTuple):
    """The period's `Scale`, as the kernels use it."""

    step_days: float
    longest_rise: int
    warm_up: int
    longest_hold: int
    discount: float
    """For each step, of what was learned of the dispersion and the models' weights."""


class Design(NamedTuple):
    """What the calendar says about each step."""

    terms: Floats
    """Step x term: the level, the slope, the calendar's cycles and covariates, and the harmonics."""
    steps: np.ndarray
    """Of the type `STEP`."""
    windows: Ints
    spans: Spans


class Models(NamedTuple):
    """The candidate models, one a row. Those that follow the parent come last."""

    prior: Floats
    """The variance of each term at the start."""
    drift: Floats
    """The variance that each term gains at each step."""
    traits: np.ndarray
    """Of the type `TRAITS`."""


TRAITS = np.dtype(
    [
        ("size", np.int64),  # it uses this many leading terms
        ("first_coefficient", np.int64),  # where its own lie in the state
        ("first_covariance", np.int64),
        ("damping", np.float64),  # of the slope, for each step
        ("follows", np.int64),  # 1 if it forecasts a share of the parent's forecast
        ("log_weight", np.float64),
    ]
)


class _Kind(NamedTuple):
    """One model. The figures are standard deviations on the log scale, and drifts per root day."""

    level_drift: float
    weekday: float
    season: float
    harmonics: int
    log_weight: float
    slope_drift: float = 0.0
    damping: float = 1.0
    follows: bool = False


_KINDS = {
    "flat": _Kind(level_drift=0.001, weekday=0.10, season=0.03, harmonics=1, log_weight=0),
    "a mild season": _Kind(
        level_drift=0.001, slope_drift=5e-6, weekday=0.30, season=0.15, harmonics=3, log_weight=0
    ),
    "a wandering level": _Kind(
        level_drift=0.012,
        slope_drift=3e-5,
        damping=0.999,
        weekday=0.30,
        season=0.15,
        harmonics=3,
        log_weight=-1,
    ),
    "a strong, sharp season": _Kind(
        level_drift=0.002, slope_drift=5e-6, weekday=0.60, season=0.80, harmonics=8, log_weight=-2
    ),
    "waves": _Kind(
        level_drift=0.025,
        slope_drift=1.5e-3,
        damping=0.97,
        weekday=0.60,
        season=0.50,
        harmonics=3,
        log_weight=-4,
    ),
    "a steady share of the parent": _Kind(
        level_drift=0.001, weekday=0.03, season=0.0, harmonics=0, log_weight=2, follows=True
    ),
    "a wandering share": _Kind(
        level_drift=0.010, weekday=0.08, season=0.10, harmonics=1, log_weight=0, follows=True
    ),
}
MODELS_WITHOUT_PARENT = sum(not kind.follows for kind in _KINDS.values())


def design_for(panel: Panel) -> tuple[Design, Models]:
    """From a panel's calendar. Its counts are not read."""
    scale = SCALES[panel.period]
    after_holiday = _after_holiday(panel)
    cycles = _cycles(panel, after_holiday)
    columns = [np.ones(panel.steps), np.zeros(panel.steps)]
    columns += [column for column, _ in cycles]
    columns += _harmonics(panel)
    spans = Spans(
        step_days=DAYS_IN[panel.period],
        longest_rise=scale.longest_rise,
        warm_up=scale.warm_up,
        longest_hold=scale.longest_hold,
        discount=1 - 1 / scale.memory,
    )
    design = Design(
        terms=np.ascontiguousarray(np.column_stack(columns)),
        steps=_steps(panel, after_holiday),
        windows=np.array(scale.windows),
        spans=spans,
    )
    return design, _models(panel.period, np.array([prior for _, prior in cycles]))


def _has_weekdays(panel: Panel) -> bool:
    return DAYS_IN[panel.period] <= 1


def _after_holiday(panel: Panel) -> np.ndarray:
    after = np.zeros(panel.steps, dtype=bool)
    if _has_weekdays(panel):
        day = round(1 / DAYS_IN[panel.period])
        after[day:] = panel.holidays[:-day] & ~panel.holidays[day:]
    return after


def _cycles(panel: Panel, after_holiday: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """The terms of the week, the day and the covariates, each with its relative prior."""
    cycles = []
    if _has_weekdays(panel):
        weekdays = panel.times.day_of_week.to_numpy()
        cycles += [((weekdays == weekday) - 1 / 7, 1.0) for weekday in range(7)]
        cycles.append((panel.holidays * 1.0, _HOLIDAY_PRIOR))
        cycles.append((after_holiday * 1.0, _DAY_AFTER_PRIOR))
    if panel.period == "hour":
        hours = panel.times.hour.to_numpy()
        cycles += [((hours == hour) - 1 / 24, _HOUR_PRIOR) for hour in range(24)]
    if panel.covariates is not None:
        cycles += [(column, 1.0) for column in panel.covariates.T]
    return cycles


def _harmonics(panel: Panel) -> list[Floats]:
    times = panel.times
    if panel.period == "month":
        phase = times.month / 12
    else:
        phase = (times.day_of_year - 1) / (365 + times.is_leap_year)
    columns = []
    for order in range(1, SCALES[panel.period].harmonics + 1):
        angle = 2 * np.pi * order * np.asarray(phase)
        columns += [np.cos(angle), np.sin(angle)]
    return columns


def _steps(panel: Panel, after_holiday: np.ndarray) -> np.ndarray:
    days = DAYS_IN[panel.period]
    length = panel.times.days_in_month.to_numpy() / days if panel.period == "month" else 1.0
    steps = np.zeros(panel.steps, STEP)
    steps["exposure"] = length
    steps["irregular"] = _HOLIDAY_NOISE**2 * panel.holidays + _DAY_AFTER_NOISE**2 * after_holiday
    steps["slot"] = panel.times.day_of_week if _has_weekdays(panel) else -1
    if panel.period == "hour":
        steps["slot"] = steps["slot"] * 24 + panel.times.hour
    steps["holiday_slot"] = np.where(panel.holidays, HOLIDAY_SLOT, -1)
    steps["occasion"] = panel.occasions
    if SCALES[panel.period].harmonics:
        steps["fortnight"] = np.arange(panel.steps) * days * FORTNIGHTS_A_YEAR / DAYS_IN["year"]
    return steps


def _models(period: Period, cycle_priors: Floats) -> Models:
    days = min(DAYS_IN[period], 60)  # a year's step is given two months' drift
    orders = np.repeat(np.arange(1, SCALES[period].harmonics + 1), 2)
    prior = []
    drift = []
    traits = np.zeros(len(_KINDS), TRAITS)
    for kind, row in zip(_KINDS.values(), traits, strict=True):
        season = kind.season / orders**1.5
        slope = (1.5e-4 + min(50 * kind.slope_drift, 5e-3)) * days
        prior.append([1.0, slope, *(kind.weekday * cycle_priors), *season])
        trend_drift = [kind.level_drift, kind.slope_drift * min(days, 7)]
        cycle_drift = _CYCLE_DRIFT * kind.weekday * cycle_priors
        drift.append([*trend_drift, *cycle_drift, *(_SEASON_DRIFT * season)])
        row["size"] = _TREND_TERMS + len(cycle_priors) + min(2 * kind.harmonics, len(orders))
        row["damping"] = kind.damping ** min(days, 20)
        row["follows"] = kind.follows
        row["log_weight"] = kind.log_weight
    sizes = traits["size"]
    traits["first_coefficient"] = sizes.cumsum() - sizes
    traits["first_covariance"] = (sizes**2).cumsum() - sizes**2
    return Models(prior=np.square(prior), drift=np.square(drift) * days, traits=traits)
