"""Exports as they come, all the way to alerts."""

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli, deliver, make, run, table

pytestmark = pytest.mark.thorough

DAYS = pd.date_range("2024-01-01", periods=70).strftime("%Y-%m-%d")


def test_a_correction_withdraws_its_alert_and_suppressed_cells_block_nothing(tmp_path):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"date": DAYS, "North": rng.poisson(15, 70), "South": rng.poisson(2, 70)})
    rows.loc[[50, 52, 65], "North"] = [200, -185, 70]
    rows["South"] = [n if n == 0 or n >= 5 else "<5" for n in rows["South"]]
    rows[:51].to_csv(tmp_path / "first.csv", index=False)
    folder = tmp_path / "project"
    cli("init", folder, "--from", tmp_path / "first.csv")
    run(folder)
    deliver(folder, "later.csv", rows[51:])
    run(folder)
    alerts = table(folder, "alerts")
    assert list(zip(alerts["first_day"].astype(str), alerts["status"], strict=True)) == [
        (DAYS[50], "withdrawn"),
        (DAYS[65], "open"),
    ]
    north = table(folder, "series_period", "region = 'North'")["count"]
    assert north.sum() == rows["North"].sum()
    assert not table(folder, "data_issues")["blocking"].any()


def test_aliases_apply_to_all_days_when_their_table_changes_and_blindness_is_told_of(tmp_path):
    totals = pd.DataFrame(
        {"day": DAYS[:30], "drug": "coke;Cocaine", "place": "01", "n": range(1, 31)}
    )
    totals.loc[20:, ["drug", "place"]] = ["Cocaine", "Ash"]
    mapping = {"count": "n", "substance": "drug", "substance_separator": ";", "region": "place"}
    make(tmp_path, {"a.csv": totals}, mapping, aliases="aliases.csv")
    (tmp_path / "aliases.csv").write_text("alias,name\nx,y\n")
    warnings = run(tmp_path, "--to", DAYS[10]).stderr
    assert "no day is scored, so nothing can alert" in warnings
    (tmp_path / "aliases.csv").write_text("alias,name\nCOKE,Cocaine\n01,Ash\n")
    assert "rise and never fall" in run(tmp_path).stderr
    sums = table(tmp_path, "series_period").groupby(["substance", "region"])["count"].sum()
    keys = [("Cocaine", "Ash"), ("Cocaine", "all"), ("all", "Ash"), ("all", "all")]
    assert sums.to_dict() == dict.fromkeys(keys, totals["n"].sum())
    assert set(table(tmp_path, "region_positions")["region"]) == {"Ash"}
    assert not table(tmp_path, "data_issues")["blocking"].any()
