"""The backtest's figures, with bootstrap intervals, and the settings that they recommend."""

from typing import Any

import numpy as np
import pandas as pd

from detectors.findings import seeded
from detectors.series.panel import DAYS_IN
from tocsin.evaluation.trials import BASELINE, COMBINED, Trials
from tocsin.settings import Settings

_RESAMPLES = 400


def sweep(trials: Trials, settings: Settings, events_a_year: float) -> pd.DataFrame:
    """One row for each detector and budget. Each figure has a `_low` and a `_high`: its 95% interval.

    Events and months are resampled. Precision is counted if the events are all known ones; with
    injected ones, it is what `events_a_year` of them would give.
    """
    events, months = (
        trials.events.sort_values("event"),
        trials.months.sort_values(["year", "month"]),
    )
    fixed = events[events["detector"] == BASELINE]
    fixed_delay = fixed["delay"].fillna(fixed["days"]).to_numpy()
    months_of = dict(list(months.groupby(["detector", "budget"])))

    def resampled(size: int) -> np.ndarray:
        return np.vstack(
            [np.arange(size), seeded("bootstrap", size).integers(size, size=(_RESAMPLES, size))]
        )

    some_events, some_months = resampled(len(fixed)), resampled(len(months_of[BASELINE, 0.0]))
    rows = []
    for (detector, budget), own in events.groupby(["detector", "budget"]):
        found, delay = own["delay"].notna().to_numpy(), own["delay"].fillna(own["days"]).to_numpy()
        false, true, false_steps, steps = (
            months_of[detector, budget][name].to_numpy()[some_months].sum(axis=1)
            for name in ("false_alerts", "true_alerts", "false_steps", "steps")
        )
        span = steps * DAYS_IN[settings.period] / DAYS_IN["month"]
        sensitivity = found[some_events].mean(axis=1)
        if (own["size"] != "known").any():
            true = sensitivity * events_a_year * span / 12
        precision = true / np.maximum(true + false, 1e-12)
        figures = {
            "sensitivity": sensitivity,
            "false_alerts_a_month": false / span,
            "precision": precision,
            "f1": 2 * precision * sensitivity / np.maximum(precision + sensitivity, 1e-12),
            "delay": delay[some_events].mean(axis=1),
            "lead_time": (fixed_delay - delay)[some_events].mean(axis=1),
            "false_positive_rate": false_steps / steps,
        }
        row: dict[str, Any] = {"detector": detector, "budget": budget}
        for name, values in figures.items():
            low, high = np.quantile(values[1:], [0.025, 0.975])
            row |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return pd.DataFrame(rows)


def at_budget(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The rows at the project's own budget, and the fixed threshold's."""
    return table[table["budget"].isin([settings.alerts.false_alerts_per_month, 0.0])]


def recommend(table: pd.DataFrame, trials: Trials, settings: Settings) -> str:
    """Settings as TOML. One detector replaces the combination only if it is clearly faster."""
    own = at_budget(trials.events, settings)
    delays = own.assign(delay=own["delay"].fillna(own["days"])).pivot(
        index="event", columns="detector", values="delay"
    )
    gains = delays.drop(columns=[BASELINE, COMBINED]).rsub(delays[COMBINED], axis=0)
    clear = gains.mean()[(gains.mean() > 2 * gains.sem()) & (len(gains) >= 10)]
    best = clear.idxmax() if len(clear) else COMBINED
    curve = table[table["detector"] == best].set_index("budget")
    budget, current = curve["f1"].idxmax(), settings.alerts.false_alerts_per_month
    if curve["f1"][current] >= curve["f1_low"][budget] or len(gains) < 10:
        budget = current
    row = curve.loc[budget]
    return "\n".join(
        [
            f"# On this history: {row['sensitivity']:.0%} of {len(gains)} events found, at "
            f"{row['false_alerts_a_month']:.2f} false alerts a month.",
            *(
                f"[detectors.{name}]"
                for name in (settings.detectors if best == COMBINED else [best])
            ),
            "",
            "[alerts]",
            f"false_alerts_per_month = {budget}",
        ]
    )
