"""What Dagster shows of a project, and projects beside other code."""

import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest

from assets.intake import take_in
from orchestration.definitions import build
from orchestration.instance import use_project
from tests.projects import LIVE, deliver, extra_calls, live_calls, make, run, table
from tocsin.project import Project
from tocsin.storage.published import TABLES, reading

pytestmark = pytest.mark.thorough

CALLS = live_calls(45)
DAYS = sorted(set(CALLS["day"]))
GAP = DAYS[35]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A day is missing in its backfill, and then a clean day runs alone."""
    early = CALLS[(CALLS["day"] != GAP) & (CALLS["day"] < DAYS[-1])]
    folder = make(tmp_path_factory.mktemp("catalogue"), {"a.csv": early}, LIVE)
    run(folder)
    deliver(folder, "b.csv", pd.concat([CALLS[CALLS["day"] == DAYS[-1]], extra_calls(60)]))
    run(folder)
    return Project.open(folder)


@pytest.fixture
def instance(project):
    use_project(project)
    with dg.DagsterInstance.get() as instance:
        yield instance


def metadata(instance, asset, day):
    wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[day])
    (record,) = instance.fetch_materializations(wanted, limit=1).records
    return {name: entry.value for name, entry in record.asset_materialization.metadata.items()}


def test_a_partitions_metadata_is_its_own_days(project, instance):
    for day in DAYS[10:13]:
        assert metadata(instance, "records", day)["rows"] == sum(CALLS["day"] == day)
    assert metadata(instance, "feed_day", GAP)["status"] == "missing"
    assert (
        metadata(instance, "alerts", DAYS[-1])["ids"]
        == table(project.root, "alerts")["alert_id"][0]
    )
    assert metadata(instance, "alerts", DAYS[-2]) == {"rows": 0}


def test_a_failed_check_stays_with_its_day_and_outlasts_a_clean_one(instance):
    assert "did not report" in metadata(instance, "data_issues", GAP)["failed: volume"]
    assert metadata(instance, "data_issues", DAYS[-1]) == {"rows": 0}
    key = dg.AssetCheckKey(dg.AssetKey("data_issues"), "volume")
    verdict = instance.get_latest_asset_check_evaluation_record(key).evaluation
    assert (verdict.passed, verdict.description.startswith(GAP)) == (False, True)
    assert verdict.metadata["days_failed_in_this_run"].value == 0


def test_every_table_is_an_asset_with_its_real_columns_described_and_its_code(project):
    graph = build(project).resolve_asset_graph()
    with reading(project, *TABLES) as db:
        for name in TABLES:
            asset = graph.get(dg.AssetKey(name))
            columns = asset.metadata["dagster/column_schema"].columns
            real = [(row[0], row[1].lower()) for row in db.sql(f"describe {name}").fetchall()]
            assert [(column.name, column.type) for column in columns] == real
            assert all([asset.description, *(column.description for column in columns)])
            (code,) = asset.metadata["dagster/code_references"].code_references
            assert Path(code.file_path).is_file()
    assert "unnest(substances)" in graph.get(dg.AssetKey("substance_day")).description
    assert graph.get(dg.AssetKey("alerts")).freshness_policy


HOST = """
import sys
import dagster as dg
from assets.mine import both
from orchestration import project_definitions

feeds = [project_definitions(name, key_prefix=name) for name in ("east", "west")]
defs = dg.Definitions.merge(*feeds, dg.Definitions(assets=[both]))
dg.Definitions.validate_loadable(defs)
import assets
assert assets.mine.both is both

with dg.DagsterInstance.get() as instance:
    sys.exit(not defs.resolve_job_def(sys.argv[1]).execute_in_process(instance=instance).success)
"""
MINE = """
import dagster as dg

@dg.asset(deps=[dg.AssetKey([name, "alerts"]) for name in ("east", "west")])
def both(): ...
"""


def test_two_projects_run_at_once_in_a_deployment_with_its_own_assets_package(tmp_path):
    for name, calls in (("east", CALLS[:300]), ("west", CALLS[:500])):
        take_in(Project.open(make(tmp_path / name, {"a.csv": calls}, LIVE)))
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets" / "__init__.py").touch()
    (tmp_path / "assets" / "mine.py").write_text(MINE)
    (tmp_path / "host.py").write_text(HOST)
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        options = {"cwd": tmp_path, "env": os.environ | {"DAGSTER_HOME": str(tmp_path)}}
        jobs = ("east_catch_up", "west_catch_up")
        started = [subprocess.Popen([sys.executable, "host.py", job], **options) for job in jobs]
        assert [process.wait() for process in started] == [0, 0]
        records = instance.get_run_records()
        assert max(r.start_time for r in records) < min(r.end_time for r in records)
        assert instance.get_materialized_partitions(dg.AssetKey(["east", "alerts"])) == set(
            DAYS[:4]
        )
    assert [len(table(tmp_path / name, "records")) for name in ("east", "west")] == [300, 500]
