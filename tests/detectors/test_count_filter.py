"""The count filter's state: however the work is cut up or shared, the forecasts are the same."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.series.count_filter.forecast import CountFilter, forecast_counts
from detectors.series.panel import Panel

STEPS = 900
PARENTS = [-1, 0, 0, 1, 1, 1, 1, 1]


def family(seed):
    """Simulated: yearly waves, a closed weekday, gaps, and series that begin late or never."""
    rng = np.random.default_rng(seed)
    days = np.arange(STEPS)
    rates = np.array([[40], [10], [3], [0.02], [0.02], [0.3], [0], [1]]) * (
        1 + 2 * (days % 365 < 30)
    )
    counts = rng.poisson(rates) * 1.0
    counts[2, days % 7 == 3] = 0
    counts[5, : rng.integers(STEPS)] = 0
    counts[:, rng.random(STEPS) < 0.02] = np.nan
    counts[4, 10:14] = np.nan
    outbreaks = np.zeros(counts.shape, bool)
    outbreaks[[0, 3], 20:29] = True
    return Panel.of(counts, "2020-01-01", parents=PARENTS, holidays=["2020-07-04"]), outbreaks


@settings(max_examples=15)
@given(st.integers(0, 99), st.sets(st.integers(1, STEPS - 1), max_size=5))
def test_resuming_from_a_state_gives_the_same_digits(seed, cuts):
    panel, outbreaks = family(seed)
    whole = forecast_counts(panel, outbreaks)
    count_filter = CountFilter(panel)
    state = count_filter.start(len(PARENTS))
    for first, stop in pairwise([0, *sorted(cuts), STEPS]):
        stretch = replace(panel, values=panel.values[:, first:stop])
        part = count_filter.advance(state, stretch, outbreaks[:, first:stop])
        np.testing.assert_equal(vars(part), vars(whole[:, first:stop]))


@settings(max_examples=10)
@given(st.integers(0, 99))
def test_siblings_that_share_their_quiet_start_get_the_forecasts_that_they_would_alone(seed):
    panel, outbreaks = family(seed)
    together = forecast_counts(panel, outbreaks)
    for child in range(3, len(PARENTS)):
        line = [0, 1, child]
        alone = replace(panel, values=panel.values[line], parents=np.array([-1, 0, 1]))
        np.testing.assert_equal(vars(forecast_counts(alone, outbreaks[line])), vars(together[line]))


def test_no_window_reaches_back_into_a_confirmed_outbreak():
    outbreaks = np.zeros((1, 100), bool)
    outbreaks[0, 60:70] = True
    baseline = forecast_counts(Panel.of(np.where(outbreaks, 90, 30), "2024-01-01"), outbreaks)
    assert baseline.held_out[0].tolist() == outbreaks[0].tolist()
    assert baseline.reach[0, 70:74].tolist() == [1, 2, 3, 4]
    assert abs(baseline.expected[0, 70] - 30) < 1
