"""The NPDS case study's claims, on simulated emerging substances.

The scenario: 600 substances of 2 to 50 calls a day, with the simulator's weekdays, seasons, holidays,
trend and overdispersion. After two years each is watched for twelve weeks, at a random time of the
third. In half of them extra calls double every two weeks, to as many again as the usual number.
"""

from datetime import date

import numpy as np
import pandas as pd

from detectors.arrays import Bools
from detectors.series.panel import Panel
from detectors.series.registry import series_detector
from tocsin.periods import Days
from tocsin.settings import Calendar
from tocsin.simulation.calls import World

_SUBSTANCES, _HISTORY, _WATCHED = 600, 730, 84


def measure() -> pd.DataFrame:
    """Each method at its own rule, and at the false-positive rates that the case study reports.

    A false positive is an alarm in the twelve weeks of a substance that does not emerge. A missed
    substance counts as found when the twelve weeks end.
    """
    rng = np.random.default_rng(7)
    world = World(Days(date(2021, 1, 1), date(2023, 12, 31)), 1, _SUBSTANCES, 1, seed=7)
    size = np.exp(rng.uniform(np.log(2), np.log(50), (_SUBSTANCES, 1)))
    rates = size * world.rates / world.rates.mean(axis=1, keepdims=True)
    emerges, rows = np.arange(_SUBSTANCES) % 2 == 1, np.arange(_SUBSTANCES)[:, None]
    watched = rng.integers(0, 365 - _WATCHED, (_SUBSTANCES, 1)) + np.arange(_WATCHED)
    rates[rows, _HISTORY + watched] += (
        emerges[:, None] * size * 2 ** ((np.arange(_WATCHED) - _WATCHED + 1) / 14)
    )
    counts = rng.poisson(rates * rng.gamma(60, 1 / 60, rates.shape))
    panel = Panel.of(
        counts, world.days.first, holidays=Calendar(country="US").holiday_names(range(2021, 2024))
    )
    methods = {
        "fixed threshold": series_detector("fixed-threshold", training=_HISTORY),
        "stl-published": series_detector("stl-published"),
        "stl, 1-day rule": series_detector("stl", consecutive=1),
        "stl": series_detector("stl"),
        "counts": series_detector("counts"),
    }

    def outcome(alarm: Bools) -> dict[str, float]:
        raised = alarm.sum(axis=1) > 0
        weeks = np.where(raised, alarm.argmax(axis=1), _WATCHED)[emerges].mean() / 7
        return {
            "false_positives": raised[~emerges].mean(),
            "misses": 1 - raised[emerges].mean(),
            "weeks": weeks,
        }

    results = []
    for name, detector in methods.items():
        scores = detector.score(panel, _HISTORY)
        score, rate = (
            np.nan_to_num(scores.score[rows, watched]),
            0.12 if name == "fixed threshold" else 0.04,
        )
        limit = np.quantile(score[~emerges].max(axis=1), 1 - rate)
        results.append({"method": name, "threshold": f"set to {rate:.0%}"} | outcome(score > limit))
        results.append(
            {"method": name, "threshold": "own rule"} | outcome(scores.alarm[rows, watched])
        )
    table = pd.DataFrame(results)
    return table.assign(weeks_earlier=table["weeks"][0] - table["weeks"])
