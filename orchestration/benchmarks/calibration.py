"""How often `counts` gives small p-values on simulated series with no event."""

import numpy as np
import pandas as pd

from detectors.series.counts import Counts
from detectors.series.panel import Panel

_SERIES, _DAYS = 200, 1096


def measure() -> pd.DataFrame:
    """Series with weekdays, a season and a trend, from sparse to dense."""
    rng, t = np.random.default_rng(2024), np.arange(_DAYS)
    week = np.array([1.15, 1.05, 1.0, 1.0, 1.0, 0.85, 0.95])[t % 7]
    shape = week * np.exp(0.2 * np.sin(t / 58.13 + rng.uniform(0, 6.3, (_SERIES, 1))) + 1e-4 * t)
    rows = []
    for mean, extra in ((0.05, 0), (0.5, 1), (3, 0.4), (20, 0), (20, 0.25), (300, 0.15)):
        noise = rng.gamma(extra**-2, extra**2, shape.shape) if extra else 1
        p = Counts().score(Panel.of(rng.poisson(mean * shape * noise), "2021-01-04")).p_value
        shares = {f"percent_below_{a}": 100 * np.mean(p[~np.isnan(p)] < a) for a in (0.01, 0.001)}
        rows.append({"mean": mean, "extra_variation": extra} | shares)
    return pd.DataFrame(rows)
