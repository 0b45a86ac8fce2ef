"""What verdicts do to the pipeline, and the reports that tell of them."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

from assets.days import range_tags
from orchestration.runner import open_runner
from tests.projects import cli, cli_frame, make, run, shell, table
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.review.precision import precision
from tocsin.review.trail import Entry, Review, add_entry, read_reviews

DAYS = pd.date_range("2023-01-01", "2024-06-30")
RECORDS = {"substance": "drug", "count": "n"}


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """A mild, long outbreak of Bleach is confirmed. Returns the project, and Bleach's earlier baseline."""
    rng = np.random.default_rng(0)
    rates = {
        "Bleach": np.where((DAYS >= "2024-04-10") & (DAYS < "2024-05-20"), 480, 400),
        "Kratom": np.geomspace(3, 12, len(DAYS)),
        "Mushrooms": np.where(DAYS == "2024-06-28", 4, 0),
    }
    counts = {name: rng.poisson(rate) for name, rate in rates.items()} | {
        "Mushrooms": rates["Mushrooms"]
    }
    rows = pd.DataFrame(counts, DAYS.rename("day")).melt(
        None, None, "drug", "n", ignore_index=False
    )
    files = {"a.csv": rows.query("n > 0").reset_index()}
    more = {"privacy": {"suppress_below": 5}, "alerts": {"always": ["Mushrooms"]}}
    folder = make(tmp_path_factory.mktemp("reviews"), files, RECORDS, **more)
    run(folder)
    project, before = Project.open(folder), bleach(folder)
    add_entry(project, outbreak(project), "duty officer", "confirm")
    add_entry(project, read_alerts(project)[-1], "duty officer", "dismiss", reason="data error")
    run(folder)
    return project, before


def bleach(folder):
    return table(folder, "baselines", "substance = 'Bleach'").set_index("day")["expected"]


def outbreak(project):
    return max(read_alerts(project), key=lambda alert: alert.excess)


def test_a_confirmed_outbreak_stays_out_of_later_baselines_and_changes_no_earlier_one(reviewed):
    project, before = reviewed
    alert, after = outbreak(project), bleach(project.root)
    pd.testing.assert_series_equal(after[: str(alert.first_day)], before[: str(alert.first_day)])
    verdict = read_reviews(project)[alert.alert_id].verdict
    next_day = str(verdict.alert.until + timedelta(days=1))
    assert abs(after[next_day] - 400) < abs(before[next_day] - 400) - 5
    assert verdict.action == "confirm"


def test_a_confirmed_alert_is_a_known_event_of_the_backtest(reviewed):
    sweep = cli_frame("backtest", reviewed[0].root, "--inject", 0).set_index(["detector", "budget"])
    assert sweep.loc[("combined", 0.5), "sensitivity"] == 1


def test_precision_has_wilsons_interval_and_leaves_out_duplicates(reviewed, tmp_path):
    project, alert = Project.open(make(tmp_path, {})), outbreak(reviewed[0])
    said = [("confirm", "")] * 3 + [("dismiss", "chance")] * 5 + [("dismiss", "duplicate")]
    for number, (action, reason) in enumerate(said):
        own = replace(alert, alert_id=str(number), detectors="counts")
        add_entry(project, own, "duty officer", action, reason=reason)
    (found,) = precision(read_reviews(project).values())
    assert found[1:] == pytest.approx((3, 5, 3 / 8, *proportion_confint(3, 8, method="wilson")))


def test_a_snooze_ends_and_a_dismissed_alert_returns_when_it_escalates(reviewed, tmp_path):
    project, today = Project.open(make(tmp_path, {})), date.today()
    alert, end = replace(outbreak(reviewed[0]), severity="low"), today + timedelta(days=3)

    def state(alert, day):
        return read_reviews(project)[alert.alert_id].state(alert, day)

    add_entry(project, alert, "duty officer", "snooze", until=end)
    assert (state(alert, today), state(alert, end)) == ("snoozed", "unreviewed")
    add_entry(project, alert, "duty officer", "dismiss", reason="chance")
    assert state(alert, end) == "dismissed"
    assert state(replace(alert, severity="high"), end) == "escalated"


def test_the_quarterly_report_tells_what_emerged_how_it_was_judged_and_what_is_rising(
    reviewed, page
):
    address = "file://" + cli("report", reviewed[0].root, "--quarter", "2024 q2").stdout.strip()
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")
    text = " ".join(page.inner_text("main").split())
    assert "Confirmed 1 Dismissed: data error 1" in text
    assert page.locator("article:has(.chart svg) h3").all_inner_texts() == ["Kratom"]
    low, high = text.partition("Forecast: ")[2].partition("(")[2].partition(")")[0].split(" to ")
    due = 12 * np.sum(4 ** (np.arange(1, 92) / (len(DAYS) - 1)))
    assert int(low.replace(",", "")) < due < int(high.replace(",", ""))
    assert (page.errors, page.requests_made) == ([], [address])


def test_reports_are_partitioned_assets_and_leave_out_small_counts(reviewed):
    project = reviewed[0]
    (project.reports / "quarterly").mkdir(exist_ok=True)
    (project.reports / "quarterly" / "2024-Q2.html").write_text("Written before the quarter ended.")
    with open_runner(project, print) as runner:
        runner.execute("digests", range_tags("2024-06-30", "2024-06-30"))
        runner.execute("quarterly", range_tags("2024-04-01", "2024-04-01"))
    for name in ("digests/2024-06-30.html", "quarterly/2024-Q2.html", "alerts.html"):
        text = (project.reports / name).read_text()
        assert "fewer than 5 records" in text.lower()
        assert " 4 records" not in text


def test_a_report_outside_the_data_is_refused(reviewed):
    done = shell("report", reviewed[0].root, "--quarter", "2019-Q1")
    assert (done.returncode, "2023-01-01 to 2024-06-30" in done.stderr) == (2, True)


def test_dismissing_one_of_two_alerts_that_become_one_leaves_the_other_confirmed(reviewed):
    wave = next(alert for alert in read_alerts(reviewed[0]) if alert.substance == "Bleach")
    part = replace(wave, alert_id="part", regions=["West"])
    renumbered = replace(wave, alert_id="renumbered")

    def verdict(*done):
        entries = [
            Entry(datetime(2024, 7, 1), "duty", action, reason, "", None, alert, is_shared=False)
            for alert, action, reason in ((wave, "confirm", ""), *done)
        ]
        return Review(entries, alert_id="heir").verdict.action

    assert (
        verdict((part, "dismiss", "duplicate")) == verdict((part, "dismiss", "chance")) == "confirm"
    )
    assert verdict((renumbered, "dismiss", "data error")) == "dismiss"
    assert verdict((replace(part, alert_id="heir"), "dismiss", "data error")) == "dismiss"
