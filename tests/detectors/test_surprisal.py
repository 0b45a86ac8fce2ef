import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from benchmarks.accuracy import run_benchmark
from detectors import detect
from detectors.series.panel import Panel
from detectors.series.pareto import ParetoTail
from detectors.series.surprisal import Surprisal


def monthly(seed, steps=150):
    t = np.arange(steps)
    return (
        100 + 0.5 * t + 10 * np.sin(t * np.pi / 6) + np.random.default_rng(seed).normal(0, 2, steps)
    )


def score(values, period="month", **options):
    return Surprisal(**options).score(Panel.of(values, "2000-01-01", period=period))


def test_the_tail_fit_agrees_with_scipy():
    scores = np.random.default_rng(0).pareto(2, 5000)
    tail = ParetoTail.fit(scores)
    shape, _, scale = stats.genpareto.fit(scores[scores > tail.threshold], floc=tail.threshold)
    assert (tail.shape, tail.scale) == pytest.approx((shape, scale), rel=1e-3)
    assert tail.beyond(np.array(tail.level(0.01))) == pytest.approx(0.01)


def test_an_ets_forecast_agrees_with_statsmodels_on_the_true_model():
    values = monthly(0)
    fit = ETSModel(pd.Series(values[:-1]), trend="add", seasonal="add", seasonal_periods=12).fit(
        disp=0
    )
    assert score(values, retrospective=True).expected[0, -1] == pytest.approx(
        fit.forecast().iloc[0], abs=0.7
    )


def test_an_arima_forecast_agrees_with_statsmodels_on_the_true_model():
    values = np.random.default_rng(1).normal(size=200)
    for t in range(2, 200):
        values[t] += 1.2 * values[t - 1] - 0.6 * values[t - 2]
    theirs = ARIMA(values[:-1], order=(2, 0, 0)).fit().forecast()[0]
    assert score(values, "year", retrospective=True).expected[0, -1] == pytest.approx(
        theirs, abs=0.15
    )


def test_an_anomaly_is_left_out_of_the_next_forecast():
    values = monthly(0)
    values[100] += 80
    scores = score(values)
    assert np.flatnonzero(scores.alarm[0]).tolist() == [100]
    assert scores.expected[0, 101] == pytest.approx(score(monthly(0)).expected[0, 101], abs=1)


def test_a_new_level_stops_alarming():
    values = monthly(0)
    values[100:] += 80
    alarm = score(values).alarm[0]
    assert alarm[100]
    assert not alarm[105:].any()


def test_daily_scores_do_not_depend_on_units():
    values = np.array([monthly(0), monthly(1)])
    assert score(values * [[1], [1024]]).score[:, 40:] == pytest.approx(score(values).score[:, 40:])


def test_most_published_pbs_anomalies_are_in_the_top_30(data):
    assert (run_benchmark("pbs", data)["rank"] <= 30).sum() >= 9


def test_young_men_in_1914_lead_the_french_list(data):
    deaths = pd.read_csv(data / "france" / "mortality.csv")
    scores = detect(deaths, date="Year", value="Mortality", by=["Age", "Sex"], retrospective=True)
    top = scores.nlargest(10, "score")
    assert (set(top["Sex"]), set(top["day"].dt.year), top["Age"].iloc[0]) == ({"Male"}, {1914}, 18)
