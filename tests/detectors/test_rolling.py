import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.series.panel import Panel
from detectors.series.rolling import EwmaZ, MultivariateZ, RollingZ


def score(detector, values):
    return detector.score(Panel.of(values, "2020-01-01"))


def test_the_texts_worked_values():
    assert score(RollingZ(3, include_current=False), [68, 70, 72, 74]).score[0, 3] == 2
    ramp = score(RollingZ(3, threshold=1), [1, 2, 3, 4, 5])
    assert (ramp.expected[0, 2], ramp.upper[0, 2], ramp.score[0, 0]) == (2, 3, 0)
    spike = score(RollingZ(10, threshold=2), np.where(np.arange(50) == 25, 100, 70))
    assert spike.score[0, 25] == pytest.approx(2.846, abs=1e-3)
    assert np.flatnonzero(spike.alarm).tolist() == [25]
    assert score(RollingZ(20), np.where(np.arange(150) < 60, 70, 85)).alarm[0, 60]


@given(st.integers(0, 999), st.sampled_from([3, 7, 21]), st.booleans())
def test_windows_agree_with_pandas(seed, window, centred):
    rng = np.random.default_rng(seed)
    values = pd.Series(rng.normal(1e6, 1, 60)).mask(rng.random(60) < 0.1)
    rolling = (values - 1e6).rolling(window, min_periods=2, center=centred)
    z = ((values - 1e6 - rolling.mean()) / rolling.std()).abs().dropna()
    assert score(RollingZ(window, centred=centred), values).score[0, z.index] == pytest.approx(
        z, abs=1e-5
    )


def test_the_ewma_agrees_with_pandas_once_its_start_is_forgotten():
    values = pd.Series(np.random.default_rng(0).normal(70, 2, 300))
    smooth = values.ewm(alpha=0.1, adjust=False)
    z = ((values - smooth.mean().shift()) / smooth.std(bias=True).shift()).abs()
    assert score(EwmaZ(), values).score[0, 250:] == pytest.approx(z[250:], abs=1e-6)


def test_the_norm_flags_what_neither_series_does_alone():
    values = np.tile([69.5, 70.5], (2, 20))
    values[:, -1] = 71.8
    each, joint = score(RollingZ(), values), score(MultivariateZ(), values)
    assert not each.alarm.any()
    assert joint.alarm[:, -1].all()
    assert joint.score[0, -1] == pytest.approx(np.hypot(*each.score[:, -1]))


def test_a_measurement_of_zero_may_alarm():
    assert score(RollingZ(), [*[36.6, 36.8] * 15, 0]).alarm[0, -1]
