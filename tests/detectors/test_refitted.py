"""`regression` and `prophet`, against their libraries called directly and against known rates."""

import subprocess
import sys
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from detectors.series.panel import Panel
from detectors.series.registry import series_detector

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:prophet")
both = pytest.mark.parametrize("name", ["regression", "prophet"])

REFIT = 1095  # the step of 2024-02-04, on which both detectors are fitted
DAYS = pd.date_range(end="2024-02-03", periods=REFIT).append(
    pd.date_range("2024-02-04", periods=28)
)
HOLIDAYS = DAYS[10::45]
DISPERSION = 0.02


def true_means(level=40):
    years = np.arange(len(DAYS)) / 365.25
    log_mean = 0.1 * years + 0.4 * np.sin(2 * np.pi * years) - 0.5 * (DAYS.day_of_week >= 5)
    log_mean += 0.6 * DAYS.isin(HOLIDAYS) + 0.3 * DAYS.shift(-1, "D").isin(HOLIDAYS)
    return level * np.exp(log_mean)


def draw(means, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.gamma(1 / DISPERSION, means * DISPERSION)).astype(float)


def daily(counts):
    return Panel.of(counts, DAYS[0], holidays=HOLIDAYS.date)


def scored(name, panel, start=REFIT, **options):
    return series_detector(name, **options).score(panel, start)


def test_regression_agrees_with_a_formula_fit():
    table = pd.DataFrame(
        {
            "visits": np.random.default_rng(1).integers(500, 1500, len(DAYS)),
            "years": np.arange(len(DAYS)) / 365.25,
            "weekday": DAYS.day_of_week,
            "holiday": DAYS.isin(HOLIDAYS),
            "after": DAYS.shift(-1, "D").isin(HOLIDAYS),
        }
    )
    table["y"] = draw(true_means() * table["visits"].to_numpy() / 1000)
    waves = [f"np.{wave}({2 * k} * np.pi * years)" for k in range(1, 5) for wave in ("sin", "cos")]
    formula = "y ~ years + C(weekday) + holiday + after + " + " + ".join(waves)
    past = table[:REFIT]
    family = sm.families.NegativeBinomial(alpha=DISPERSION)
    fit = smf.glm(formula, past, family=family, exposure=past["visits"]).fit()
    theirs = fit.predict(table[REFIT:], exposure=table["visits"][REFIT:]).to_numpy()

    panel = replace(daily(table["y"]), denominators=table["visits"].to_numpy(float)[None])
    ours = scored("regression", panel)
    assert ours.expected[0] == pytest.approx(theirs, rel=0.005)
    tail = stats.nbinom.sf(table["y"][REFIT:] - 1, 1 / DISPERSION, 1 / (1 + DISPERSION * theirs))
    assert ours.p_value[0] == pytest.approx(tail, abs=0.02)


def test_prophet_agrees_with_the_library_called_directly():
    counts = draw(true_means())
    ours = scored("prophet", daily(counts)).expected[0]

    from prophet import Prophet

    model = Prophet(
        holidays=pd.DataFrame(
            {"holiday": "any", "ds": HOLIDAYS, "lower_window": 0, "upper_window": 1}
        ),
        changepoint_prior_scale=0.005,
        uncertainty_samples=0,
    )
    model.fit(pd.DataFrame({"ds": DAYS, "y": np.log1p(counts)})[:REFIT])
    theirs = np.expm1(model.predict(pd.DataFrame({"ds": DAYS}))["yhat"].to_numpy())
    theirs *= counts[:REFIT].sum() / theirs[:REFIT].sum()
    assert ours == pytest.approx(theirs[REFIT:], rel=0.01)


def test_regression_alarms_on_about_alpha_of_ordinary_days():
    counts = draw(np.tile(true_means(), (40, 1)))
    scores = scored("regression", daily(counts), alpha=0.05)
    assert 0.03 < scores.alarm.mean() < 0.06
    assert (scores.alarm == (counts[:, REFIT:] > scores.upper)).all()


@both
def test_the_true_rate_is_found_through_gaps_and_an_outbreak(name):
    counts = draw(true_means())
    counts[:REFIT:5] = np.nan
    counts[500:505] *= 4
    counts[-1] = round(2 * true_means()[-1])
    scores = scored(name, daily(counts))
    assert scores.expected[0] == pytest.approx(true_means()[REFIT:], rel=0.12)
    assert scores.alarm[0, -1]
    assert scores.alarm.sum() <= 2


@both
def test_closed_days_expect_next_to_nothing_and_spoil_no_others(name):
    is_closed = (DAYS.day_of_week >= 5) | DAYS.isin(HOLIDAYS)
    counts = draw(true_means()) * ~is_closed
    expected = scored(name, daily(counts)).expected[0]
    closed = is_closed[REFIT:]
    assert (expected[closed] < 0.01).all()
    assert expected[~closed] == pytest.approx(true_means()[REFIT:][~closed], rel=0.12)


