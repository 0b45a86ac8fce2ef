"""The methods that health departments use today, against other programs and plain arithmetic."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from detectors import detect
from detectors.series.count_filter.forecast import forecast_counts
from detectors.series.panel import Panel
from detectors.series.registry import series_detector


def score(name, values, period="day", **options):
    return series_detector(name, **options).score(Panel.of(values, "2015-01-05", period=period))


@pytest.fixture(scope="module")
def runs(data):
    rows = pd.read_csv(data / "cincinnati" / "heroin_ems.csv")
    return pd.DataFrame(
        {"day": pd.to_datetime(rows["CREATE_TIME_INCIDENT"], format="%m/%d/%Y %I:%M:%S %p")}
    )


@pytest.mark.parametrize("variant", ["c1", "c2", "c3"])
def test_ears_gives_rs_bounds_and_alarms(data, runs, variant):
    reference = pd.read_csv(data / "reference" / "ears_cincinnati.csv")
    ours = detect(runs, f"ears-{variant}", value=None, start=reference["day"][0])
    assert ours["upper"].to_numpy() == pytest.approx(reference[f"{variant}_upperbound"], abs=1e-9)
    assert (ours["alarm"] == reference[f"{variant}_alarm"]).all()


def test_farrington_gives_rs_bounds_and_alarms(data):
    reference = pd.read_csv(data / "reference" / "farrington_newport.csv")
    weekly = pd.read_csv(data / "salmonella" / "newport_weekly.csv")
    ours = detect(weekly, "farrington", date="week", start="2010-01-01")
    np.testing.assert_array_equal(ours["upper"], reference["upperbound"])
    assert (ours["expected"] - reference["expected"]).abs().max() < 1e-4
    assert (ours["alarm"] == reference["alarm"]).all()


def test_essence_gives_pynssps_alarms_on_cincinnati(runs):
    alarms = detect(runs, "essence", value=None).query("alarm")["day"]
    assert alarms.between("2015-10-01", "2016-06-30").sum() == 5
    assert alarms[alarms >= "2016-08-01"].min() == pd.Timestamp("2016-08-19")


def test_essence_switches_to_least_squares_when_weekdays_matter():
    t = np.arange(60)
    values = np.random.default_rng(0).poisson(50 + 40 * (t % 7 < 2) + t)
    design = np.column_stack([t, np.eye(7)[t % 7]])
    fit = sm.OLS(values[29:57], design[29:57]).fit()
    assert score("essence", values).expected[0, 59] == pytest.approx(fit.predict(design[59])[0])


def test_the_cusum_sums_likelihood_ratios_and_resets():
    values = np.random.default_rng(0).poisson(np.where(np.arange(130) < 100, 20, 30))
    baseline, scores = forecast_counts(Panel.of(values, "2015-01-05")), score("cusum", values)
    total = 0
    for t in range(28, 130):
        mean, variance = baseline.expected[0, t], baseline.variance[0, t]
        size = mean**2 / (variance - mean)
        null, raised = (
            stats.nbinom.logpmf(values[t], size, size / (size + m))
            for m in (mean, mean + variance**0.5)
        )
        total = max(total + raised - null, 0)
        assert scores.score[0, t] == pytest.approx(total, abs=1e-6)
        total *= total <= 4
    assert 3 <= scores.alarm[0, 100:].sum() < 20


def test_historical_limits_use_fifteen_earlier_totals():
    values = np.random.default_rng(0).poisson(30, 72)
    earlier = [values[71 - 12 * year + side] for year in range(1, 6) for side in (-1, 0, 1)]
    upper = score("historical-limits", values, "month").upper[0, 71]
    assert upper == pytest.approx(np.mean(earlier) + 2 * np.std(earlier, ddof=1))


def test_a_fixed_threshold_never_moves():
    assert score("fixed-threshold", [1, 9, 3], limit=5).alarm[0].tolist() == [False, True, False]
    assert set(score("fixed-threshold", [68, 70, 72, 1, 99], training=3).upper[0, 3:]) == {76}
