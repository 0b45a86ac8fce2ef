from dataclasses import replace
from datetime import date, timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.budget import delivered, history_of_records, simulated_history
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.signals import signals_within
from tocsin.evaluation.injection import injected_events
from tocsin.evaluation.replay import replay
from tocsin.periods import Days
from tocsin.scoring.environment import indicators
from tocsin.scoring.scores import Score, read_strongest, store_scores
from tocsin.settings import Alerts, Settings
from tocsin.settings.records import Records
from tocsin.storage.warehouse import SCHEMA

SETTINGS = Settings(records=Records(time="day"))


def score(day, substance="all", regions=(), observed=30, expected=10, p=1e-4, detector="counts"):
    when = date(2024, 1, 1) + timedelta(days=day)
    return Score(
        when, when, "", observed, expected, 0, p, regions, detector=detector, substance=substance
    )


def test_a_detector_that_overstates_is_brought_to_the_budget_without_looking_ahead():
    rng = np.random.default_rng(0)
    settings = Settings(records=Records(time="day"), detectors={"cusum": {}})
    found = [score(day, str(day), p=rng.random() ** 3, detector="cusum") for day in range(7300)]
    calibration = Calibration(found, [], settings)
    signals = list(signals_within(0.5, found[1100:], calibration))
    assert 0.5 / 1.5 < len(signals) / (6200 / 30.44) < 0.5 * 1.5
    assert Calibration(found[:2001], [], settings).recurrence_days(
        found[2000]
    ) == calibration.recurrence_days(found[2000])


def test_an_epidemic_is_never_suppressed_for_being_over_budget():
    found = [score(day, f"s{day}", p=1e-9) for day in range(400)]
    assert len(list(signals_within(0.5, found, Calibration(found, [], SETTINGS)))) == 400


def test_a_weighted_substance_alerts_on_less():
    weighted = Settings(records=Records(time="day"), alerts=Alerts(weights={"A": 10}))
    found = [score(0, "a", p=0.05), score(0, "b", p=0.05)]
    signals = signals_within(0.5, found, Calibration(found, [], weighted))
    assert [signal.score.substance for signal in signals] == ["a"]


@pytest.mark.parametrize("weights", [{}, {"A": 50}])
def test_each_days_strongest_calibrate_as_all_scores_do(weights):
    rng = np.random.default_rng(1)
    settings = Settings(records=Records(time="day"), alerts=Alerts(weights=weights))
    found = [
        replace(
            score(int(day), str(rng.choice(list("abcdef"))), p=round(rng.random() ** 2, 2)),
            level=str(rng.choice(["substance", "region"])),
            tests=float(rng.integers(1, 3)),
        )
        for day in rng.integers(0, 300, 3000)
    ]
    db = duckdb.connect().execute(SCHEMA)
    store_scores(db, "series_findings", found)
    strongest = read_strongest(db, Days(date.min, date.max), by_substance=bool(weights))
    assert len(strongest) < 0.8 * len(found)
    few, whole = (Calibration(known, [], settings) for known in (strongest, found))
    assert list(map(few.recurrence_days, found)) == list(map(whole.recurrence_days, found))


@pytest.mark.thorough
def test_ten_quiet_series_get_their_budget():
    assert (
        1 / 1.5
        < delivered([simulated_history(9, 1, 150, 4, seed) for seed in range(8)])["of_budget"]
        < 1.5
    )


def test_the_daily_scan_is_conservative_on_overdispersed_regions():
    history = simulated_history(1, 9, 60, 1, seed=0)
    rng, values = np.random.default_rng(0), history.series.panel.values
    values[1:10] = rng.poisson(
        8 * rng.gamma(3, 1 / 3, values[1:10].shape) * rng.gamma(10, 0.1, values.shape[1])
    )
    values[0] = values[1:10].sum(axis=0)
    found = replay(history.about("all"), 56)
    days = {c.day for c in found if c.detector == "scan" and c.p_value <= 0.05}
    assert 0 < len(days) / 310 <= 0.06


def test_a_covariate_explains_its_days():
    history, hot = simulated_history(1, 1, 100, 1, seed=0), np.arange(366) % 11 == 0
    history.series.panel.values[:, hot] *= 2
    covariates = indicators(pd.DataFrame({"heat": hot}))
    told = replace(
        history,
        series=replace(history.series, panel=replace(history.series.panel, covariates=covariates)),
    )
    plain, aware = ([c for c in replay(each, 100) if c.p_value < 0.01] for each in (history, told))
    assert len(aware) < len(plain) / 2


def test_injected_records_are_counted_once_in_each_series():
    history = simulated_history(2, 9, 50, 1, seed=0)
    templates = pd.DataFrame(
        {
            "day": 0,
            "known": 0,
            "substance": "Analgesics",
            "region": history.series.regions[1:10],
            "weight": 1,
        }
    )
    events = list(injected_events(history, templates, 3, 56, seed=0))
    assert [event.kind for event, _, _ in events] == ["spike", "emergence", "cluster"]
    for event, _, records in events:
        added = history.with_records(records).series.panel.values - history.series.panel.values
        assert added[0].sum() == event.cases == pytest.approx(added.sum() / 4)


def test_rare_substances_that_come_by_chance_keep_to_the_budget():
    histories = [history_of_records(9, 10, 60, 4, seed) for seed in range(2)]
    assert 1 / 2 < delivered(histories)["of_budget"] < 1.5
