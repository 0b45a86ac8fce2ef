"""The backtest's figures, with bootstrap intervals."""

from typing import Any

import numpy as np
import pandas as pd

from detectors.arrays import Ints
from detectors.raw_scores import seeded
from detectors.series.panel import DAYS_IN
from tocsin.evaluation.judge import BASELINE
from tocsin.evaluation.trials import Trials
from tocsin.settings import Settings

_RESAMPLES = 400
_TINY = 1e-12


def sweep(trials: Trials, settings: Settings, events_a_year: float) -> pd.DataFrame:
    """One row for each detector and budget. Each figure has a `_low` and a `_high`: its 95% interval.

    Events and months are resampled. Precision is counted if the events are all known ones; with
    injected ones, it is what `events_a_year` of them would give.
    """
    all_events = trials.events.sort_values("event")
    all_months = trials.months.sort_values(["year", "month"])
    months_of = dict(list(all_months.groupby(["detector", "budget"])))
    fixed_delay = delay_or_length(all_events[all_events["detector"] == BASELINE]).to_numpy()
    some_events = _resampled(len(fixed_delay))
    some_months = _resampled(len(months_of[BASELINE, 0.0]))
    rows = []
    for (detector, budget), events in all_events.groupby(["detector", "budget"]):
        totals = {
            name: months_of[detector, budget][name].to_numpy()[some_months].sum(axis=1)
            for name in ("false_alerts", "true_alerts", "false_steps", "steps")
        }
        months = totals["steps"] * DAYS_IN[settings.period] / DAYS_IN["month"]
        sensitivity = events["delay"].notna().to_numpy()[some_events].mean(axis=1)
        true_alerts = totals["true_alerts"]
        if (events["size"] != "known").any():
            true_alerts = sensitivity * events_a_year * months / 12
        precision = true_alerts / np.maximum(true_alerts + totals["false_alerts"], _TINY)
        delay = delay_or_length(events).to_numpy()
        figures = {
            "sensitivity": sensitivity,
            "false_alerts_a_month": totals["false_alerts"] / months,
            "precision": precision,
            "f1": 2 * precision * sensitivity / np.maximum(precision + sensitivity, _TINY),
            "delay": delay[some_events].mean(axis=1),
            "lead_time": (fixed_delay - delay)[some_events].mean(axis=1),
            "false_positive_rate": totals["false_steps"] / totals["steps"],
        }
        row: dict[str, Any] = {"detector": detector, "budget": budget}
        for name, values in figures.items():
            low, high = np.quantile(values[1:], [0.025, 0.975])
            row |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return pd.DataFrame(rows)


def delay_or_length(events: pd.DataFrame) -> pd.Series:
    """An event that was missed counts as found when it ended."""
    return events["delay"].fillna(events["days"])


def _resampled(size: int) -> Ints:
    """Rows of positions. The first is the sample as it is."""
    drawn = seeded("bootstrap", size).integers(size, size=(_RESAMPLES, size))
    return np.vstack([np.arange(size), drawn])


def at_budget(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The rows at the project's own budget, and the fixed threshold's."""
    return table[table["budget"].isin([settings.alerts.false_alerts_per_month, 0.0])]


def by_change(changes: pd.DataFrame) -> pd.DataFrame:
    """For each kind of change of the feed, and for all: its trials, and how many came out each way."""
    if changes.empty:
        return pd.DataFrame()
    outcomes = changes.assign(trials=1, quiet=~changes["alarmed"])
    both = pd.concat([outcomes, outcomes.assign(kind="all")])
    sums = both.groupby("kind", sort=False)[["trials", "quiet", "found", "found_without"]].sum()
    return sums.reset_index()
