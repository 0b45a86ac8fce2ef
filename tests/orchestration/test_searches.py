"""The searching detectors, covariates and boundaries, in the pipeline."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.links import complaints
from tests.projects import TOCSIN, cli_frame, make, run, table
from tests.servers import console

pytestmark = pytest.mark.thorough

DAYS = pd.date_range("2024-01-01", periods=100)
SCANS = {"scan": {"model": "bayesian"}, "scan-rectangles": {}, "scan-subsets": {}}
SCENARIO = {"fields": {"product": {"probability": 0.9}, "text": {"kind": "text"}}}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("searches"), np.random.default_rng(0)
    rows = complaints(1500, 100, rng).assign(region=rng.choice(list("ABCDEFGHI"), 1500))
    rows.loc[[800, 815, 830], ["product", "text"]] = ["rare", "metal shavings"]
    rows.loc[[1400, 1415], ["product", "text"]] = ["scarce", "glass splinters"]
    cluster = complaints(40, 3, rng).assign(region=["A", "B"] * 20)
    rows = pd.concat([rows, cluster.assign(day=cluster["day"] + 85)], ignore_index=True)
    rows = rows.assign(day=DAYS[rows["day"]]).reset_index(names="id")
    places = [
        f"{name.lower()},{40 + i // 3 / 10},{i % 3 / 10}" for i, name in enumerate("ABCDEFGH")
    ]
    (folder / "places.csv").write_text("\n".join(["name,lat,lon", *places]))
    pd.DataFrame({"day": DAYS, "heat": rng.normal(20, 5, 100)}).to_csv(
        folder / "weather.csv", index=False
    )
    make(
        folder,
        {"a.csv": rows},
        {
            "id": "id",
            "region": "region",
            "text": ["text"],
            "features": {"product": {"column": "product"}},
        },
        calendar={"covariates": "weather.csv"},
        regions={"places": "places.csv"},
        detectors=SCANS | {"tipmon": {"scenarios": {"factory": SCENARIO}}, "wsare": {}},
        privacy={"suppress_below": 0},  # linked records are always few
    )
    (folder / "output").write_text(run(folder).stderr)
    return folder


def test_linked_records_raise_an_alert_that_lists_them(project):
    listed = [
        set(cli_frame("export", project, "records", "--alert", alert)["record_id"])
        for alert in table(project, "alerts").query("detectors == 'tipmon'")["alert_id"]
    ]
    assert {800, 815, 830} in listed


def test_linked_records_are_shown_and_their_verdict_teaches_tipmon(project, tmp_path, page):
    folder = shutil.copytree(project, tmp_path / "p")
    alerts = table(folder, "alerts")
    alert = alerts[alerts["records"].map(lambda names: "830" in names)].iloc[0]
    with console(folder) as address:
        page.goto(f"{address}/alerts/{alert['alert_id']}")
        listed = page.locator("#records li summary").all_inner_texts()
        assert sorted(line.split()[0] for line in listed) == ["800", "815", "830"]
        page.get_by_role("button", name="Confirm").click()
        page.get_by_role("heading", name="Review: confirmed").wait_for()
    run(folder)
    before, after = (
        table(own, "patterns", "detector = 'tipmon'").set_index("day")["score"]
        for own in (project, folder)
    )
    assert after[: alert["last_day"]].equals(before[: alert["last_day"]])
    assert after["2024-04-01":].max() != before["2024-04-01":].max()


def test_every_scan_finds_the_cluster_and_it_is_one_alert(project):
    signals = table(project, "signals").query("'2024-03-26' <= day <= '2024-03-28'")
    found = signals[
        signals["detector"].isin(SCANS) & signals["regions"].map(lambda names: "A" in names)
    ]
    assert (set(found["detector"]), found["alert_id"].nunique()) == (set(SCANS), 1)
    assert "no coordinates for 'I'" in (project / "output").read_text()


def test_the_report_has_a_section_for_each(project):
    page = (project / "reports" / "alerts.html").read_text()
    assert all(f'<section id="{name}">' in page for name in (*SCANS, "tipmon", "wsare"))


def test_the_calendar_carries_the_users_covariates(project):
    covariates = cli_frame("export", project, "calendar")["covariates"]
    assert covariates.str.startswith("heat=").sum() == len(DAYS)


def test_the_workspace_file_loads(project):
    command = [TOCSIN.with_name("dagster"), "definitions", "validate", "-w", "workspace.yaml"]
    variables = {
        "TOCSIN_PROJECT": str(project),
        "DAGSTER_HOME": str(project / ".tocsin" / "dagster"),
    }
    done = subprocess.run(
        command,
        cwd=Path(__file__).parents[2],
        env=os.environ | variables,
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
