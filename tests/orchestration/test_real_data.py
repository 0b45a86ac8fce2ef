import json
import re
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from tests.browsing import press, tab_to, type_in, visit
from tests.projects import cli_frame, run, table
from tests.servers import console
from tocsin.project import Project

pytestmark = pytest.mark.thorough

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_cincinnati_counts_every_run_and_alerts_on_the_surge(cincinnati):
    assert cli_frame("export", cincinnati, "substance_day")["count"].sum() == 7740
    raised = cli_frame("alerts", cincinnati)["first_day"]
    assert raised.between("2016-08-19", "2016-08-21").any()
    assert raised.between("2015-10-01", "2016-06-30").sum() <= 5
    assert raised.between("2016-08-01", "2016-10-10").sum() == 1
    course = table(cincinnati, "alert_course", "alert_id like '201608%' and day <= '2016-10-10'")
    assert set(course["status"]) == {"open"}


def test_the_report_draws_its_charts_with_no_network(cincinnati, page):
    address = (cincinnati / "reports" / "alerts.html").as_uri()
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")
    alerts = table(cincinnati, "alerts")
    # A small alert has no chart. Of charts that together give a hidden count, the least severe goes.
    is_drawn = alerts["alert_id"].map(
        lambda name: page.locator(f"#alert-{name} .chart svg").count() > 0
    )
    is_large = alerts["observed"] >= 5
    is_low = alerts["severity"] == "low"
    assert is_drawn[is_large & ~is_low].all()
    assert is_drawn[is_large & is_low].mean() >= 0.75
    assert not is_drawn[~is_large].any()
    assert page.locator("#scan .map .marked").count() > 0
    # Every signal of a high alert is marked, except on a day whose count is not shown.
    days = table(cincinnati, "alert_days")
    for alert_id in alerts.loc[alerts["severity"] == "high", "alert_id"]:
        chart = page.locator(f"#alert-{alert_id} .chart")
        rows = json.loads(chart.get_attribute("data-rows"))
        shown = [row["day"] for row in rows if row["observed"] is not None]
        signalled = pd.to_datetime(days.loc[days["alert_id"] == alert_id, "day"])
        marks = chart.locator("path[fill='#b3261e']")
        assert marks.count() == signalled.isin(pd.to_datetime(shown)).sum()
    assert page.locator("article .chart path[fill='#b3261e']").count() > 30
    assert (page.errors, page.requests_made) == ([], [address])


def test_the_surge_is_reviewed_in_the_console_and_the_verdict_outlives_a_rerun(
    cincinnati, tmp_path, page
):
    folder = shutil.copytree(cincinnati, tmp_path / "cincinnati")
    with console(folder) as address:
        page.goto(f"{address}/alerts")
        page.locator("li", has_text="20 Aug 2016").get_by_role("link").click()
        page.wait_for_selector("body[data-drawn]")
        surge = table(folder, "alerts").set_index("alert_id").loc[page.url.rpartition("/")[2]]
        assert page.locator("#series svg path[fill='#b3261e']").count() == surge["signal_days"]
        assert page.locator("#where .map .shaded").count() > 20
        assert "/runs/" in page.get_by_role("link", name="Dagster run").get_attribute("href")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the line list").click()
        assert len(pd.read_csv(download.value.path())) == surge["observed"] > 400
        page.get_by_role("button", name="Confirm").click()
        page.get_by_role("heading", name="Review: confirmed").wait_for()
        assert "2016-08-20 to 2016-12-31" in run(folder, "--to", "2016-12-31").stderr
        page.reload()
        assert page.inner_text("#review h2") == "Review: confirmed"
        page.goto(f"{address}/review")
        assert "100%" in page.inner_text("#precision")
    assert page.errors == []
    assert [url for url in page.requests_made if not url.startswith(address)] == []


@pytest.fixture(scope="module")
def connecticut(data, tmp_path_factory):
    folder = shutil.copytree(
        EXAMPLES / "connecticut", tmp_path_factory.mktemp("ct") / "connecticut"
    )
    shutil.copytree(data / "connecticut", folder / "inbox", dirs_exist_ok=True)
    (folder / "inbox").chmod(0o755)
    run(folder, "--from", "2021-01-31", "--to", "2021-01-31")
    return folder


