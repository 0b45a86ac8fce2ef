"""Simulated diseases with seasons and trends: slow rises in them, and false alerts without any."""

from collections.abc import Iterator
from datetime import date
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.accuracy.processes import each_in_parallel
from detectors.arrays import Floats, Ints
from detectors.series.panel import DAYS_IN, Panel, Period
from tocsin.alerting.merging import raise_alerts
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import alerts_of, calibrate, replay
from tocsin.names import ALL
from tocsin.scoring.series import SeriesSet
from tocsin.settings import Settings
from tocsin.settings.records import Records

_FIRST = date(2012, 1, 1)  # a Sunday
_YEAR = DAYS_IN["year"]
_SEEDS = range(100, 140)
_DOUBLING_WEEKS = (4, 8, 16, 32)
_IN_TIME = 3.0  # times the usual level
_LONGEST_WINDOW_WEEKS = 52
_NULL_WEEKS = 20_000
_PERIODS: tuple[Period, ...] = ("day", "week", "month")
_SETTLING_YEARS = 2
_BUDGET_YEARS = 8
_BUDGET_SEEDS = range(100, 108)


class Disease(NamedTuple):
    """A simulated series."""

    a_week: float
    """Its records in the off-season, or on average if it has no wave."""
    swing: float = 0.0
    """The amplitude of a smooth season, on the log scale."""
    wave: float = 0.0
    """The height of a sharp winter wave, as a multiple of the off-season's count."""


DISEASES = {
    "sparse": Disease(2),
    "seasonal": Disease(30, swing=0.7),
    "rare": Disease(0.5),
    "steady": Disease(15),
    "common": Disease(200, swing=0.3),
    "summer": Disease(8, swing=1.2),
    "winter": Disease(40, wave=8),
    "influenza": Disease(4, wave=150),
}


class World(NamedTuple):
    """How the years differ, as standard deviations."""

    timing_weeks: float = 0.0
    log_height: float = 0.0
    trend: float = 0.0
    """Of each disease's yearly growth, on the log scale."""


WORLDS = {
    "Every year alike": World(),
    "Seasons vary": World(timing_weeks=2, log_height=0.3),
    "Slow trends": World(trend=0.15),
    "Both": World(timing_weeks=2, log_height=0.3, trend=0.15),
}


def true_means(world: World, period: Period, years: int, rng: np.random.Generator) -> Floats:
    """Give each disease's mean, as series x step."""
    time = np.arange(0, years, DAYS_IN[period] / _YEAR)
    seasons = np.arange(-1, years + 2)
    means = []
    for disease in DISEASES.values():
        peaks = seasons + rng.uniform() + rng.normal(0, world.timing_weeks / 52, len(seasons))
        heights = np.exp(rng.normal(0, world.log_height, len(seasons)))
        phase = np.interp(time, peaks, seasons)
        height = heights[np.rint(phase).astype(int) + 1]
        cosine = np.cos(2 * np.pi * phase)
        smooth = np.exp(disease.swing * (cosine + np.log(height) * (cosine + 1) / 2))
        wave = disease.wave * height * np.exp(4 * (cosine - 1))
        growth = np.exp(rng.normal(0, world.trend) * (time - years / 2))
        means.append(disease.a_week * DAYS_IN[period] / 7 * (smooth + wave) * growth)
    return np.array(means)


def history_of(counts: Ints, period: Period) -> History:
    """Make a feed of the diseases and their total, under the default settings."""
    panel = Panel.of(np.vstack([counts.sum(axis=0), counts]), _FIRST, period=period)
    ends = Panel.of(np.zeros(panel.steps + 1), _FIRST, period=period).times[1:]
    keys = [(name, ALL) for name in (ALL, *DISEASES)]
    series = SeriesSet.of(panel, ends.to_numpy("datetime64[D]") - 1, keys)
    settings = {"period": period, "week_starts": "sunday", "records": Records(time="day")}
    return History(settings=Settings.model_validate(settings), series=series)


def budget() -> pd.DataFrame:
    """False alerts a month in eight simulated years, after the first two and in them."""
    trials = list(product(WORLDS, _PERIODS, _BUDGET_SEEDS))
    rates = pd.DataFrame(each_in_parallel(_false_alerts, trials))
    return rates.groupby(["years", "period"], sort=False, as_index=False).mean()


