"""A project in which most series have a record or two."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.projects import assert_same, deliver, make, run, table
from tocsin.evaluation.published_history import load_history
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.history import series_rows
from tocsin.storage.published import reading

pytestmark = pytest.mark.thorough

DAYS = pd.date_range("2024-01-01", "2024-10-31")
RECORDS = {"substance": "substance", "region": "region"}
CLUSTER = pd.DataFrame({"day": DAYS[[-6, -5, -5, -3, -1]], "substance": "S150", "region": "R40"})


@pytest.fixture(scope="module")
def calls():
    """Simulated, with one day on which the feed did not report."""
    rng = np.random.default_rng(1)
    drawn = {"day": DAYS[rng.integers(len(DAYS), size=8000)]}
    for name, size in (("substance", 200), ("region", 60)):
        weights = 1 / np.arange(1, size + 1)
        drawn[name] = [
            f"{name[0].upper()}{i}" for i in rng.choice(size, 8000, p=weights / weights.sum())
        ]
    calls = pd.concat([pd.DataFrame(drawn), CLUSTER], ignore_index=True)
    return calls[calls["day"] != DAYS[-20]].rename_axis("id").reset_index()


@pytest.fixture(scope="module")
def whole(calls, tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("whole"), {"all.csv": calls}, RECORDS | {"id": "id"})
    run(folder)
    return folder


def test_a_sparse_series_has_rows_just_where_it_has_records(whole, calls):
    pairs = "substance <> 'all' and region <> 'all'"
    counts = calls.groupby(["substance", "region", "day"]).size()
    sizes = counts.groupby(["substance", "region"]).transform("sum")
    for name in ("baselines", "scores"):
        rows = table(whole, name, pairs).set_index(["substance", "region", "day"]).sort_index()
        assert rows["observed"].sum() == len(calls)
        few = rows.index.droplevel("day").isin(counts[sizes < 20].index.droplevel("day"))
        assert rows["observed"][few].tolist() == counts[sizes < 20].tolist()


def test_days_run_apart_give_the_same_rows_and_the_backtest_has_the_same_baseline(
    whole, calls, tmp_path
):
    folder = make(tmp_path, {"a.csv": calls[calls["day"] < DAYS[-15]]}, RECORDS | {"id": "id"})
    run(folder)
    for days in (DAYS[-15:-1], DAYS[-1:]):
        deliver(folder, f"{len(days)}.csv", calls[calls["day"].isin(days)])
        run(folder)
    assert_same(folder, whole)
    shutil.rmtree(folder / ".tocsin" / "checkpoints")
    run(folder, "--from", DAYS[-40].date())
    assert_same(folder, whole)

    history, _ = load_history(Project.open(whole))
    stored = table(whole, "baselines")
    rows = history.series.rows_of(zip(stored["substance"], stored["region"], strict=True))
    baseline = history.baseline(history.series)[rows, DAYS.get_indexer(stored["day"])]
    for name in ("expected", "variance", "reach"):
        np.testing.assert_array_equal(vars(baseline)[name], stored[name].astype(float), name)


def test_a_cluster_of_a_sparse_series_is_alerted_on_and_charted_on_every_day(whole):
    (alert,) = table(
        whole, "alerts", f"substance = 'S150' and last_day > '{DAYS[-7]}'"
    ).itertuples()
    assert alert.first_day <= DAYS[-3]
    project = Project.open(whole)
    days = Days(DAYS[-30].date(), DAYS[-1].date())
    span = alert.since.date(), alert.until.date()
    with reading(project, "baselines") as db:
        rows = pd.DataFrame(series_rows(db, project, "S150", [], days, set()))
        own = series_rows(db, project, "S150", list(alert.regions), Days(*span), set())
    assert rows["day"].tolist() == list(map(str, days.each()))
    assert rows["day"][rows["observed"].isna()].tolist() == [str(DAYS[-20].date())]
    assert rows["observed"][-6:].tolist() == [1, 2, 0, 1, 0, 1]
    assert sum(row["expected"] for row in own) == pytest.approx(alert.expected, abs=0.004)
    assert (rows["expected"] > 0).all()


def test_a_chart_has_the_zeros_before_a_first_record(whole, calls):
    assert calls.query("substance == 'S150' and region == 'R40'")["day"].min() == DAYS[-6]
    project = Project.open(whole)
    with reading(project, "baselines") as db:
        days = Days(DAYS[-9].date(), DAYS[-1].date())
        rows = series_rows(db, project, "S150", ["R40"], days, set())
    assert [row["observed"] for row in rows] == [0, 0, 0, 1, 2, 0, 1, 0, 1]


def test_an_alert_from_before_the_baseline_expects_what_its_detector_did(tmp_path):
    totals = pd.DataFrame({"day": DAYS[:16], "n": [9, 11] * 7 + [10, 60]})
    run(make(tmp_path, {"a.csv": totals}, {"count": "n"}, detectors={"ears-c1": {}}))
    (alert,) = table(tmp_path, "alerts").itertuples()
    assert (alert.observed, alert.expected) == (60, pytest.approx(totals["n"][8:15].mean()))


def test_a_new_name_in_an_unfinished_month_is_not_blamed_on_a_region_that_joined(tmp_path):
    days = pd.date_range("2023-01-01", "2024-07-20")
    usual = pd.DataFrame({"day": days.repeat(6), "substance": ["A", "B", "C"] * 2 * len(days)})
    usual["region"] = np.tile(["North"] * 3 + ["South"] * 3, len(days))
    joined = usual.query("day >= '2024-06-01' and region == 'North'").assign(region="East")
    new = pd.DataFrame({"day": days[-12:], "substance": "Zorbatine", "region": "South"})
    calls = pd.concat([usual, joined, new], ignore_index=True).rename_axis("id").reset_index()
    run(make(tmp_path, {"a.csv": calls}, RECORDS | {"id": "id"}, period="month"))
    assert "East" in set(table(tmp_path, "feed_changes")["name"])
    (alert,) = table(tmp_path, "alerts", "substance = 'Zorbatine'").itertuples()
    assert not alert.caveat