def test_connecticut_runs_from_its_example_and_alerts_on_fentanyl_and_new_terms(data, connecticut):
    folder = connecticut
    deaths = pd.read_csv(data / "connecticut" / "drug_deaths.csv").query("Date <= '2021-01-31'")
    counts = table(folder, "substance_day").groupby("substance")["count"].sum()
    assert counts["Fentanyl"] == deaths["Fentanyl"].notna().sum()
    assert table(folder, "feed_day")["total"].sum() == len(deaths)
    # Three deaths in February 2013, before the rise, make a low alert.
    first = table(folder, "alerts", "substance = 'Fentanyl' and severity <> 'low'")[
        "first_day"
    ].min()
    assert pd.Timestamp("2013-10-01") <= first <= pd.Timestamp("2014-01-31")
    alerts = table(folder, "alerts")
    for term, deadline in (("xylazine", "2019-04-30"), ("fluorofentanyl", "2021-01-31")):
        alert = alerts[alerts["description"].str.contains(term)].iloc[0]
        assert alert["first_day"] <= pd.Timestamp(deadline)
        listed = cli_frame("export", folder, "records", "--alert", alert["alert_id"])
        assert len(listed) == alert["observed"]


def test_xylazine_is_asked_about_watched_read_and_briefed_by_keyboard_on_a_phone(
    data, connecticut, tmp_path, page
):
    folder = shutil.copytree(connecticut, tmp_path / "connecticut")
    deaths = pd.read_csv(data / "connecticut" / "drug_deaths.csv")
    deaths = deaths[deaths["Cause of Death"].str.contains("xylazine", case=False, na=False)]
    young = deaths.query("Age < 40 and Date <= '2021-01-31'")
    alert = table(folder, "alerts", "terms[1] = 'xylazine'").iloc[0]
    page.set_viewport_size({"width": 360, "height": 700})

    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    with console(folder) as address:
        visit(page, f"{address}/ask")
        tab_to(page, "Any of these words")
        page.keyboard.type("xylazine")
        tab_to(page, "Age under")
        page.keyboard.type("40")
        page.get_by_label("From", exact=True).fill("2019-01-01")
        press(page, "Ask")
        assert page.inner_text("#answer h2") == f"{len(young)} deaths: “xylazine”, age under 40"
        assert page.locator("#who .map .marked").count() > 5
        assert fits()
        with page.expect_download() as download:
            tab_to(page, "Download all")
            page.keyboard.press("Enter")
        listed = pd.read_csv(download.value.path())
        assert sorted(listed["age"]) == sorted(young["Age"])
        visit(page, page.url.partition("#")[0])
        assert "xylazine" not in page.input_value("[name=name]")  # a word may be a person's name
        type_in(page, "Name, for", "xylazine, age under 40")
        press(page, "Watch this")
        press(page, "xylazine, age under 40")
        assert "waits for the next run" in page.inner_text(".watch")
        saved = Project.open(folder).settings.definitions["xylazine, age under 40"]
        assert saved.saved_by and abs(saved.saved_on - date.today()).days <= 1

        run(folder, "--from", "2021-01-31", "--to", "2021-01-31")
        scores = table(folder, "scores", "substance = 'xylazine, age under 40'")
        assert (scores["observed"].sum(), scores["status"].iloc[-1]) == (len(young), "scored")
        visit(page, f"{address}/watches")
        assert "scored" in page.inner_text(".watch .tag")
        press(page, "Its curve")
        assert page.locator("#series .chart svg").count() == 1

        visit(page, f"{address}/alerts/{alert['alert_id']}")
        rows = pd.DataFrame(
            page.eval_on_selector("#series .chart", "e => JSON.parse(e.dataset.rows)")
        )
        drawn = deaths["Date"].between("2018-01-01", rows["day"].max())
        assert rows["observed"].sum() == drawn.sum() > alert["observed"]
        assert all(
            "xylazine" in text.lower()
            for text in page.locator("#records .note").all_text_contents()
        )
        shown = page.locator("#records dt").all_text_contents()
        assert ("fentanyl" in shown, "race" in shown) == (True, False)  # no setting uses race
        assert fits()
        tab_to(page, "Note")
        page.keyboard.type("Told the examiner.")
        press(page, "Confirm")
        press(page, "Mute “xylazine”")
        assert Project.open(folder).settings.detectors["terms"] == {"ignore": ["xylazine"]}
        press(page, "Brief")
        assert "Noted by" in page.inner_text("#notes")
        assert "Told the examiner." not in page.inner_text("#notes")  # the note was not shared
        assert not re.search(r"\t[1-4]\t", page.inner_text("#who"))
        assert fits()
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    assert page.errors == []
