"""How often `counts` gives small p-values on simulated series with no event."""

import numpy as np
import pandas as pd

from detectors.series.counts import Counts
from detectors.series.panel import Panel

_SERIES = 200
_DAYS = 1096
_WEEKDAYS = np.array([1.15, 1.05, 1.0, 1.0, 1.0, 0.85, 0.95])
_SEASON_AMPLITUDE = 0.2  # of the log rate
_DAYS_A_RADIAN = 58.13  # a year is one turn
_DAILY_TREND = 1e-4  # of the log rate
_LEVELS = (0.01, 0.001)
# The mean count, and the coefficient of variation beyond Poisson's.
_SCENARIOS = ((0.05, 0), (0.5, 1), (3, 0.4), (20, 0), (20, 0.25), (300, 0.15))


def measure() -> pd.DataFrame:
    """Series with weekdays, a season and a trend, from sparse to dense."""
    rng = np.random.default_rng(2024)
    day = np.arange(_DAYS)
    phase = rng.uniform(0, 6.3, (_SERIES, 1))
    season = _SEASON_AMPLITUDE * np.sin(day / _DAYS_A_RADIAN + phase)
    shape = _WEEKDAYS[day % 7] * np.exp(season + _DAILY_TREND * day)
    rows = []
    for mean, extra in _SCENARIOS:
        noise = rng.gamma(extra**-2, extra**2, shape.shape) if extra else 1
        panel = Panel.of(rng.poisson(mean * shape * noise), "2021-01-04")
        p_values = Counts().score(panel).p_value
        scored = p_values[~np.isnan(p_values)]
        shares = {f"percent_below_{level}": 100 * np.mean(scored < level) for level in _LEVELS}
        rows.append({"mean": mean, "extra_variation": extra} | shares)
    return pd.DataFrame(rows)
