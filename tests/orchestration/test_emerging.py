"""New names, denominators, recurring events and unusual periods, from a file to its alerts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli_frame, make, run, table
from tests.servers import console
from tocsin.errors import TocsinError
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.project import Project
from tocsin.settings import validate_settings

pytestmark = pytest.mark.thorough

DAYS = pd.date_range("2024-01-01", periods=200)


def test_a_brand_under_many_spellings_is_one_alert_with_its_records(tmp_path, page):
    rng = np.random.default_rng(0)
    usual = rng.choice(["Aspirin", "Bleach", "Fruit Bar", "Oat Bar"], 4 * len(DAYS))
    typed = ["Zesty Bar", "ZESTY LEMON BAR", "Zesty (lime)", "zesty bars;Zesty Bar", "The Zesty"]
    days = [*DAYS.repeat(4), *DAYS[180:190].repeat(2)]
    records = pd.DataFrame({"day": days, "product": [*usual, *typed * 4]})
    mapping = {"substance": "product", "substance_separator": ";"}
    run(make(tmp_path, {"a.csv": records}, mapping))
    warned = table(tmp_path, "data_issues", "\"check\" = 'unseen_categories'")["detail"][0]
    assert warned.endswith("for the first time (ZESTY LEMON BAR and Zesty Bar)")
    (alert,) = table(tmp_path, "alerts", "last_day >= '2024-06-29'").itertuples()
    assert (alert.substance.lower(), alert.since, alert.status) == ("zesty", DAYS[180], "open")
    assert alert.first_day <= DAYS[182]
    listed = cli_frame("export", tmp_path, "records", "--alert", alert.alert_id)
    assert len(listed) == alert.observed == 20

    history, _ = load_history(Project.open(tmp_path))
    assert {episode.alert_id for episode in alerts_of(history)} == set(
        table(tmp_path, "alerts")["alert_id"]
    )
    with console(tmp_path) as address:
        page.goto(f"{address}/alerts/{alert.alert_id}")
        page.wait_for_selector("body[data-drawn]")
        assert "ZESTY LEMON BAR" in page.inner_text("#series")
        assert page.locator("#series svg path[fill='#b3261e']").count() == alert.signal_days
    assert page.errors == []


def test_more_visits_are_no_rise_but_a_larger_share_is(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([DAYS, ["A", "B"]], names=["day", "site"]).to_frame(False)
    is_busy = rows["day"].between(DAYS[120], DAYS[130]) & (rows["site"] == "A")
    is_outbreak = rows["day"].between(DAYS[170], DAYS[173]) & (rows["site"] == "B")
    rows["visits"] = rng.poisson(np.where(is_busy, 1500, 500))
    rows["flu"] = rng.binomial(rows["visits"], np.where(is_outbreak, 0.2, 0.08))
    rows["rash"] = rng.binomial(rows["visits"], 0.03)
    visits = rows.groupby("day")["visits"].sum().astype(float).mask(DAYS[150] == DAYS)
    rows["visits"] = (
        rows["visits"].astype("Int64").mask((rows["day"] == DAYS[150]) & (rows["site"] == "A"))
    )
    mapping = {"region": "site", "substance_counts": ["flu", "rash"], "denominator": "visits"}
    run(make(tmp_path, {"a.csv": rows}, mapping))
    totals = table(tmp_path, "series_period", "region = 'all'")
    for _, series in totals.groupby("substance"):
        assert np.array_equal(series["denominator"].astype(float), visits, equal_nan=True)
    serious = table(tmp_path, "alerts", "severity <> 'low'")
    assert serious[["first_day", "substance", "region"]].to_numpy().tolist() == [
        [DAYS[170], "flu", "B"]
    ]

    def highest(denominator):
        flags = ["--value", "flu", "--by", "site", "--denominator", denominator]
        scores = cli_frame("detect", tmp_path / "inbox" / "a.csv", *flags)
        return scores.nlargest(1, "score")["site"].item()

    total = cli_frame(
        "detect", tmp_path / "inbox" / "a.csv", "--value", "flu", "--denominator", "visits"
    )
    assert not total["alarm"][150]
    assert (highest("visits"), highest("none")) == ("B", "A")


def test_a_marked_period_and_a_named_event_raise_nothing_later(tmp_path):
    weeks = pd.date_range("2015-01-05", "2022-12-26", freq="7D")
    fairs = [weeks[52 * year + 20 + 5 * (year % 3)] for year in range(8)]
    rates = pd.Series(200.0, weeks)
    rates["2019-03-01":"2020-12-31"] = 50
    rates[fairs] *= 2
    rates["2022-10-03"] = 400
    rows = pd.DataFrame({"day": weeks, "n": np.random.default_rng(0).poisson(rates)})
    calendar = {
        "events": {"fair": [day.date() for day in fairs]},
        "unusual_periods": [{"first": date(2019, 3, 1), "last": date(2020, 12, 31)}],
    }
    mapping = {"count": "n", "whole_periods": True}
    run(
        make(tmp_path, {"a.csv": rows}, mapping, period="week", calendar=calendar),
        "--from",
        "2023-01-01",
    )
    later = table(tmp_path, "alerts", "first_day >= '2018-01-01' and severity = 'high'")
    assert later["first_day"].tolist() == [pd.Timestamp("2022-10-09")]
    back = table(tmp_path, "baselines", "day between '2021-01-01' and '2021-03-01'")
    assert back["expected"].to_numpy() == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calendar": {"events": {"fair": ["31/10"]}}}, "'31/10', a day of the event 'fair'"),
        (
            {"calendar": {"unusual_periods": [{"first": "2021-01-01", "last": "2020-01-01"}]}},
            "is before first",
        ),
        ({"detectors": {"counts": False}}, "every detector is turned off"),
        ({"detectors": {"counts": {}, "name": False}}, "There is no method 'name'"),
    ],
)
def test_a_mistake_in_the_settings_is_named(settings, message):
    with pytest.raises(TocsinError, match=message):
        validate_settings({"records": {"time": "day"}} | settings, "tocsin.toml")


def test_names_and_subgroups_come_with_counts_unless_they_are_turned_off():
    records = {"time": "day", "substance": "drug", "features": {"sex": {"column": "sex"}}}

    def running(**detectors):
        return set(
            validate_settings({"records": records, "detectors": detectors}, "").running_detectors
        )

    assert running(counts={}) == {"counts", "epidemics", "names", "subgroups"}
    assert running(counts={}, names=False) == {"counts", "epidemics", "subgroups"}
    assert running(farrington={}) == {"farrington"}
