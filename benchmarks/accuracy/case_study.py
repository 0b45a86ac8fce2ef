"""The NPDS case study's claims, on simulated emerging substances.

The scenario: 600 substances of 2 to 50 calls a day, with the simulator's weekdays, seasons, holidays,
trend and overdispersion. After two years each is watched for twelve weeks, at a random time of the
third. In half of them extra calls double every two weeks, to as many again as the usual number.
"""

from datetime import date

import numpy as np
import pandas as pd
from scipy import stats

from detectors.arrays import Bools, Floats, Ints
from detectors.series.panel import Panel
from detectors.series.registry import series_detector
from tocsin.periods import Days
from tocsin.settings.calendar import Calendar
from tocsin.simulation.calls import SUBSTANCE_NOISE_SHAPE, World

_SUBSTANCES = 600
_HISTORY_DAYS = 730
_WATCHED_DAYS = 84
_DOUBLING_DAYS = 14
_FEWEST_CALLS_A_DAY = 2
_MOST_CALLS_A_DAY = 50
_SEED = 7
# The false-positive rates that the case study reports.
_FIXED_THRESHOLD_RATE = 0.12
_OTHER_METHODS_RATE = 0.04


def measure() -> pd.DataFrame:
    """Each method at its own rule, and at the false-positive rates that the case study reports.

    A false positive is an alarm in the twelve weeks of a substance that does not emerge. A missed
    substance counts as found when the twelve weeks end.
    """
    rng = np.random.default_rng(_SEED)
    emerges = np.arange(_SUBSTANCES) % 2 == 1
    panel, watched, known = _simulate(emerges, rng)
    methods = {
        "fixed threshold": series_detector("fixed-threshold", training=_HISTORY_DAYS),
        "stl-published": series_detector("stl-published"),
        "stl, 1-day rule": series_detector("stl", consecutive=1),
        "stl": series_detector("stl"),
        "counts": series_detector("counts"),
    }

    results = []
    for name, detector in methods.items():
        scores = detector.score(panel, _HISTORY_DAYS)
        score = np.nan_to_num(np.take_along_axis(scores.score, watched, axis=1))
        rate = _FIXED_THRESHOLD_RATE if name == "fixed threshold" else _OTHER_METHODS_RATE
        limit = np.quantile(score[~emerges].max(axis=1), 1 - rate)
        alarms = {
            f"set to {rate:.0%}": score > limit,
            "own rule": np.take_along_axis(scores.alarm, watched, axis=1),
        }
        for threshold, alarm in alarms.items():
            results.append({"method": name, "threshold": threshold} | _outcome(alarm, emerges))
    limit = np.quantile(known[~emerges].max(axis=1), 1 - _OTHER_METHODS_RATE)
    best = {"method": "knowing the baseline", "threshold": f"set to {_OTHER_METHODS_RATE:.0%}"}
    results.append(best | _outcome(known > limit, emerges))
    table = pd.DataFrame(results)
    return table.assign(weeks_earlier=table["weeks"][0] - table["weeks"])


def _simulate(emerges: Bools, rng: np.random.Generator) -> tuple[Panel, Ints, Floats]:
    """The counts; each substance's watched days, numbered from the end of the history; and on those,
    the log likelihood ratio of one who knows the true baseline, and how and when the rise would grow.
    """
    days = Days(date(2021, 1, 1), date(2023, 12, 31))
    world = World(days, calls_per_day=1, substances=_SUBSTANCES, regions=1, seed=_SEED)
    size = np.exp(
        rng.uniform(np.log(_FEWEST_CALLS_A_DAY), np.log(_MOST_CALLS_A_DAY), (_SUBSTANCES, 1))
    )
    rates = size * world.rates / world.rates.mean(axis=1, keepdims=True)
    watched = rng.integers(0, 365 - _WATCHED_DAYS, (_SUBSTANCES, 1)) + np.arange(_WATCHED_DAYS)
    growth = 2 ** ((np.arange(_WATCHED_DAYS) - _WATCHED_DAYS + 1) / _DOUBLING_DAYS)
    rows = np.arange(_SUBSTANCES)[:, None]
    usual = rates[rows, _HISTORY_DAYS + watched]
    rates[rows, _HISTORY_DAYS + watched] += emerges[:, None] * size * growth
    noise = rng.gamma(SUBSTANCE_NOISE_SHAPE, 1 / SUBSTANCE_NOISE_SHAPE, rates.shape)
    holidays = Calendar(country="US").holiday_names(range(days.first.year, days.last.year + 1))
    counts = rng.poisson(rates * noise)
    seen = counts[rows, _HISTORY_DAYS + watched]
    ratios = _log_probability(seen, usual + size * growth) - _log_probability(seen, usual)
    return Panel.of(counts, days.first, holidays=holidays), watched, ratios.cumsum(axis=1)


def _log_probability(counts: Ints, means: Floats) -> Floats:
    shape = SUBSTANCE_NOISE_SHAPE
    return stats.nbinom.logpmf(counts, shape, shape / (shape + means))


def _outcome(alarm: Bools, emerges: Bools) -> dict[str, float]:
    raised = alarm.sum(axis=1) > 0
    days_to_alarm = np.where(raised, alarm.argmax(axis=1), _WATCHED_DAYS)
    return {
        "false_positives": raised[~emerges].mean(),
        "misses": 1 - raised[emerges].mean(),
        "weeks": days_to_alarm[emerges].mean() / 7,
    }
