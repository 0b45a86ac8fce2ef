"""The usual count, the test against it, growth rates and a season's intensity."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from detectors.series.epidemics import Epidemics
from detectors.series.growth_rate import growth_rate
from detectors.series.intensity import earlier_seasons, thresholds
from detectors.series.panel import Panel
from detectors.series.totals import totals_of
from detectors.series.usual import usual_rates

WEEKS = np.arange(6 * 52)
SEASON = 40 * np.exp(0.3 * np.cos(2 * np.pi * WEEKS / 52.18))


def weekly(means, seed=0):
    return Panel.of(np.random.default_rng(seed).poisson(means), "2015-01-05", period="week")


def waves(shifts=(0,) * 6, heights=(1,) * 6):
    peaks = 26 + 52.18 * np.arange(6) + shifts
    return 5 + 400 * (np.exp(-0.5 * ((WEEKS[:, None] - peaks) / 4) ** 2) * heights).sum(axis=1)


def test_the_usual_count_is_the_true_mean_in_spite_of_earlier_epidemics():
    means = SEASON.copy()
    means[60:90] *= 8
    means[165:200] *= 5
    usual = usual_rates(totals_of(weekly(means)), 260).rate[0]
    assert usual == pytest.approx(SEASON[260:], rel=0.15)


def test_a_rise_does_not_move_its_own_usual_count():
    means = SEASON * 2 ** (np.maximum(WEEKS - 280, 0) / 8)
    usual = usual_rates(totals_of(weekly(means)), 300).rate[0]
    assert usual == pytest.approx(SEASON[300:], rel=0.2)


@pytest.mark.parametrize(
    "means",
    [
        SEASON * 1.3 ** (WEEKS / 52),
        SEASON * 0.8 ** (WEEKS / 52),
        waves(shifts=(0, 1, -1, 0, 1, -4), heights=(1, 0.7, 1.3, 0.9, 1, 1.4)),
        SEASON * np.where((WEEKS > 156) & (WEEKS < 208), 0.1, 1),
    ],
    ids=["growth", "decline", "an early season", "after a collapse"],
)
def test_what_is_ordinary_does_not_alarm(means):
    assert not Epidemics().score(weekly(means), 208).alarm.any()


def test_a_season_four_times_as_high_as_any_alarms():
    assert Epidemics().score(weekly(waves(heights=(1, 1, 1, 1, 1, 4))), 260).alarm.any()


def test_one_week_is_no_epidemic_and_one_that_is_over_does_not_alarm():
    means = SEASON.copy()
    means[220] *= 30
    means[260:275] *= 4
    alarms = np.flatnonzero(Epidemics().score(weekly(means)).alarm[0])
    assert 260 <= alarms.min() <= 263
    assert 274 <= alarms.max() <= 277


def test_a_rise_in_the_denominator_alone_is_none():
    visits = 1000 * 2 ** (np.maximum(WEEKS - 280, 0) / 8)
    panel = weekly(visits * 0.04)
    assert Epidemics().score(panel, 280).alarm.any()
    with_visits = Panel(**vars(panel) | {"denominators": visits[None]})
    assert not Epidemics().score(with_visits, 280).alarm.any()


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(2200, 2300), st.integers(0, 60))
def test_a_days_score_depends_on_no_later_day_and_none_before_the_lookback(seed, start, more):
    days = np.arange(2400)
    counts = np.random.default_rng(seed).poisson(3 * 2 ** (np.maximum(days - 2150, 0) / 60))
    panel = Panel.of(counts, "2015-01-01")
    first = start - Epidemics().lookback("day")
    whole = Epidemics().score(panel, start).p_value[:, : 7 + more]
    part = Epidemics().score(panel.between(first, start + 7 + more), start - first).p_value
    assert (whole < 1).any()
    np.testing.assert_array_equal(whole, part)


@given(st.integers(0, 999), st.floats(-0.3, 0.3), st.integers(6, 20))
def test_a_growth_rate_is_that_of_statsmodels(seed, rate, steps):
    rng = np.random.default_rng(seed)
    times = np.arange(steps)
    exposure = rng.uniform(0.3, 1, steps)
    counts = rng.poisson(
        60 * exposure * np.exp(rate * (times - steps / 2)) * rng.gamma(9, 1 / 9, steps)
    )
    model = sm.GLM(counts, sm.add_constant(times), sm.families.Poisson(), exposure=exposure)
    fit = model.fit(scale=max(model.fit(scale="X2").scale, 1.0), use_t=True)
    expected = [fit.params[1], *fit.conf_int()[1]]
    assert list(growth_rate(counts, exposure)) == pytest.approx(expected, abs=1e-4)


def test_one_record_has_no_growth_rate():
    assert growth_rate(np.array([0, 0, 0, 5.0]), np.ones(4)) is None


def test_the_levels_of_intensity_are_those_worked_out_by_hand():
    rng = np.random.default_rng(0)
    seasons = rng.uniform(1, 3, (5, 52))
    seasons[:, 22:30] = rng.uniform(100, 300, (5, 8))
    before = np.sort(seasons[:, :22])[:, -6:]
    within = np.log(np.sort(seasons[:, 22:30])[:, -6:])
    begins = stats.norm(before.mean(), before.std(ddof=1)).ppf(0.95)
    levels = stats.lognorm(within.std(ddof=1), scale=np.exp(within.mean())).ppf([0.4, 0.9, 0.975])
    found = thresholds(seasons)
    assert list(found) == pytest.approx([begins, *levels])
    rates = [begins - 0.1, begins + 0.1, *(levels + 0.1)]
    assert list(map(found.intensity, rates)) == [None, "low", "medium", "high", "very high"]


@pytest.mark.parametrize("now", [275, 287, 299, 309])
def test_earlier_seasons_have_their_peaks_in_the_middle_and_lack_the_present_one(now):
    seasons = earlier_seasons(waves(heights=(1, 2, 3, 4, 5, 6))[:now], 52.18)
    assert (abs(np.nanargmax(seasons, axis=1) - 26) <= 1).all()
    assert np.nanmax(seasons, axis=1) == pytest.approx([2005, 1605, 1205, 805, 405], rel=0.02)
