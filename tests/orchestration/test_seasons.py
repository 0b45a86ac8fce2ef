"""An epidemic and a season, through the whole pipeline and onto the console."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import field
from tests.projects import assert_same, cli_frame, deliver, make, run, table
from tests.servers import console

pytestmark = pytest.mark.thorough

RECORDS = {"substance": "disease", "count": "cases"}


@pytest.fixture(scope="module")
def cases():
    """Simulated counts up to last Sunday. Measles doubles every six weeks, and influenza is in season."""
    sunday = date.today() - timedelta(days=date.today().isoweekday())
    weeks = np.arange(-4 * 365, 1) / 7
    means = {
        "Measles": 4 * 2 ** (np.maximum(weeks + 24, 0) / 6),
        "Influenza": 1 + 80 * np.exp(5 * (np.cos(2 * np.pi * (weeks - 3) / 52.18) - 1)),
        "Salmonella": np.full(len(weeks), 9),
    }
    rng = np.random.default_rng(0)
    days = pd.date_range(end=sunday, periods=len(weeks)).strftime("%Y-%m-%d")
    wide = pd.DataFrame({name: rng.poisson(mean) for name, mean in means.items()}, days)
    return wide.rename_axis(index="day", columns="disease").stack().rename("cases").reset_index()


@pytest.fixture(scope="module")
def folder(cases, tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("seasons"), {"cases.csv": cases}, RECORDS)
    run(folder)
    return folder


def test_an_open_epidemic_gives_its_usual_count_its_doubling_time_and_its_earlier_years(
    folder, cases
):
    (alert,) = (
        cli_frame("alerts", folder).query("status == 'open' and severity != 'low'").itertuples()
    )
    since, until = pd.Timestamp(alert.since), pd.Timestamp(alert.until)
    measles = cases.query("disease == 'Measles'").set_index("day")["cases"].rename(pd.Timestamp)
    years = [pd.Timedelta(weeks=weeks) for weeks in (52, 104, 157)]
    assert (alert.substance, alert.observed) == ("Measles", measles[since:until].sum())
    assert alert.expected == pytest.approx(4 * len(measles[since:until]), rel=0.1)
    assert 30 < alert.doubling_low < 42 < alert.doubling_high < 60
    assert alert.earlier_years == 3
    assert alert.earlier_most == max(measles[since - ago : until - ago].sum() for ago in years)


def test_today_lists_the_season_that_has_begun_and_the_pace_of_the_epidemic(folder, page):
    with console(folder) as address:
        page.goto(address)
        season = page.locator("#seasons li").inner_text()
        alerts = page.locator("#open").inner_text()
    assert re.match(r"(Low|Medium)\s+Influenza The season began on", season)
    assert re.search(r"doubling every \d\.\d weeks \(95% interval", alerts)
    assert "Influenza" not in alerts


def test_three_deliveries_give_the_tables_of_one(folder, cases, tmp_path):
    make(tmp_path, {}, RECORDS)
    for number, rows in enumerate([cases[: -3 * 100], cases[-3 * 100 : -3 * 4], cases[-3 * 4 :]]):
        deliver(tmp_path, f"{number}.csv", rows)
        run(tmp_path)
    assert len(table(folder, "seasons")) > 10
    assert_same(folder, tmp_path)


def test_the_slow_epidemics_of_singapore_are_named_in_time_and_no_renamed_disease_alerts(data):
    events = pd.read_csv(data / "slow" / "events.csv", keep_default_na=False)
    with field.project_of_feed(data, "singapore") as project:
        alerts = field.published_rows(project)
        issues = " ".join(table(project.root, "data_issues")["detail"])
        surge = table(project.root, "alert_days", "substance ^@ 'Chik' and severity = 'high'")
    judged = field.judge(events.query("feed == 'singapore'"), {"default": alerts}, months=132)
    # The benchmark wants a new alert. This surge escalates one that a smaller rise has opened.
    assert set(judged["event"][judged["default"] == "-"]) <= {"chikungunya"}
    assert "2013-03-09" <= f"{surge['day'].min():%F}" <= "2013-04-27"
    assert float(judged["default"].iloc[-1]) <= 0.7
    early_in_2017 = {row.substance for row in alerts if "2017-01" < str(row.first_day) < "2017-06"}
    assert not any(
        re.search("HFMD|Hepatitis|Campylo|Zika|Chik|Salmon", name) for name in early_in_2017
    )
    assert "Hand, Foot Mouth Disease, now HFMD" in issues
