"""Days that are still filling up."""

from dataclasses import replace

import numpy as np
import pytest
from detectors.series.nowcast import completeness
from scipy import stats

from detectors.series.counts import Counts
from detectors.series.panel import Panel


def test_the_learned_shares_are_the_delays_distribution():
    rng = np.random.default_rng(0)
    day = np.repeat(np.arange(200), 300)
    known = day + rng.geometric(0.4, len(day)) - 1
    found = completeness(day, known, np.ones(len(day)), 199)[:, 0]
    assert found == pytest.approx(stats.geom.cdf(np.arange(1, 6), 0.4), abs=0.01)


def test_a_feed_without_delay_has_no_provisional_day():
    day = np.arange(200)
    assert len(completeness(day, day, np.full(200, 50.0), 199)) == 0


def test_a_doubling_is_seen_in_a_day_that_is_two_fifths_in():
    counts = np.random.default_rng(0).poisson(100, (2, 200)).astype(float)
    counts[:, -1] = 40, 80
    filling = np.tile([1.0, 0.0], (200, 1))
    filling[-1] = 0.4, 0.001
    panel = Panel.of(counts, "2024-01-01")
    adjusted = Counts().score(replace(panel, filling=filling), 199)
    assert adjusted.expected[:, 0] == pytest.approx(40, rel=0.15)
    assert adjusted.p_value[0, 0] > 0.05 > 0.001 > adjusted.p_value[1, 0]
    assert Counts().score(panel, 199).p_value[1, 0] > 0.05
