import pandas as pd
import pytest

from tests.projects import cli, cli_frame, table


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
        assert (curve["delay_low"] <= curve["delay_high"]).all()


def test_the_page_draws_its_curves_and_ends_in_settings(tested, page):
    printed = cli(
        "backtest", tested[0], "--inject", 4, "--detector", "wsare", "--no-report-dates"
    ).stdout
    page.goto((tested[0] / "reports" / "backtest.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert (page.locator(".chart svg").count(), page.errors) == (3, [])
    assert "4 simulated events" in page.inner_text("main")
    assert printed.strip().endswith(page.inner_text("pre"))