def _false_alerts(trial: tuple[str, Period, int]) -> dict[str, object]:
    world, period, seed = trial
    rng = np.random.default_rng(seed)
    counts = rng.poisson(true_means(WORLDS[world], period, _BUDGET_YEARS, rng))
    alerts = alerts_of(history_of(counts, period))
    early = sum(alert.first_day.year < _FIRST.year + _SETTLING_YEARS for alert in alerts)
    return {
        "years": world,
        "period": period,
        "a_month": (len(alerts) - early) / 12 / (_BUDGET_YEARS - _SETTLING_YEARS),
        "in_the_first_two_years": early / 12 / _SETTLING_YEARS,
    }


def slow_rises(seeds: range = _SEEDS) -> pd.DataFrame:
    """Rises in one of eight weekly series, after two to five years, beside a detector that knows the truth.

    That detector tests every window of up to a year against the true mean, and has the whole budget.
    A rise is named in time if an alert has its name before it reaches three times the usual level.
    """
    table = pd.DataFrame([row for rows in each_in_parallel(_rises, list(seeds)) for row in rows])
    limit = table["doubling_weeks"] * np.log2(_IN_TIME)
    table["in_time"] = table["weeks"] < limit
    table["ideal_in_time"] = table["ideal_weeks"] < limit
    table["in_time_where_ideal_is"] = table["in_time"].where(table["ideal_in_time"]).astype(float)
    how = dict.fromkeys(table.columns[2:], "mean") | {"weeks": "median", "ideal_weeks": "median"}
    return table.groupby(["series", "doubling_weeks"], as_index=False).agg(how)


def _rises(seed: int) -> list[dict[str, object]]:
    rng = np.random.default_rng(seed)
    start = int(rng.integers(2 * 52, 5 * 52))
    means = true_means(World(), "week", 7, rng)[:, : start + 2 * _DOUBLING_WEEKS[-1]]
    counts = rng.poisson(means)
    quiet = history_of(counts, "week")
    calibration = calibrate(quiet, replay(quiet))
    limit = _ideal_limit(quiet.settings.alerts.false_alerts_per_month)
    rows: list[dict[str, object]] = []
    for (row, name), doubling in product(list(enumerate(DISEASES))[:2], _DOUBLING_WEEKS):
        stop = start + 2 * doubling
        risen = counts[:, :stop].copy()
        growth = 2 ** (np.arange(1, 2 * doubling + 1) / doubling) - 1
        risen[row, start:] += rng.poisson(means[row, start:stop] * growth)
        history = history_of(risen, "week")
        days = [
            signal.score.day
            for alert in raise_alerts(history, replay(history, start), calibration)
            for signal in alert.signals
            if alert.as_of(signal.score.day).about.substance == name
        ]
        ideal = np.flatnonzero(_ideal_scores(risen[row], means[row, :stop])[start:] > limit)
        weeks = min((history.series.step(day) - start + 1 for day in days), default=np.inf)
        ideal_weeks = ideal[0] + 1 if len(ideal) else np.inf
        rows.append(
            {"series": name, "doubling_weeks": doubling, "weeks": weeks, "ideal_weeks": ideal_weeks}
        )
    return rows


def _ideal_scores(counts: Floats, means: Floats) -> Floats:
    """Give each step's largest log likelihood ratio of a raised window that ends with it."""

    def of_windows() -> Iterator[Floats]:
        for length in range(1, _LONGEST_WINDOW_WEEKS + 1):
            seen, due = (np.convolve(one, np.ones(length))[: len(one)] for one in (counts, means))
            yield special.kl_div(seen, due) * (seen > due)

    return np.max(list(of_windows()), axis=0)


def _ideal_limit(budget: float) -> float:
    """Find the score that chance passes as often as the budget allows. A run of weeks is one alert."""
    means = np.full(_NULL_WEEKS, 15.0)
    scores = _ideal_scores(np.random.default_rng(0).poisson(means).astype(float), means)
    allowed = budget * _NULL_WEEKS * DAYS_IN["week"] / DAYS_IN["month"] / len(DISEASES)
    for limit in np.arange(10, 0, -0.05):
        if np.count_nonzero(np.diff(np.flatnonzero(scores > limit)) > 2) > allowed:
            break
    return float(limit)
