import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.seasonal import STL

from detectors.series.decomposition import hierarchical_stl
from detectors.series.loess import stl
from detectors.series.panel import Panel
from detectors.series.stl import PublishedStl, Stl


def weekly(days, seed=0):
    return (
        np.random.default_rng(seed).poisson(40 + 10 * np.sin(np.arange(days) * 2 * np.pi / 7)) * 1.0
    )


@given(st.integers(0, 999), st.sampled_from([4, 7, 12, 30]), st.floats(4, 12), st.booleans())
def test_the_decomposition_agrees_with_statsmodels(seed, period, cycles, robust):
    values = np.random.default_rng(seed).gamma(2, 10, int(period * cycles))
    trend, seasonal = stl(values[None], period, robust=robust)
    reference = STL(values, period=period, robust=robust).fit()
    assert trend[0] == pytest.approx(reference.trend, abs=1e-6)
    assert seasonal[0] == pytest.approx(reference.seasonal, abs=1e-6)


def test_the_hierarchical_fit_agrees_with_statsmodels():
    values = weekly(300)
    week = STL(values, period=7).fit()
    month = STL(values - week.seasonal, period=30).fit()
    trend, seasons = hierarchical_stl(values[None], (7, 30), robust=False)
    assert (trend + sum(seasons))[0] == pytest.approx(week.seasonal + month.seasonal + month.trend)


@pytest.mark.parametrize("day", [60, 181, 240])
def test_the_published_form_is_the_recipe_as_of_each_day(day):
    values = weekly(250)
    residuals = STL(pd.Series(values[: day + 1][-182:]), period=7, robust=True).fit().resid
    z = (residuals - residuals.rolling(28).mean()) / residuals.rolling(28).std()
    ours = PublishedStl().score(Panel.of(values, "2020-01-01")).score[0, day]
    assert ours == pytest.approx(z.iloc[-3:].min(), abs=1e-6)


def test_the_forecasting_form_needs_three_days_and_keeps_them_out_of_its_baseline():
    values = weekly(200)
    values[120] += 80
    values[150:165] += 80
    scores = Stl().score(Panel.of(values, "2020-01-01"))
    assert np.flatnonzero(scores.alarm[0]).tolist() == list(range(152, 165))
    assert scores.expected[0, 165:179].mean() == pytest.approx(40, abs=8)


def test_a_yearly_peak_and_holidays_stop_alarming_once_learned():
    days = pd.date_range("2018-01-01", "2021-12-31")
    peak, holiday = (days.month == 7), (days.day <= 3) & (days.month % 3 == 2)
    values = weekly(len(days)) + 50 * peak + 60 * holiday
    panel = Panel.of(values, days[0], holidays=days[holiday].date)
    plain = Stl(yearly=False, holidays=False).score(panel).alarm[0] & (days.year == 2021)
    aware = Stl().score(panel).alarm[0] & (days.year == 2021)
    assert plain[holiday].sum() >= 3 > 0 == aware[holiday].sum()
    assert plain[peak].sum() > 2 * aware[peak].sum()
