"""Changes of the feed, from a file to its data alerts, its tables and its one health alert."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli_frame, make, run, table
from tocsin.delivery.notices import current_notices
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.project import Project

DAYS = pd.date_range(end=date(2024, 6, 30), periods=200, name="day")


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    """It is run in two parts, the second of which begins amid the changes."""
    rng = np.random.default_rng(0)
    rates = {"busy": 60, "closed": 60, "late": 40, "always": 100, "new": 50}
    counts = pd.DataFrame(
        {name: rng.poisson(rate, len(DAYS)) for name, rate in rates.items()}, DAYS
    )
    counts["sparse"] = np.resize([1, *[0] * 8], len(DAYS))
    counts.loc[DAYS.day_of_week == 6, "closed"] = 0
    counts.loc[DAYS[150:155], "busy"] = 0
    counts.loc[DAYS[123], "late"] = counts["late"].iloc[120:124].sum()
    counts.loc[DAYS[120:123], "late"] = 0
    counts.loc[DAYS[:145], "new"] = 0
    counts.loc[DAYS[151:156], "always"] += 120
    rows = counts.melt(var_name="place", value_name="n", ignore_index=False).query("n > 0")
    rows["sex"] = np.where(rows.index >= DAYS[190], "", rng.choice(["f", "m"], len(rows)))
    mapping = {"region": "place", "count": "n", "features": {"sex": {"column": "sex"}}}
    more = {"delivery": {"recent_days": 36_500}, "detectors": {"counts": {}, "subgroups": False}}
    folder = make(tmp_path_factory.mktemp("feed"), {"a.csv": rows.reset_index()}, mapping, **more)
    run(folder, "--from", DAYS[152].date(), "--to", DAYS[152].date())
    run(folder)
    return folder


def test_each_change_is_one_data_alert(feed):
    notices = current_notices(Project.open(feed))
    told = [notice.body for notice in notices if notice.kind == "data"]
    wanted = ["a backlog came (late)", "joined the feed (new)", "lack a value (sex)"]
    wanted += ["not zero (late)", "not zero (busy)"]
    assert [sum(words in body for body in told) for words in wanted] == [1] * len(told)


def test_a_busy_region_is_silent_at_once_and_a_sparse_or_closed_one_never(feed):
    silent = table(feed, "silent_regions", "region <> 'late'")
    assert set(silent["region"]) == {"busy"}
    assert silent["day"].tolist() == DAYS[150:155].tolist()
    assert silent["empty_periods"].tolist() == [1, 2, 3, 4, 5]
    unreported = table(feed, "baselines", "observed is null and region <> 'late'")
    assert unreported[["day", "region"]].equals(silent[["day", "region"]])


def test_only_the_outbreak_alarms_and_the_backtest_agrees(feed):
    alerts = cli_frame("alerts", feed)
    serious = alerts.query("severity != 'low'")[["first_day", "region", "status", "trend"]]
    assert serious.to_numpy().tolist() == [[str(DAYS[151].date()), "always", "closed", "fading"]]
    history, _ = load_history(Project.open(feed))
    assert [alert.alert_id for alert in alerts_of(history)] == alerts["alert_id"].tolist()
    stored = table(feed, "baselines", "region = 'all'")["expected"]
    assert np.array_equal(history.baseline(history.series).expected[0], stored, equal_nan=True)