@both
def test_a_score_needs_only_its_own_series_and_the_lookback(name):
    detector = series_detector(name, years=1)
    panel = daily(draw(np.array([true_means(0.01), true_means()])))
    whole = detector.score(panel, REFIT - 5)
    step = REFIT - 1  # the farthest from its fit
    lookback = detector.lookback("day")
    alone = panel.take(np.array([1])).between(step - lookback, step + 1)
    for ours, theirs in zip(astuple(detector.score(alone, lookback)), astuple(whole), strict=True):
        assert ours[0, 0] == theirs[1, 4]


@both
@pytest.mark.parametrize(("period", "year"), [("week", 52), ("month", 12)])
def test_weeks_and_months_have_a_season(name, period, year):
    panel = Panel.of(np.zeros(4 * year), "2020-01-01", period=period)
    days = 7 if period == "week" else panel.times.days_in_month.to_numpy()
    means = 100 * days * np.exp(0.5 * np.cos(2 * np.pi * np.arange(4 * year) / year))
    panel = replace(panel, values=np.random.default_rng(0).poisson(means)[None] * 1.0)
    assert scored(name, panel, 4 * year - 3).expected[0] == pytest.approx(means[-3:], rel=0.06)


@both
def test_a_few_weeks_give_no_trend_or_season(name):
    rising = np.random.default_rng(0).poisson(np.linspace(20, 60, 88))
    expected = scored(name, Panel.of(rising, DAYS[REFIT - 60]), 60).expected[0]
    assert expected[:7] == pytest.approx(expected[-7:])
    assert expected.mean() == pytest.approx(rising[:60].mean(), rel=0.03)


@both
def test_a_sparse_series_is_forecast_by_its_mean(name):
    counts = np.zeros((2, len(DAYS)))
    counts[1, 100:700:100] = 1
    counts[:, -1] = 3
    scores = scored(name, daily(counts))
    records = np.array([0.5, 6.5])
    assert scores.expected[:, -1] == pytest.approx(records / REFIT)
    tail = stats.nbinom.sf(2, records, REFIT / (REFIT + 1))
    assert scores.p_value[:, -1] == pytest.approx(tail)


@both
def test_series_that_defeat_a_fit_still_get_forecasts_within_reach(name):
    counts = np.zeros((4, len(DAYS)))
    counts[0] = 5 + 3 * (DAYS.day_of_week == 0)  # no noise
    counts[1, REFIT - 12 :] = 40  # all records at the end
    counts[2, 300:312] = 10**6  # and all in the middle
    counts[3] = 7 * (DAYS.day_of_week == 2)
    scores = scored(name, daily(counts))
    assert np.isfinite([scores.score, scores.upper]).all()
    assert (scores.expected <= 2 * counts.max(axis=1, keepdims=True)).all()
    assert not scores.alarm[[0, 2, 3]].any()


def test_an_unknown_denominator_is_the_usual_one_and_a_filling_day_expects_less():
    counts = draw(true_means())
    plain = scored("regression", daily(counts)).expected[0]
    denominators = np.full((1, len(DAYS)), 900.0)
    denominators[0, ::3] = np.nan
    denominators[0, -2:] = 1800, np.nan
    filling = np.tile([1.0, 0.0], (1, len(DAYS), 1))
    filling[:, -1] = 0.25, 0.01
    panel = replace(daily(counts), denominators=denominators, filling=filling)
    assert scored("regression", panel).expected[0, -3:] == pytest.approx(plain[-3:] * [1, 2, 0.25])


@both
@pytest.mark.parametrize("period", ["hour", "year"])
def test_hours_and_years_are_refused(name, period):
    with pytest.raises(ValueError, match=f"{name} takes counts by the day, week or month"):
        scored(name, Panel.of([1, 2], "2020-01-01", period=period), 0)


def run_python(*lines):
    start = "from detectors.series.registry import series_detector"
    program = "\n".join([start, *lines])
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )


def test_prophet_prints_nothing():
    result = run_python(
        "from detectors.series.panel import Panel",
        "panel = Panel.of([20 + day % 11 for day in range(61)], '2023-12-06')",
        "assert series_detector('prophet').score(panel, 60).expected[0, 0] > 20",
        "import sys; assert 'cmdstanpy' in sys.modules",
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_a_missing_prophet_is_named_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "prophet", None)  # how Python marks a module as absent
    with pytest.raises(ValueError, match=r"pip install '\.\[prophet\]'"):
        series_detector("prophet")
