"""A project's own models, rules, detectors and assets."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest
from scipy.stats import poisson

import detectors
from assets.intake import take_in
from orchestration.definitions import build
from orchestration.instance import use_project
from quality.validation import run_checks
from tests.projects import LIVE, cli, cli_frame, live_calls, make, run, shell, table
from tocsin import read_sql
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.ledger import stale_stages
from tocsin.storage.locks import writing
from tocsin.storage.warehouse import data_span, open_warehouse

pytestmark = pytest.mark.thorough

EXAMPLE = Path(__file__).parents[2] / "examples" / "extended" / "extensions"
CALLS = live_calls(40, ("Antidepressants", "Novel sedative", "Bleach"), ("North", "")).assign(
    age="30"
)
DAYS = sorted(set(CALLS["day"]))
CALLS.loc[CALLS["day"] == DAYS[30], "substance"] = ""
CALLS.loc[CALLS["day"] == DAYS[32], "age"] = ""
KEPT = CALLS[CALLS["region"] != ""]
MAPPING = LIVE | {"features": {"age": {"column": "age", "bands": [0, 20]}}}
OWN = {"recent-mean": {"window": 14}}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = make(
        tmp_path_factory.mktemp("own") / "a [b]", {"a.csv": CALLS}, MAPPING, detectors=OWN
    )
    shutil.copytree(EXAMPLE, folder / "extensions")
    run(folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "p")


def edit(folder, name, old, new):
    path = folder / "extensions" / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


def line_of(path, text):
    return f"{path}, line {path.read_text().partition(text)[0].count(chr(10)) + 1}: "


def test_the_counts_are_made_from_the_users_model_and_its_dropped_rows_are_excluded(original):
    named = KEPT["substance"].replace({"Antidepressants": "Psychoactive", "": "unknown"})
    wanted = named.replace("Novel sedative", "Psychoactive").value_counts().to_dict()
    assert table(original, "substance_day").groupby("substance")["count"].sum().to_dict() == wanted
    accounts = table(original, "feed_day")[["counted", "excluded"]].sum().tolist()
    assert accounts == [len(KEPT), len(CALLS) - len(KEPT)]
    assert table(original, "data_issues", "\"check\" = 'reconciliation'").empty


def test_a_blocking_rule_stops_its_day_and_a_warning_does_not(original):
    issues = table(original, "data_issues", "\"check\" = 'expectations'")
    assert list(zip(issues["day"].astype(str), issues["blocking"], strict=True)) == [
        (DAYS[30], True),
        (DAYS[32], False),
    ]
    records = sum(KEPT["day"] == DAYS[32])
    assert f"of age (line 6) fails for {records} of {records} records" in issues["detail"][1]
    assert set(DAYS) - set(table(original, "scores")["day"].astype(str)) == {DAYS[30]}


def test_the_users_detector_scores_alike_in_the_pipeline_and_in_detect(original, tmp_path):
    totals = KEPT.groupby("day").size()
    wanted = poisson.sf(totals.iloc[20] - 1, totals.iloc[6:20].mean())
    where = f"substance = 'all' and region = 'all' and day = '{DAYS[20]}'"
    assert table(original, "scores", where)["p_value"].tolist() == pytest.approx([wanted])
    totals.rename("count").to_csv(tmp_path / "totals.csv")
    method = ["--method", EXAMPLE / "detectors" / "recent_mean.py", "--option", "window=14"]
    assert cli_frame("detect", tmp_path / "totals.csv", *method)["p_value"][20] == pytest.approx(
        wanted
    )


def test_an_installed_packages_detector_is_found_by_its_entry_point(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE / "detectors" / "recent_mean.py", tmp_path / "their_means.py")
    (tmp_path / "theirs-1.0.dist-info").mkdir()
    (tmp_path / "theirs-1.0.dist-info" / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    points = "[tocsin.detectors]\ntheirs = their_means:RecentMean\n"
    (tmp_path / "theirs-1.0.dist-info" / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=29), "count": [4] * 28 + [12]})
    assert detectors.detect(frame, "theirs")["alarm"].tolist() == [False] * 28 + [True]
    settings = Project.open(make(tmp_path / "p", {}, detectors={"theirs": {"window": 3}})).settings
    assert settings.made_detectors()["theirs"].window == 3


def test_a_detector_reaches_a_worker_that_lacks_its_file(original):
    from distributed.protocol.pickle import dumps

    sent = dumps([Project.open(original).settings])
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[0].made_detectors())"
    said = subprocess.check_output([sys.executable, "-c", script], input=sent)
    assert b"RecentMean(window=14" in said


def test_later_models_and_assets_run_and_are_in_the_lineage(original):
    assert (original / "open_alerts.csv").read_text().startswith("alert_id,")
    assert list(read_sql(original, "from alerts_by_month")) == ["month", "alerts"]
    graph = build(Project.open(original)).resolve_asset_graph()

    def parents(name):
        return {key.path[-1] for key in graph.get(dg.AssetKey(name)).parent_keys}

    assert parents("prepared_records") == {"raw_records", "drug_classes"}
    assert "prepared_records" in parents("series_period")
    assert parents("alerts_by_month") == parents("open_alerts_csv") == {"alerts"}
    use_project(Project.open(original))
    with dg.DagsterInstance.get() as instance:
        key = dg.AssetCheckKey(dg.AssetKey("alerts_by_month"), "unique_alerts_by_month_month")
        assert instance.get_latest_asset_check_evaluation_record(key).evaluation.passed
    assert "up to date" in run(original).stdout


@pytest.mark.parametrize(
    ("name", "first_stale"),
    [
        ("seeds/drug_classes.csv", "accounts"),
        ("models/prepared_records.sql", "accounts"),
        ("expectations.py", "quality"),
        ("detectors/recent_mean.py", "scores"),
        ("models/alerts_by_month.sql", None),
    ],
)
def test_an_edit_makes_stale_just_what_depends_on_it(folder, name, first_stale):
    assert stale_stages(Project.open(folder)) == {}
    edit(folder, name, "\n", "\n\n")
    assert next(iter(stale_stages(Project.open(folder))), None) == first_stale


def test_records_that_a_join_doubles_block_their_day_though_others_are_dropped(folder):
    twice = f"cross join (values (1), (2)) as twice (n) where (n = 1 or day = '{DAYS[-1]}') and"
    edit(folder, "models/prepared_records.sql", "where region", f"{twice} region")
    for name in ("expectations.py", "models/alerts_by_month.sql", "models/models.yml"):
        (folder / "extensions" / name).unlink()
    said = run(folder).stderr
    doubled = sum(KEPT["day"] == DAYS[-1])
    assert "1 day BLOCKED" in said
    assert f"On {DAYS[-1]}, the model prepared_records doubles records ({doubled})" in said
    assert not list(folder.glob(".tocsin/published/alerts_by_month/*"))


def test_a_mistake_after_the_alerts_names_its_line_and_reruns_just_the_last_day(folder):
    path = edit(folder, "models/alerts_by_month.sql", "where status", "where state")
    edit(folder, "definitions.py", "index=False", "index=False, sep=1")
    edit(folder, "definitions.py", 'deps=["alerts"]', 'deps=["alerts", "score"]')
    done = shell("run", folder)
    assert (done.returncode, "Running 1 day" in done.stderr) == (2, True), done.stderr
    assert ("Report: " in done.stdout, "Did you mean scores?" in done.stderr) == (True, True)
    assert line_of(path, "where state") in done.stderr
    assert line_of(folder / "extensions" / "definitions.py", "sep=1") in done.stderr


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("detectors/recent_mean.py", "alpha: float = 0.01", "alpha: float = = 0.01"),
        ("detectors/recent_mean.py", "LOWEST_MEAN = 0.1", "LOWEST_MEAN = lowest"),
        ("definitions.py", "PROJECT = Path(", "PROJECT = Road("),
        ("models/prepared_records.sql", "ref('drug_classes')", "ref('drug_clases')"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_named_with_its_line(folder, name, old, new):
    path = edit(folder, name, old, new)
    with pytest.raises(TocsinError, match=re.escape(line_of(path, new))):
        build(Project.open(folder))


def test_mistakes_that_show_in_use_are_named_with_their_lines(folder):
    path = edit(folder, "detectors/recent_mean.py", "panel.values - 1", "panel.valeus - 1")
    with pytest.raises(TocsinError, match=re.escape(line_of(path, "valeus"))):
        cli("detect", folder / "inbox" / "a.csv", "--method", path, "--by", "substance")
    path = edit(folder, "expectations.py", '"age"', '"years"')
    project = Project.open(folder)
    with open_warehouse(project) as db, pytest.raises(TocsinError) as raised:
        run_checks(db, project, data_span(db), data_span(db).last)
    assert line_of(path, "years") in str(raised.value)
    edit(folder, "expectations.py", "warning =", "warnings =")
    with open_warehouse(project) as db, pytest.raises(TocsinError, match="`warnings` is not used"):
        run_checks(db, project, data_span(db), data_span(db).last)


def test_dbt_by_hand_finds_the_users_models_and_leaves_the_project_current(folder):
    done = shell("dbt", folder, "build", "--select", "prepared_records+", "alerts_by_month")
    assert (done.returncode, "alerts_by_month" in done.stdout) == (0, True), done.stdout
    take_in(Project.open(folder))
    assert stale_stages(Project.open(folder)) == {}


def test_sql_reads_while_a_run_holds_the_project_and_writes_nothing(original, tmp_path):
    with writing(Project.open(original)):
        done = shell("sql", original, "select sum(count) as n from Records", "--format", "csv")
    assert done.stdout.split() == ["n", str(len(KEPT))]
    for query, said in [
        ("from nowhere", "alerts_by_month"),
        (f"copy files to '{tmp_path}/x'", "reads"),
    ]:
        with pytest.raises(TocsinError, match=said):
            cli("sql", original, query)
