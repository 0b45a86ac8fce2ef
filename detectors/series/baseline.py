"""The count expected at each step, and its spread, from earlier steps only."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import in_parallel
from detectors.series import count_filter as cf
from detectors.series.panel import DAYS_IN, Panel, Period


class Scale(NamedTuple):
    """The spans that suit one period, in steps."""

    windows: tuple[int, ...]
    warm_up: int
    longest_hold: int
    memory: int
    harmonics: int


SCALES: dict[Period, Scale] = {
    "hour": Scale((1, 2, 3, 6, 12, 24, 72), 336, 168, 2000, 0),
    "day": Scale((1, 2, 3, 5, 7, 14, 28), 28, 28, 500, 8),
    "week": Scale((1, 2, 3, 4, 8), 12, 8, 156, 8),
    "month": Scale((1, 2, 3), 12, 3, 60, 6),
    "year": Scale((1, 2), 8, 2, 30, 0),
}


class _Candidate(NamedTuple):
    """Standard deviations on the log scale. Drifts are per root day."""

    level_drift: float
    slope_drift: float
    damping: float
    weekday: float
    season: float
    harmonics: int
    follows: bool
    log_weight: float


_CANDIDATES = (
    _Candidate(0.001, 0.0, 1.0, 0.10, 0.03, 1, False, 0.0),  # flat
    _Candidate(0.001, 5e-6, 1.0, 0.30, 0.15, 3, False, 0.0),  # a mild season
    _Candidate(0.012, 3e-5, 0.999, 0.30, 0.15, 3, False, -1.0),  # a wandering level
    _Candidate(0.002, 5e-6, 1.0, 0.60, 0.80, 8, False, -2.0),  # a strong, sharp season
    _Candidate(0.025, 1.5e-3, 0.97, 0.60, 0.50, 3, False, -4.0),  # waves
    _Candidate(0.001, 0.0, 1.0, 0.03, 0.0, 0, True, 2.0),  # a steady share of the parent
    _Candidate(0.010, 0.0, 1.0, 0.08, 0.10, 1, True, 0.0),  # a wandering share
)


@dataclass(frozen=True)
class Baseline:
    """Series x step matrices. `expected` is NaN while there is too little history."""

    expected: Floats
    """0 on a day that the service is usually closed, unless records show that it was open."""
    variance: Floats
    uncertainty: Floats
    """The part of the variance that is doubt about the mean, relative to the mean's square."""
    persistence: Floats
    """How much runs of high or low steps widen a long window: its variance is 1 + this times."""
    history: Floats
    """The number of reported steps behind the forecast."""
    reach: Floats
    """The number of steps that a window may span without touching a finished outbreak."""
    held_out: Floats
    """1 where the step looked like an outbreak and was kept out of later forecasts."""

    def since(self, start: int) -> "Baseline":
        """Drop the steps before `start`."""
        return Baseline(*(getattr(self, field.name)[:, start:] for field in fields(self)))


def forecast_counts(panel: Panel, outbreaks: Bools | None = None) -> Baseline:
    """Forecast every step of every series. A series with a parent may borrow its shape.

    Nothing is learned from the steps that `outbreaks` marks.
    """
    panel.require_counts("counts")
    design, cycle, order = _design(panel)
    alone, nested = (_models(panel.period, cycle, order, parent) for parent in (False, True))
    out = np.full((len(panel.values), 7, panel.steps), np.nan)
    counts = panel.values if outbreaks is None else np.where(outbreaks, np.nan, panel.values)
    no_parent = np.full((7, panel.steps), np.nan)

    def forecast(row: int) -> None:
        above = panel.parents[row]
        parent, models = (out[above], nested) if above >= 0 else (no_parent, alone)
        cf.run_filter(counts[row], parent, design, models, out[row])

    for rows in _generations(panel.parents):
        in_parallel(lambda i, rows=rows: forecast(rows[i]), len(rows))  # type: ignore[misc]
    if outbreaks is not None:
        steps = np.arange(panel.steps)
        latest = np.maximum.accumulate(np.where(outbreaks, steps, -panel.steps), axis=1)
        out[:, cf.HELD_OUT][outbreaks] = 1.0
        out[:, cf.REACH] = np.minimum(out[:, cf.REACH], np.where(outbreaks, np.inf, steps - latest))
    too_early = out[:, cf.HISTORY] < design.warm_up
    for quantity in (cf.EXPECTED, cf.VARIANCE, cf.UNCERTAINTY, cf.PERSISTENCE):
        out[:, quantity][too_early] = np.nan
    return Baseline(*out.transpose(1, 0, 2))


