"""The settings that a backtest recommends."""

import pandas as pd
import tomlkit

from tocsin.evaluation.judge import BASELINE, COMBINED
from tocsin.evaluation.metrics import at_budget, delay_or_length
from tocsin.evaluation.trials import Trials
from tocsin.settings import Settings

_FEWEST_EVENTS = 10  # to recommend any change
_STANDARD_ERRORS = 2


def recommend(table: pd.DataFrame, trials: Trials, settings: Settings) -> str:
    """The sections `detectors` and `alerts` as TOML, with every option that the user has set in them."""
    events = at_budget(trials.events, settings)
    delays = events.assign(delay=delay_or_length(events))
    delays = delays.pivot(index="event", columns="detector", values="delay")
    enough = len(delays) >= _FEWEST_EVENTS
    best = _clearly_fastest(delays) if enough else COMBINED
    curve = table[table["detector"] == best].set_index("budget")
    budget = settings.alerts.false_alerts_per_month
    if enough and curve["f1"][budget] < curve["f1_low"][curve["f1"].idxmax()]:
        budget = float(curve["f1"].idxmax())

    names = settings.chosen_detectors if best == COMBINED else [best]
    alerts = settings.alerts.model_dump(mode="json", exclude_unset=True)
    sections = {
        "detectors": settings.detectors_for(names),
        "alerts": alerts | {"false_alerts_per_month": budget},
    }
    figures = curve.loc[budget]
    return (
        f"# On this history: {figures['sensitivity']:.0%} of {len(delays)} events found, at "
        f"{figures['false_alerts_a_month']:.2f} false alerts a month.\n"
        f"{tomlkit.dumps(sections).strip()}"
    )


def _clearly_fastest(delays: pd.DataFrame) -> str:
    """One detector replaces the combination only if it is clearly faster."""
    gains = delays.drop(columns=[BASELINE, COMBINED]).rsub(delays[COMBINED], axis=0)
    clear = gains.mean()[gains.mean() > _STANDARD_ERRORS * gains.sem()]
    return str(clear.idxmax()) if len(clear) else COMBINED
