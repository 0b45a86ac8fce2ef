import json
import os

import numpy as np
import pandas as pd
import pytest

from detectors.series.registry import SERIES_DETECTORS, series_detector
from tests.projects import cli, cli_frame, make, run, shell, table
from tocsin.errors import TocsinError
from tocsin.project import Project


@pytest.fixture
def weights(tmp_path):
    values = np.random.default_rng(0).normal(1500, 3, 120).round(1)
    values[110] += 60
    rows = pd.DataFrame(
        {"When": pd.date_range("2024-01-01", periods=120), "Ward": "=A", "Grams": values}
    )
    rows.to_csv(tmp_path / "clean.csv", index=False)
    rows.to_csv(tmp_path / "german.csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    return tmp_path


def test_measurements_get_surprisal_however_they_are_saved(weights):
    clean = cli_frame("detect", weights / "clean.csv", "--by", "ward")
    assert list(clean) == [
        "ward",
        "day",
        "observed",
        "expected",
        "upper",
        "score",
        "p_value",
        "alarm",
    ]
    assert clean.query("alarm")[["ward", "day"]].to_numpy().tolist() == [["'=A", "2024-04-20"]]
    assert clean.equals(cli_frame("detect", weights / "german.csv", "--by", "ward"))
    assert clean.equals(
        cli_frame("detect", weights / "clean.csv", "--by", "ward", "--method", "surprisal")
    )


def test_detect_prints_json_and_imports_neither_dagster_nor_dbt(weights):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    options = ["--method", "rolling-z-ewma", "--option", "threshold=4", "--format", "json"]
    done = shell("detect", weights / "clean.csv", *options, "--from", "2024-01-03", env=environment)
    assert json.loads(done.stdout)[0]["day"] == "2024-01-03"
    assert "numba" in done.stderr
    assert "dagster" not in done.stderr
    assert " dbt" not in done.stderr


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("html", b"<!doctype")])
def test_a_chart_is_written(weights, suffix, start):
    cli("detect", weights / "clean.csv", "--method", "rolling-z", "--plot", weights / f"a.{suffix}")
    assert (weights / f"a.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("day,n\n2024-01-01,1\n2024-01-02,1O\n", ["--value", "n"], "line 3, '1O' is not a number"),
        ("day,n\n2024-01-01,1\n2024-13-02,1\n", [], "line 3"),
        ("day,a,b\n2024-01-01,1,2\n", [], "Choose from a, b with --value"),
        ("day,n\n01/02/2024,1\n", [], "--date-order"),
        ("day,n\n2024-01-01,1.5\n", ["--method", "counts"], "needs counts"),
        ("day,n\n2024-01-01,1\n", ["--method", "ears-c1", "--retrospective"], "no option"),
    ],
)
def test_bad_input_is_named(tmp_path, content, options, cause):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(TocsinError, match=cause):
        cli("detect", tmp_path / "a.csv", *options)


def test_the_help_lists_every_method():
    listed = "".join(cli("detect", "--help").stdout.split())
    assert [name for name in SERIES_DETECTORS if name not in listed] == []


def test_the_pipeline_refuses_a_method_that_looks_ahead(tmp_path):
    with pytest.raises(TocsinError, match="looks ahead"):
        Project.open(make(tmp_path, {}, detectors={"rolling-z-centred": {}}))


@pytest.mark.thorough
def test_every_daily_method_runs_in_the_pipeline_and_agrees_with_detect(tmp_path):
    names = [name for name in SERIES_DETECTORS if not series_detector(name).looks_ahead]
    names.remove("prophet")  # it is slow, and the pipeline treats it as it does `regression`
    names.remove("epidemics")  # it scores whole weeks, and stores only its notable scores
    cli(
        "simulate",
        tmp_path / "s",
        "--days",
        800,
        "--substances",
        2,
        "--regions",
        1,
        "--calls-per-day",
        20,
    )
    source = tmp_path / "s" / "inbox" / "simulated_calls.csv"
    mapping = {"time": "time", "substance": "substance"}
    folder = make(
        tmp_path, {"a.csv": source.read_bytes()}, mapping, detectors={n: {} for n in names}
    )
    run(folder, "--from", "2025-12-31")
    scores = table(folder, "scores").query("day >= '2025-12-01'")
    assert set(scores.dropna(subset="score")["detector"]) == set(names)
    totals = scores.query("substance == 'all'").groupby("detector")["score"]
    for name in ("counts", "stl", "farrington", "essence"):
        alone = cli_frame(
            "detect", source, "--date", "time", "--method", name, "--from", "2025-12-01"
        )
        assert totals.get_group(name).to_numpy() == pytest.approx(alone["score"])
