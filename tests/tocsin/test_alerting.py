from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from orchestration.benchmarks.budget import delivered, history_of_records, simulated_history
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.episodes import Signal
from tocsin.alerting.merging import merge, signals_within
from tocsin.evaluation.injection import injected_events
from tocsin.evaluation.replay import replay
from tocsin.reading.places import Place
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.environment import indicators
from tocsin.scoring.geography import Geography
from tocsin.settings import Alerts, Settings
from tocsin.settings.records import Records

SETTINGS = Settings(records=Records(time="day"))
LINE = Geography({str(i): Place(str(i), 40, i / 10) for i in range(20)}, [])


def candidate(
    day, substance="all", regions=(), observed=30, expected=10, p=1e-4, detector="counts"
):
    when = date(2024, 1, 1) + timedelta(days=day)
    return Candidate(
        when, when, "", observed, expected, 0, p, regions, detector=detector, substance=substance
    )


def alerts(*candidates):
    return [
        len(alert.signals)
        for alert in merge([Signal(c, 1 / c.p_value) for c in candidates], 8, LINE)
    ]


def test_one_event_across_days_detectors_levels_and_neighbours_is_one_alert():
    assert alerts(
        candidate(0, "a", ("3",)),
        candidate(1, "a", ("4", "5"), detector="scan"),
        candidate(2, "a"),
        candidate(3, observed=130, expected=100),
        candidate(10, "a"),
    ) == [5]


def test_different_events_stay_apart():
    assert alerts(candidate(0, "a"), candidate(9, "a")) == [1, 1]
    assert alerts(candidate(0, "a", ("3",)), candidate(1, "a", ("15",))) == [1, 1]
    assert alerts(candidate(0, "a", p=1e-9), candidate(0), candidate(1, "b")) == [2, 1]


def test_a_new_surge_is_not_hidden_in_a_weak_old_alert():
    assert alerts(candidate(0, p=0.01), candidate(5, p=1e-9), candidate(6, p=1e-9)) == [1, 2]
    assert alerts(candidate(0, p=0.01), candidate(1, p=1e-9)) == [2]


def test_an_alert_is_about_the_substance_that_explains_the_total():
    signals = [
        Signal(candidate(0, observed=130, expected=100), 1e9),
        Signal(candidate(0, "a", (), 35, 10), 1e6),
    ]
    assert merge(signals, 8, LINE)[0].about(date.max).substance == "a"


def test_a_general_rise_takes_in_its_parts_but_hides_no_rare_substance():
    wave = candidate(0, observed=1500, expected=1000, p=1e-20)
    assert alerts(wave, candidate(1, "common", (), 160, 100), candidate(1, "rare", (), 8, 0.1)) == [
        2,
        1,
    ]


def test_an_alert_escalates_and_keeps_its_id():
    first, later = Signal(candidate(0, "a"), 100), Signal(candidate(2, "a"), 1e6)
    (alert,) = merge([first, later], 8, LINE)
    assert [alert.severity(signal.candidate.day) for signal in (first, later)] == ["low", "high"]
    assert alert.alert_id == merge([first], 8, LINE)[0].alert_id


def test_two_alerts_that_open_on_one_day_about_the_same_records_have_their_own_ids():
    # The total's first signal opens an alert that comes to be about one drug, and so takes in no other.
    found = [
        candidate(0, observed=130, expected=100, p=1e-9),
        candidate(0, "a", observed=35, expected=10, p=1e-8),
        candidate(0, observed=1300, expected=1000, p=1e-5, detector="cusum"),
    ]
    first, second = merge([Signal(c, 1 / c.p_value) for c in found], 8, LINE)
    assert first.signals[0].candidate.scope == second.signals[0].candidate.scope
    assert first.alert_id != second.alert_id


def test_an_alert_that_is_taken_up_later_ends_as_if_it_had_been_merged_in_one_go():
    signals = [
        Signal(c, 1 / c.p_value) for c in (candidate(0, "a"), candidate(3, "a"), candidate(4))
    ]
    earlier = merge(signals[:1], 8, LINE)
    assert merge(signals[1:], 8, LINE, earlier) == merge(signals, 8, LINE)


def test_a_detector_that_overstates_is_brought_to_the_budget_without_looking_ahead():
    rng = np.random.default_rng(0)
    settings = Settings(records=Records(time="day"), detectors={"cusum": {}})
    found = [candidate(day, str(day), p=rng.random() ** 3, detector="cusum") for day in range(7300)]
    calibration = Calibration(found, [], settings)
    signals = list(signals_within(0.5, found[1100:], calibration))
    assert 0.5 / 1.5 < len(signals) / (6200 / 30.44) < 0.5 * 1.5
    assert Calibration(found[:2001], [], settings).recurrence_days(
        found[2000]
    ) == calibration.recurrence_days(found[2000])


def test_an_epidemic_is_never_suppressed_for_being_over_budget():
    found = [candidate(day, f"s{day}", p=1e-9) for day in range(400)]
    assert len(list(signals_within(0.5, found, Calibration(found, [], SETTINGS)))) == 400


def test_a_weighted_substance_alerts_on_less():
    weighted = Settings(records=Records(time="day"), alerts=Alerts(weights={"A": 10}))
    found = [candidate(0, "a", p=0.05), candidate(0, "b", p=0.05)]
    signals = signals_within(0.5, found, Calibration(found, [], weighted))
    assert [signal.candidate.substance for signal in signals] == ["a"]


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


def test_a_replay_sees_records_only_once_they_are_reported():
    history = simulated_history(2, 1, 50, 1, seed=0)
    spike = pd.DataFrame(
        [{"day": 200, "known": 202, "substance": "Analgesics", "region": "all", "weight": 80}]
    )

    def first_seen(history):
        return min(
            (c.day - history.first).days
            for c in replay(history.with_records(spike), 195, 210)
            if c.p_value < 1e-6
        )

    assert first_seen(history) == 200
    assert first_seen(replace(history, late=spike[:0])) == 202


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


def test_a_rare_substance_stays_one_alert_between_its_records():
    rare = [candidate(day, "new", observed=2, expected=0.01) for day in (0, 30, 60, 130)]
    assert alerts(*rare) == [3, 1]
    assert alerts(rare[0], candidate(20), candidate(21, "other", (), 2, 0.01)) == [1, 1, 1]


def test_a_phrase_takes_in_its_spellings_and_names_the_alert():
    phrase = replace(candidate(1, "Acme", (), 9, 0.1), spellings=("Acme Bar", "Acme Drink"))
    found = [candidate(0, "Acme Bar", (), 4, 0.01, p=1e-9), phrase]
    found += [candidate(20, "ACME gum", (), 3, 0.01), candidate(21, "Oat Bar", (), 3, 0.01)]
    first, second = merge([Signal(c, 1 / c.p_value) for c in found], 8, LINE)
    assert (len(first.signals), first.about(date.max).substance) == (3, "Acme")
    assert second.about(date.max).substance == "Oat Bar"


def test_rare_substances_that_come_by_chance_keep_to_the_budget():
    histories = [history_of_records(9, 10, 60, 4, seed) for seed in range(2)]
    assert 1 / 2 < delivered(histories)["of_budget"] < 1.5
