import numpy as np
import pandas as pd
import pytest

from detectors.series.count_filter.forecast import forecast_counts
from detectors.series.counts import Counts
from detectors.series.panel import Panel

START = "2021-01-04"  # a Monday
WEEK = np.array([1.15, 1.05, 1.0, 1.0, 1.0, 0.85, 0.95])


def ordinary(mean, days, series=1, size=None, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(days)
    rates = mean * WEEK[t % 7] * np.exp(0.2 * np.sin(t / 58.13) + 1e-4 * t) * np.ones((series, 1))
    return rng.poisson(rates * (rng.gamma(size, 1 / size, rates.shape) if size else 1)) * 1.0


def score(values, **options):
    return Counts().score(Panel.of(values, START, **options))


def share_below(values, alpha):
    p = score(values).p_value
    return np.mean(p[~np.isnan(p)] < alpha)


@pytest.mark.parametrize(("mean", "size"), [(20, None), (20, 15), (300, 30), (3000, 200)])
def test_about_one_percent_of_dense_p_values_are_below_one_percent(mean, size):
    assert 0.005 < share_below(ordinary(mean, 1100, 150, size), 0.01) < 0.013


@pytest.mark.parametrize(("mean", "size"), [(0.02, None), (0.3, None), (0.3, 0.5), (2, 3)])
def test_sparse_p_values_are_no_more_often_small(mean, size):
    assert share_below(ordinary(mean, 1100, 150, size), 0.01) <= 0.01


def test_it_sees_a_spike_on_its_day_and_stops_when_it_is_over():
    values = ordinary(20, 400)
    values[0, 300:303] += 40
    alarm = score(values).alarm[0]
    assert alarm[300:303].all()
    assert not alarm[304:330].any()


def test_it_sees_a_slow_rise_that_no_single_day_shows():
    values = ordinary(20, 528, 50)
    values[:, 500:] += np.random.default_rng(1).poisson(np.linspace(0, 8, 28), (50, 28))
    scores = score(values)
    by_windows = scores.alarm[:, 500:].any(axis=1).mean()
    short = Counts(longest_window=3).score(Panel.of(values, START))
    assert short.window.max() == 3
    assert by_windows > 0.8 > (values > scores.upper)[:, 500:].any(axis=1).mean()


def test_a_count_above_the_upper_bound_always_alarms():
    values = ordinary(6, 300, 200, 3)
    scores = score(values)
    assert (values > scores.upper).sum() > 30
    assert scores.alarm[values > scores.upper].all()


def test_an_outbreak_stays_out_of_later_baselines():
    quiet = ordinary(20, 400)
    outbreak = quiet.copy()
    outbreak[0, 300:320] *= 3
    after = slice(322, 350)
    assert score(outbreak).expected[0, after] == pytest.approx(
        score(quiet).expected[0, after], rel=0.1
    )


def test_a_lasting_shift_becomes_the_new_normal():
    values = ordinary(20, 500)
    values[0, 300:] = ordinary(50, 500, seed=1)[0, 300:]
    scores = score(values)
    assert scores.alarm[0, 301:320].all()
    assert scores.alarm[0, 340:].mean() < 0.03


def test_closed_days_expect_nothing_and_spoil_nothing():
    values = ordinary(60, 400, 20) * (np.arange(400) % 7 < 5)
    scores = score(values)
    assert (scores.expected[:, 68::7] == 0).all()
    assert scores.expected[:, 70::7].mean() == pytest.approx(values[:, 70::7].mean(), rel=0.05)
    assert scores.alarm.mean() < 0.015


def test_holidays_are_learned():
    days = pd.date_range(START, periods=700)
    values = ordinary(100, 700, 10)
    values[:, 10::45] *= 2
    late = (slice(None), slice(370, None, 45))
    assert score(values).alarm[late].mean() > 0.9
    assert score(values, holidays=days[10::45].date).alarm[late].mean() < 0.05


def test_a_sparse_series_borrows_its_parents_pattern():
    shape = np.where(np.arange(200) % 7 == 5, 3.0, 1.0)
    rng = np.random.default_rng(0)
    values = rng.poisson(np.vstack([200 * shape, *[0.1 * shape] * 30]))

    def error(parents):
        expected = forecast_counts(Panel.of(values, START, parents=parents)).expected
        return np.abs(np.log(expected[1:, 100:] / (0.1 * shape[100:]))).mean()

    assert error([-1] + [0] * 30) < 0.75 * error(None)


def test_it_says_nothing_on_too_little_history_and_gaps_are_not_history():
    values = ordinary(20, 60)
    values[0, 10:20] = np.nan
    scored = ~np.isnan(score(values).score[0])
    assert np.flatnonzero(scored)[0] == 38
