"""What holds for every detector in the registry."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.series.panel import Panel
from detectors.series.registry import SERIES_DETECTORS, series_detector

NAMES = list(SERIES_DETECTORS)
CAUSAL = [name for name in NAMES if not series_detector(name).looks_ahead]
QUICKER = {"prophet": {"refit_days": 364}}


def panel(name, values, period="day"):
    return Panel.of(values, "2019-12-30", period="hour" if name == "hourly-profile" else period)


def awkward(seed, steps):
    """Dense, sparse, all zero, constant, with a gap, starting late, and all missing."""
    rng = np.random.default_rng(seed)
    values = rng.poisson([[30], [0.2], [0], [0], [8], [8], [1]], (7, steps)) * 1.0
    values[3], values[6] = 5, np.nan
    values[4, rng.random(steps) < 0.15] = np.nan
    values[5, : steps // 2] = np.nan
    values[0, -3:] += 60
    return values


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from([1, 2, 9, 70, 230]), st.sampled_from(["day", "week"]))
def test_awkward_series_give_no_alarm_on_a_gap_a_zero_or_a_constant(name, seed, steps, period):
    values = awkward(seed, steps)
    scores = series_detector(name, **QUICKER.get(name, {})).score(panel(name, values, period))
    assert scores.alarm.dtype == bool
    assert not scores.alarm[~(values > 0)].any()
    assert not scores.alarm[3].any()
    assert not np.isinf(scores.score).any()
    assert not ((scores.p_value < 0) | (scores.p_value > 1)).any()


@pytest.mark.parametrize("name", CAUSAL)
def test_scores_depend_on_neither_later_days_nor_the_start_nor_the_workers(name, monkeypatch):
    values, detector = awkward(0, 830), series_detector(name)
    values[2, 810:] = 9  # a series that begins later
    whole = detector.score(panel(name, values), 730)
    monkeypatch.setenv("TOCSIN_WORKERS", "1")
    part = detector.score(panel(name, values[:, :800]), 790)
    assert not np.isnan(part.score[0]).all()
    for ours, theirs in zip(astuple(part), astuple(whole), strict=True):
        np.testing.assert_array_equal(ours, theirs[:, 60:70])


def test_a_wrong_name_or_option_lists_the_choices():
    with pytest.raises(ValueError, match="Choose from counts"):
        series_detector("count")
    with pytest.raises(ValueError, match="It has alpha"):
        series_detector("counts", alfa=0.1)
    with pytest.raises(ValueError, match="between 0 and"):
        series_detector("counts", alpha=2)