def _generations(parents: Ints) -> list[Ints]:
    depth = np.zeros(len(parents), dtype=np.int64)
    for row, parent in enumerate(parents):
        depth[row] = depth[parent] + 1 if parent >= 0 else 0
    return [np.flatnonzero(depth == generation) for generation in np.unique(depth)]


def _design(panel: Panel) -> tuple[cf.Design, Floats, Ints]:
    """The design; each calendar term's prior relative to a weekday's; each harmonic's order."""
    times, scale, days = panel.times, SCALES[panel.period], DAYS_IN[panel.period]
    columns: list[np.ndarray] = [np.ones(panel.steps), np.zeros(panel.steps)]
    cycle: list[float] = []
    slot = np.full(panel.steps, -1)
    holiday, after = panel.holidays, np.zeros(panel.steps, dtype=bool)
    if days <= 1:
        slot = times.day_of_week.to_numpy(np.int64)
        lag = round(1 / days)
        after[lag:] = holiday[:-lag] & ~holiday[lag:]
        columns += [(slot == weekday) - 1 / 7 for weekday in range(7)]
        columns += [holiday * 1.0, after * 1.0]
        cycle += [1.0] * 7 + [1.5, 0.7]
    if panel.period == "hour":
        hours = times.hour.to_numpy(np.int64)
        columns += [(hours == hour) - 1 / 24 for hour in range(24)]
        cycle += [3.0] * 24
        slot = slot * 24 + hours
    if panel.covariates is not None:
        columns += list(panel.covariates.T)
        cycle += [1.0] * panel.covariates.shape[1]
    monthly = panel.period == "month"
    phase = times.month / 12 if monthly else (times.day_of_year - 1) / (365 + times.is_leap_year)
    order = np.repeat(np.arange(1, scale.harmonics + 1), 2)
    for k in order[::2]:
        angle = 2 * np.pi * k * np.asarray(phase)
        columns += [np.cos(angle), np.sin(angle)]
    known, doubt = (1.0, 0.0) if panel.filling is None else panel.filling.T
    length = times.days_in_month.to_numpy() / days if monthly else np.ones(panel.steps)
    design = cf.Design(
        terms=np.ascontiguousarray(np.column_stack(columns)),
        exposure=length * known,
        irregular=0.12**2 * holiday + 0.05**2 * after + doubt,
        slot=np.array(slot),
        holiday_slot=np.where(holiday, 169, -1),
        fortnight=(np.arange(panel.steps) * days * 26 / 365.25 * bool(len(order))).astype(np.int64),
        step_days=days,
        windows=np.array(scale.windows),
        warm_up=scale.warm_up,
        longest_hold=scale.longest_hold,
        memory=1 - 1 / scale.memory,
    )
    return design, np.array(cycle), order


def _models(period: Period, cycle: Floats, order: Ints, has_parent: bool) -> cf.Models:
    days = min(DAYS_IN[period], 60)
    candidates = [c for c in _CANDIDATES if has_parent or not c.follows]
    prior, drift = [], []
    for c in candidates:
        season = c.season / order**1.5
        slope = (1.5e-4 + min(50 * c.slope_drift, 5e-3)) * days
        prior.append([1.0, slope, *(c.weekday * cycle), *season])
        slow = np.array([*(0.003 * c.weekday * cycle), *(0.002 * season)])
        drift.append([c.level_drift, c.slope_drift * min(days, 7), *slow])
    return cf.Models(
        prior=np.square(prior),
        drift=np.square(drift) * days,
        damping=np.array([c.damping ** min(days, 20) for c in candidates]),
        size=np.array([2 + len(cycle) + min(2 * c.harmonics, len(order)) for c in candidates]),
        follows=np.array([int(c.follows) for c in candidates]),
        log_weight=np.array([c.log_weight for c in candidates]),
    )
