"""Slow rises, ordinary seasons and changes of the vocabulary, from counts to alerts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.outbreaks import more_runs, rki
from detectors.series.panel import DAYS_IN, Panel
from tests.histories import FIRST, alerts_in, day, history_of, history_of_records
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.merging import raise_alerts
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import replay
from tocsin.scoring.series import SeriesSet
from tocsin.settings import validate_settings

WEEKS = np.arange(5 * 52)
OTHERS = {"Mumps": 6, "Typhoid": 12, "Salmonella": 40, "Listeria": 3}


def feed(means, period="week", seed=0):
    """Simulated counts of some diseases and of `OTHERS`, with their total."""
    rng = np.random.default_rng(seed)
    steps = len(next(iter(means.values())))
    others = {name: a_week * DAYS_IN[period] / 7 for name, a_week in OTHERS.items()}
    counts = {name: rng.poisson(mean, steps) for name, mean in (others | means).items()}
    panel = Panel.of([sum(counts.values()), *counts.values()], FIRST, period=period)
    ends = Panel.of(np.zeros(steps + 1), FIRST, period=period).times[1:].to_numpy("datetime64[D]")
    return History(
        settings=validate_settings({"period": period, "records": {"time": "day"}}, "the test"),
        series=SeriesSet.of(panel, ends - 1, [(name, "all") for name in ("all", *counts)]),
    )


def raised(history, start):
    found = replay(history, start)
    return raise_alerts(history, found, Calibration(found, [], history.settings))


def serious(history, start):
    """Leave out what chance gives: low alerts, and medium ones for `OTHERS` or all."""
    return [
        alert
        for alert in raised(history, start)
        if alert.severity == "high"
        or (alert.severity == "medium" and alert.about.substance not in {"all", *OTHERS})
    ]


def changes(history):
    return {(one.kind, one.name, one.former) for one in history.changes.found}


def epidemic(steps, start, doubling, height):
    """A factor that doubles steadily up to a height, and halves as fast."""
    peak = start + doubling * np.log2(height)
    return np.maximum(height * 2 ** (-abs(steps - peak) / doubling), 1)


@pytest.mark.parametrize(("period", "a_week"), [("day", 7), ("week", 1), ("month", 12 / 52)])
@pytest.mark.parametrize("years", [2, 4])
def test_a_slow_epidemic_is_one_alert_under_its_name_whose_severity_grows(period, a_week, years):
    weeks = np.arange(int((years + 2) * 52 * a_week)) / a_week
    factor = epidemic(weeks, years * 52, doubling=12, height=8)
    history = feed({"Dengue": 60 / a_week * factor}, period)
    (alert,) = serious(history, int(years * 52 * a_week))
    first, last = (history.series.step(one) for one in (alert.first_day, alert.latest.day))
    assert {alert.as_of(one.score.day).about.substance for one in alert.signals} == {"Dengue"}
    assert factor[first] < 3
    assert last > factor.argmax()
    assert alert.severity == "high"
    assert alert.signals[0].severity != "high" or period == "month"


def test_a_surge_on_top_of_an_epidemic_is_an_alert_of_its_own():
    days = np.arange(1100)
    means = 10 * np.clip(2 ** ((days - 750) / 100), 1, 4)
    means[1020:1026] *= 3
    alerts = alerts_in(history_of(pd.DataFrame({("a", "all"): np.rint(means)})), start=700)
    slow, surge = (alert for alert in alerts if alert.severity == "high")
    assert slow.first_day < day(900) < day(1030) < slow.latest.day
    assert (surge.first_day, surge.course[-1].part_of) == (day(1020), slow.alert_id)


@pytest.mark.parametrize("seed", range(3))
def test_a_season_that_comes_three_weeks_early_is_no_alert(seed):
    peaks = 26 + 52.18 * np.arange(5) + (0, 1, -1, 0, -3)
    influenza = 5 + 600 * np.exp(-0.5 * ((WEEKS[:, None] - peaks) / 5) ** 2).sum(axis=1)
    history = feed({"Flu": influenza}, seed=seed)
    assert changes(history) == set()
    assert {alert.about.substance for alert in raised(history, 208)}.isdisjoint({"Flu", "all"})


def test_a_name_that_takes_anothers_place_is_a_change_of_the_feed_until_it_rises():
    means = {"Hand, foot and mouth": 500 * (WEEKS < 150), "HFMD": 500.0 * (WEEKS >= 150)}
    assert ("replaced", "HFMD", "Hand, foot and mouth") in changes(feed(means))
    assert serious(feed(means), 140) == []
    means["HFMD"][153:157] *= 5
    assert [alert.about.substance for alert in serious(feed(means), 140)] == ["HFMD"]


def test_a_new_drug_of_a_like_name_replaces_nothing():
    history = feed({"Fentanyl": np.full(260, 0.7), "Acetyl fentanyl": 2 * (WEEKS >= 150)})
    assert changes(history) == set()
    assert [alert.about.substance for alert in serious(history, 140)] == ["Acetyl fentanyl"]


def test_a_substance_that_pauses_and_resumes_is_no_outbreak():
    history = feed({"Measles": np.full(260, 40)})
    for row in (0, -1):
        history.series.panel.values[row, 150:155] -= history.series.panel.values[-1, 150:155]
        history.series.panel.values[row, 153] += 1
    assert changes(history) == {("paused", "Measles", "")}
    assert serious(history, 140) == []


def test_a_large_substance_that_leaves_does_not_make_the_others_look_high():
    history = feed({"HFMD": 600 * (WEEKS < 150)})
    assert changes(history) == {("paused", "HFMD", "")}
    assert serious(history, 140) == []


def test_an_epidemic_that_dies_away_has_not_paused():
    assert changes(feed({"Dengue": 300 * np.exp(-0.5 * ((WEEKS - 150) / 6) ** 2)})) == set()


@pytest.mark.parametrize("was_named", [True, False])
def test_a_drug_whose_column_is_added_is_new_unless_the_text_has_named_it(was_named):
    rows = [(number, "Heroin", "heroin toxicity") for number in range(300) for _ in range(3)]
    rows += [(number, "Heroin", "heroin, xylazine") for number in range(0, 240 * was_named, 2)]
    rows += [(number, "Xylazine", "xylazine toxicity") for number in range(240, 300, 2)]
    records = pd.DataFrame(sorted(rows), columns=["day", "substance", "text"])
    history = history_of_records(records[["day", "substance"]], days=300)
    mapping = history.settings.records.model_copy(update={"text": ("text",)})
    with_text = history.everything.records.assign(text=records["text"])
    history = replace(
        history,
        settings=history.settings.model_copy(update={"records": mapping}),
        everything=replace(history.everything, records=with_text),
    )
    assert [alert.about.substance for alert in raised(history, 230)] == ["Xylazine"] * (
        not was_named
    )


def test_counts_finds_the_marked_outbreaks_of_the_rki_as_soon_as_release_0_2_did(data):
    (counts,) = rki(data / "reference", ("counts",)).itertuples()
    assert counts.found >= 9
    assert counts.delay <= 3.5


@pytest.mark.thorough
def test_counts_finds_as_many_syndromic_outbreaks_with_no_holiday_list_as_release_0_2(data):
    (counts,) = more_runs(data / "syndromes", ("counts",)).itertuples()
    assert counts.found / counts.outbreaks >= 0.84
