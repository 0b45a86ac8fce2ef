import pandas as pd
import pytest

from tests.projects import cli, cli_frame, table


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    cli("simulate", folder, "--days", 240, "--end", "2025-03-31", "--substances", 4, "--regions", 6)
    settings = (
        (folder / "tocsin.toml")
        .read_text()
        .replace("[alerts]", '[alerts]\nalways = ["novel SEDATIVE"]')
    )
    (folder / "tocsin.toml").write_text(settings)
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
    raised = table(folder, "alerts").query("first_day >= '2024-09-29' and detectors != 'always'")
    assert replayed.to_numpy().sum() == len(raised) >= 3
    assert sweep.loc[("combined", 0.5), "sensitivity"] >= 0.75


def test_a_larger_budget_finds_no_fewer_and_no_later(tested):
    for name in ("combined", "counts", "ears-c2"):
        curve = tested[1].loc[name]
        assert curve["sensitivity"].is_monotonic_increasing
        assert curve["delay"].is_monotonic_decreasing
        assert (curve["delay_low"] <= curve["delay_high"]).all()


def test_a_named_substance_alerts_on_its_first_record(tested):
    first = table(tested[0], "substance_day").query("substance == 'Novel sedative'")["day"].min()
    alert = table(tested[0], "alerts").query("substance == 'Novel sedative'").iloc[0]
    assert (alert["first_day"], alert["severity"]) == (first, "high")


def test_an_alert_names_the_subgroup_that_drives_it(tested):
    assert "age=13-19;symptom=seizure" in set(table(tested[0], "alerts")["subgroup"])


def test_the_page_draws_its_curves_and_ends_in_settings(tested, page):
    printed = cli(
        "backtest", tested[0], "--inject", 4, "--detector", "wsare", "--no-report-dates"
    ).stdout
    page.goto((tested[0] / "reports" / "backtest.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert (page.locator(".chart svg").count(), page.errors) == (3, [])
    assert "4 simulated events" in page.inner_text("main")
    assert printed.strip().endswith(page.inner_text("pre"))
