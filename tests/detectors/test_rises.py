import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from detectors.series.rises import Forecasts, RiseTest


def known(counts, mean, variance):
    counts = np.array(counts, float, ndmin=2)
    parts = (mean, variance, 0.0, 1e9, 1e9)
    return Forecasts(counts, *(np.full(counts.shape, part) for part in parts))


def p_values(forecasts, longest=None):
    test = RiseTest("day", longest)
    return 10.0 ** -test.surprise(test.weigh(forecasts, 0).evidence)


@given(st.floats(0.1, 200), st.floats(1.05, 4), st.floats(0, 6))
def test_one_day_is_weighed_by_scipys_likelihood_ratios(mean, dispersion, deviations):
    count = max(round(mean + deviations * (mean * dispersion) ** 0.5), 1)

    def likelihood(mean):
        return stats.nbinom.logpmf(count, mean / (dispersion - 1), 1 / dispersion)

    added = np.array([6, 3, 1.5]) * (mean * dispersion + 0.25) ** 0.5
    mixture = np.exp(likelihood(mean + added) - likelihood(mean)).mean()
    expected = np.log(mixture / (1 + 1 / (1 + mean / 5)))
    evidence = RiseTest("day", 1).weigh(known([count], mean, mean * dispersion), 0).evidence
    assert evidence[0, 0] == pytest.approx(expected, rel=0.05, abs=1e-4)


@pytest.mark.parametrize("longest", [None, 3])
@pytest.mark.parametrize("level", [0.05, 0.01, 0.001])
def test_p_values_are_calibrated_on_a_known_baseline(longest, level):
    counts = np.random.default_rng(1).negative_binomial(50, 1 / 3, (100, 2000))
    share = (p_values(known(counts, 100, 300), longest) < level).mean()
    assert 0.6 * level < share < 1.3 * level


def test_a_fluke_does_not_alarm_for_weeks():
    counts = np.full(120, 100)
    counts[60:70] = 120
    alarms = p_values(known(counts, 100, 101))[0] < 0.01
    assert alarms[60:70].any()
    assert not alarms[72:].any()


def test_a_rise_that_goes_on_growing_goes_on_alarming():
    counts = np.rint(100 + 40 * 2 ** ((np.arange(120) - 119) / 14))
    alarms = p_values(known(counts, 100, 101))[0] < 0.01
    assert not alarms[:70].any()
    assert alarms[-14:].all()
