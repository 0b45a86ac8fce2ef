import os
import re

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli, cli_frame, make, run, shell, table
from tocsin.project import Project


def test_help_imports_neither_dagster_nor_dbt():
    imports = shell("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "orchestration.cli" in imports
    assert "dagster" not in imports
    assert "dbt" not in imports


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["run", "nowhere"], "", "tocsin init"),
        (["alerts", "."], "", "tocsin run"),
        (["export", ".", "nonsense"], "", "Choose from"),
        (["run", ".", "--from", "soon"], "", "2024-01-31"),
        (["run", "."], "regoin = 'x'", "Did you mean region?"),
        (["run", "."], "timezone = 'Mars'", "not a time zone"),
        (["run", "."], "[calendar]\ncountry = 'XX'", "ISO 3166"),
        (["run", "."], "[detectors.magic]", "Choose from counts"),
        (["run", "."], "= 3", "not valid TOML"),
        (["init", ".", "--from", "inbox/a.csv"], "", "already a project"),
        (["init", "new", "--from", "inbox/a.csv", "--region", "zone"], "", "columns are: day"),
    ],
)
def test_a_mistake_exits_2_and_names_the_cause(tmp_path, arguments, settings, cause):
    make(tmp_path, {"a.csv": "day\n2024-01-01\n"})
    with (tmp_path / "tocsin.toml").open("a") as file:
        file.write(settings)
    done = shell(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_init_guesses_the_simulators_own_mapping(tmp_path):
    cli("simulate", tmp_path / "a", "--days", 30)
    printed = cli("init", tmp_path / "b", "--from", tmp_path / "a/inbox/simulated_calls.csv").stdout
    assert re.search(r"call_id +id\n", printed)
    assert (
        Project.open(tmp_path / "b").settings.records
        == Project.open(tmp_path / "a").settings.records
    )


def test_the_simulator_is_seeded(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("simulate", tmp_path / name, "--days", 60, "--seed", seed)
    a, b, c = (pd.read_csv(tmp_path / name / "inbox/simulated_calls.csv") for name in "abc")
    assert a.equals(b)
    assert not a["time"].equals(c["time"])
    assert 13 <= pd.to_datetime(a["time"]).dt.hour.mode()[0] <= 17


@pytest.mark.thorough
def test_weekly_totals_are_scored_by_week(tmp_path):
    counts = np.random.default_rng(0).poisson(50, 40)
    counts[-1] = 150
    weeks = pd.date_range("2024-01-07", periods=40, freq="7D")
    pd.DataFrame({"week": weeks, "cases": counts}).to_csv(tmp_path / "weeks.csv", index=False)
    cli("init", tmp_path / "p", "--from", tmp_path / "weeks.csv")
    run(tmp_path / "p")
    assert table(tmp_path / "p", "scores")["observed"].tolist() == counts.tolist()
    alert = cli_frame("alerts", tmp_path / "p").iloc[-1]
    assert (alert["last_day"], alert["severity"]) == ("2024-10-12", "high")


def test_a_named_substance_alerts_on_one_record_with_no_history(tmp_path):
    files = {"a.csv": "day,drug\n2024-01-01,Lead\n2024-01-02,Botulism\n"}
    run(make(tmp_path, files, {"substance": "drug"}, alerts={"always": ["BOTULISM"]}))
    alerts = cli_frame("alerts", tmp_path)[["first_day", "substance", "observed", "severity"]]
    assert alerts.to_numpy().tolist() == [["2024-01-02", "Botulism", 1, "high"]]
