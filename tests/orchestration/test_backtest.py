import tomllib

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.links import complaints
from tests.projects import cli, cli_frame, make, run, table
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.review.trail import add_entry

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    cli("simulate", folder, "--days", 240, "--end", "2025-03-31", "--substances", 4, "--regions", 6)
    options = [
        "--events",
        folder / "simulated_events.csv",
        "--no-report-dates",
        "--detector",
        "ears-c2",
    ]
    return folder, cli_frame("backtest", folder, *options).set_index(["detector", "budget"])


def test_the_backtest_counts_the_alerts_that_the_pipeline_raised(tested):
    folder, sweep = tested
    months = pd.concat(map(pd.read_parquet, (folder / ".tocsin" / "backtest").glob("months-*")))
    replayed = months.query("detector == 'combined' and budget == 0.5")[
        ["false_alerts", "true_alerts"]
    ]
    raised = table(folder, "alerts").query("first_day >= '2024-09-29'")
    assert replayed.to_numpy().sum() == len(raised) >= 3
    assert sweep.loc[("combined", 0.5), "sensitivity"] >= 0.75


def test_a_larger_budget_finds_no_fewer_and_no_later(tested):
    for name in ("combined", "counts", "ears-c2"):
        curve = tested[1].loc[name]
        assert curve["sensitivity"].is_monotonic_increasing
        assert curve["delay"].is_monotonic_decreasing
    # The events are found on different days, so each interval has room on both sides.
    combined = tested[1].loc["combined"]
    assert (combined["delay_low"] < combined["delay"]).all()
    assert (combined["delay"] < combined["delay_high"]).all()


def test_the_page_draws_its_curves_and_ends_in_settings(tested, page):
    printed = cli(
        "backtest", tested[0], "--inject", 4, "--detector", "wsare", "--no-report-dates"
    ).stdout
    page.goto((tested[0] / "reports" / "backtest.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert (page.locator(".chart svg").count(), page.errors) == (3, [])
    assert "4 simulated events" in page.inner_text("main")
    assert printed.strip().endswith(page.inner_text("pre"))


DETECTORS = {
    "counts": {"longest_window": 14},
    "cusum": {"threshold": 5.0},
    "cross-substance": {"groups": {"both": ["Aspirin", "Bleach"]}},
    "hourly-profile": {},
    "scan": {},
    "wsare": {"randomizations": 100},
    "tipmon": {
        "scenarios": {
            "factory": {"fields": {"product": {"probability": 0.9}, "text": {"kind": "text"}}}
        }
    },
}
ALERTS = {"always": ["Mushrooms"], "weights": {"Bleach": 2.0}, "gap_days": 5}


def eventful_calls():
    """Simulated: a long mild outbreak, a later rise, a busy night, two rare records, linked ones."""
    rng = np.random.default_rng(0)
    calls = complaints(3000, 200, rng)
    calls["substance"] = rng.choice(["Aspirin", "Bleach"], len(calls))
    calls["hour"] = rng.integers(8, 22, len(calls))
    calls.loc[[1500, 2900], "substance"] = "Mushrooms"
    calls.loc[[1800, 1815, 1830], ["product", "text"]] = ["rare", "metal shavings"]
    calls.loc[[2600, 2615], ["product", "text"]] = ["scarce", "glass splinters"]

    def more(count, first, days, **values):
        extra = calls.sample(count, random_state=rng).query("substance != 'Mushrooms'")
        return extra.assign(day=rng.integers(first, first + days, len(extra)), **values)

    outbreaks = [more(150, 90, 25, substance="Bleach"), more(70, 135, 10, substance="Bleach")]
    calls = pd.concat([calls, *outbreaks, more(9, 170, 1, hour=3)], ignore_index=True)
    calls["region"] = rng.choice(list("ABCDE"), len(calls))
    hours = pd.to_timedelta(24 * calls["day"] + calls["hour"], "h")
    calls["day"] = pd.Timestamp("2024-01-01") + hours
    calls["north"] = 40 + calls["region"].map(ord) / 10
    return calls.assign(east=1.0).reset_index(names="id")


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """A project with every kind of detector, all of whose first alerts were confirmed."""
    records = {"id": "id", "substance": "substance", "region": "region"}
    records |= {"latitude": "north", "longitude": "east", "text": ["text"]}
    records |= {"features": {"product": {"column": "product"}}}
    folder = tmp_path_factory.mktemp("judged")
    run(make(folder, {"a.csv": eventful_calls()}, records, detectors=DETECTORS, alerts=ALERTS))
    before = table(folder, "scores", "detector = 'cusum'")["expected"]
    project = Project.open(folder)
    for alert in read_alerts(project):
        if str(alert.first_day) < "2024-05-10":
            add_entry(project, alert, "duty officer", "confirm")
    printed = cli("backtest", folder, "--inject", 3, "--detector", "ears-c2").stdout
    return folder, before, printed


def test_the_backtest_raises_the_pipelines_alerts_with_verdicts_and_always_in_play(judged):
    folder = judged[0]
    raised = table(folder, "alerts", "status <> 'withdrawn'").sort_values("alert_id")
    replayed = pd.read_csv(folder / "reports" / "backtest_alerts.csv").sort_values("alert_id")
    columns = ["alert_id", "first_day", "last_day", "substance", "region", "severity"]
    assert replayed[columns].to_numpy().tolist() == raised[columns].astype(str).to_numpy().tolist()
    detectors = set(" ".join(raised["detectors"]).split())
    assert detectors >= {"always", "counts", "cusum", "hourly-profile", "tipmon"}


def test_every_detector_that_uses_a_baseline_is_handed_the_projects(judged):
    folder, before, _ = judged
    keys = ["day", "substance", "region"]
    baselines = table(folder, "baselines").set_index(keys)["expected"]
    for name in ("counts", "cusum", "cross-substance"):
        expected = table(folder, "scores", f"detector = '{name}'").set_index(keys)["expected"]
        pd.testing.assert_series_equal(expected, baselines[expected.index], check_exact=True)
    assert not table(folder, "scores", "detector = 'cusum'")["expected"].equals(before)


def test_the_recommended_settings_keep_the_users_options(judged):
    recommended = tomllib.loads(judged[2].partition("Recommended settings:")[2])
    assert recommended == {
        "detectors": DETECTORS,
        "alerts": ALERTS | {"false_alerts_per_month": 0.5},
    }
