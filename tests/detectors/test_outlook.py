import numpy as np
import pandas as pd
import pytest

from detectors.series.outlook import quarter_ahead


def simulated(weeks, growth=0.0, series=600):
    """Weekly counts with a season, a wandering level and extra scatter, and the quarter after them."""
    rng, t = np.random.default_rng(weeks), np.arange(weeks + 13)
    size, phase, swing = np.exp(rng.uniform(-1, 6, (series, 1))), *rng.random((2, series, 1))
    wander = rng.normal(0, 0.01, (series, len(t))).cumsum(axis=1)
    log = 0.3 * swing * np.sin(2 * np.pi * (t / 52 + phase)) + wander + growth * (t - weeks) / 52
    counts = rng.poisson(size * np.exp(log) * rng.gamma(30, 1 / 30, log.shape)).astype(float)
    return counts[:, :weeks], counts[:, weeks:].sum(axis=1)


@pytest.mark.parametrize("weeks", [26, 60, 104, 260])
@pytest.mark.parametrize("growth", [0, 0.7])
def test_the_interval_holds_about_nine_in_ten(weeks, growth):
    counts, following = simulated(weeks, growth)
    ahead = quarter_ahead(counts, 13)
    assert 0.82 < np.mean((ahead.low <= following) & (following <= ahead.high)) < 0.98
    assert ahead.totals[:, -1] == pytest.approx(counts[:, -13:].sum(axis=1))


def test_a_season_is_no_rise_and_a_doubling_is():
    assert quarter_ahead(simulated(156)[0], 13).rising.mean() < 0.05
    assert quarter_ahead(simulated(156, 0.7)[0], 13).rising.mean() > 0.7


def test_the_interval_holds_on_connecticut(data):
    deaths = pd.read_csv(data / "connecticut" / "drug_deaths.csv", parse_dates=["Date"])
    flags = ["Heroin", "Cocaine", "Fentanyl", "Oxycodone", "Ethanol", "Benzodiazepine", "Xylazine"]
    counts = deaths.set_index("Date")[flags].notna().resample("W").sum().to_numpy(float).T[:, 1:-1]
    held = []
    for end in range(26, counts.shape[1] - 13, 13):
        ahead, following = quarter_ahead(counts[:, :end], 13), counts[:, end : end + 13].sum(axis=1)
        held += list(
            ((ahead.low <= following) & (following <= ahead.high))[ahead.totals[:, -1] > 0]
        )
    assert 0.85 < np.mean(held) < 0.97


def test_a_surge_that_is_over_is_no_rise():
    counts = np.full((2, 104), 20.0)
    counts[0, -8:-4] = 300
    counts[0, -4:] = 30
    counts[1, -4:] = 80
    assert quarter_ahead(counts, 13).rising.tolist() == [False, True]


def test_a_first_years_rise_may_be_the_season_and_is_not_carried_forward():
    ahead = quarter_ahead(np.repeat([[100.0, 100, 140]], 13, axis=1), 13)
    assert (ahead.rising[0], ahead.is_over_year[0]) == (True, False)
    assert ahead.forecast[0] == pytest.approx(13 * 140)
