"""Invariant 6: a run reaches for no network, and nothing about a person leaves unless it is asked to."""

import html
import json
import os
import re
import shutil
from datetime import date, timedelta
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest
import requests
import yaml

from orchestration.instance import use_project
from tests.projects import cli, make, run, shell
from tests.servers import console, mail_server, webhook
from tocsin.alerting.alerts import read_alerts
from tocsin.periods import Quarter
from tocsin.project import Project
from tocsin.reporting.current import current_report
from tocsin.review.trail import add_entry
from tocsin.storage.published import TABLES

YESTERDAY = date.today() - timedelta(days=1)
# Invented markers, in lower case as they are searched for.
NAME, PHONE, WORD, NOTE = "zzyzxton", "555-01", "quillfeather", "thistlewick"
MARKERS = (NAME, PHONE, WORD, NOTE)
SHARED_NOTE = "The laboratory has been asked."
RECORDS = {
    "id": "id",
    "substance": "substance",
    "text": ["notes"],
    "features": {"age": {"column": "age", "bands": [0, 6, 13, 20]}},
}
ROUTES = {
    "hook": {"url_env": "HOOK"},
    "mail": {"url_env": "MAIL"},
    "asking": {"url_env": "ASKING", "free_text": True},
}

# Loaded by every Python process of the run, dbt's too. It refuses what it records.
WATCH = """
import os, sys
def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        with open(os.environ["WATCH_LOG"], "a") as log:
            log.write(f"{event} {arguments}\\n")
        raise OSError("no network")
open(os.environ["WATCH_LOG"] + f".{os.getpid()}", "w").close()
sys.addaudithook(watch)
"""


def test_a_run_opens_no_connection(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    folder = make(tmp_path / "it's a [project]", {"a.csv": "day\n2024-01-01\n"})
    log = tmp_path / "network"
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "WATCH_LOG": str(log)}
    done = shell("run", folder, env=environment)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("network.*"))) >= 2  # the watch was in Tocsin and in dbt
    assert not log.exists(), log.read_text()

    state = folder / ".tocsin"
    assert yaml.safe_load((state / "dagster" / "dagster.yaml").read_text())["telemetry"] == {
        "enabled": False
    }
    dbt_log = (state / "dbt" / "target" / "dbt.log").read_text()
    assert set(re.findall(r"send_anonymous_usage_stats\W+(\w+)", dbt_log)) == {"False"}


def simulated_calls():
    """Heroin rises on the last day, with two children. A new word is in a few calls about Bleach."""
    rows = []
    for ago in range(119, -1, -1):
        day = str(YESTERDAY - timedelta(days=ago))
        notes = ["Quillfeather called"] * 2 * (ago < 4) + ["patient called"] * 20
        rows += [(day, "Bleach", 30, text) for text in notes[:20]]
        ages = [30] * 6 if ago else [*[30] * 38, 3, 8]
        rows += [(day, "Heroin", age, "patient called") for age in ages]
    rows.append(("soon", "Aspirin", 30, "Quillfeather called"))
    calls = pd.DataFrame(rows, columns=["day", "substance", "age", "notes"])
    calls = calls.rename_axis("id").reset_index()
    return calls.assign(name="Test Zzyzxton", phone=[f"555-01{n % 100:02}" for n in calls["id"]])


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """A project with default privacy, which has been reviewed, run again, and reported on."""
    folder = make(
        tmp_path_factory.mktemp("marked"),
        {"calls.csv": simulated_calls()},
        RECORDS,
        detectors={"counts": {}, "terms": {}},
        delivery={"routes": ROUTES},
    )
    with (
        webhook() as hook,
        webhook() as asking,
        mail_server() as (mail, mails),
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, url in {"HOOK": hook.url, "ASKING": asking.url, "MAIL": mail}.items():
            patch.setenv(name, url)
        done = shell("run", folder)
        assert done.returncode == 0, done.stderr
        project = Project.open(folder)
        alerts = read_alerts(project)
        heroin = next(alert for alert in alerts if alert.substance == "Heroin")
        term = next(alert for alert in alerts if alert.terms)
        note = "The one toddler is Test Thistlewick."
        add_entry(project, heroin, "duty officer", "confirm", note=note)
        add_entry(project, heroin, "duty officer", "note", note=SHARED_NOTE, is_shared=True)
        add_entry(project, term, "duty officer", "dismiss", reason="other", note=note)
        output = [done.stdout, done.stderr, run(folder).output]
    output += [cli("report", folder, "--alert", alert.alert_id).output for alert in alerts]
    output.append(cli("report", folder).output)
    return SimpleNamespace(
        project=project,
        heroin=heroin,
        term=term,
        output=output,
        hooked=hook.taken,
        asked=asking.taken,
        mails=[f"{mail['Subject']} {mail.get_body(['plain']).get_content()}" for mail in mails],
    )


def found_in(texts, markers=MARKERS):
    text = " ".join(map(str, texts)).lower()
    return {marker for marker in markers if marker in text}


def contents(folder):
    return [path.read_bytes() for path in folder.rglob("*") if path.is_file()]


def table_in(page, heading):
    (rows,) = re.findall(rf"<th>{heading}</th>.*?</tr>(.*?)</table>", page, re.DOTALL)
    return [re.findall(r"<td.*?>(.*?)</td>", row)[:2] for row in rows.strip().splitlines()]


def brief_of(project, alert):
    return (project.reports / "briefs" / f"{alert.alert_id}.html").read_text()


def test_no_hidden_count_follows_from_a_brief_or_a_quarterly_report(marked):
    brief = brief_of(marked.project, marked.heroin)
    quarterly = (marked.project.reports / "quarterly" / f"{Quarter.of(YESTERDAY)}.html").read_text()
    assert "40 records on" in brief
    for page in (brief, quarterly):
        assert table_in(page, "Age") == [["20+", "most"], ["Others", "not shown"]]


def test_the_chart_of_a_brief_holds_no_small_count(marked):
    brief = brief_of(marked.project, marked.term)
    rows = json.loads(html.unescape(re.search(r"data-rows='(.*?)'", brief)[1]))
    counts = [row.get(name) for row in rows for name in ("observed", "average")]
    assert "8 records from" in brief
    assert {count for count in counts if count} <= {8}


def test_suppression_can_be_turned_off(marked, tmp_path):
    folder = shutil.copytree(marked.project.root, tmp_path / "copy")
    with (folder / "tocsin.toml").open("a") as settings:
        settings.write("\n[privacy]\nsuppress_below = 0\n")
    cli("report", folder, "--alert", marked.heroin.alert_id)
    brief = brief_of(Project.open(folder), marked.heroin)
    assert table_in(brief, "Age") == [["0-5", "1"], ["6-12", "1"], ["20+", "38"]]
    assert "are left out" in current_report(marked.project).read_text()
    assert "are left out" not in current_report(Project.open(folder)).read_text()


def test_a_brief_holds_a_note_only_if_its_reviewer_chose_that(marked):
    brief = brief_of(marked.project, marked.heroin)
    assert ("Confirmed" in brief, SHARED_NOTE in brief, "toddler" in brief) == (True, True, False)


def test_a_message_has_a_word_from_free_text_only_if_its_route_asks(marked):
    assert len(marked.hooked) == len(marked.mails) == len(marked.asked)
    assert found_in([*marked.hooked, *marked.mails]) == set()
    assert found_in(marked.asked) == {WORD}
    (told,) = [mail for mail in marked.mails if "free text" in mail]
    assert "8 records from" in told
    assert f"/alerts/{marked.term.alert_id}" in told


def test_no_report_or_log_holds_a_marker(marked):
    project = marked.project
    assert found_in(contents(project.inbox)) == {NAME, PHONE, WORD}
    assert NOTE in found_in([project.journal.read_bytes()])
    logs = [
        path.read_bytes()
        for path in project.state.rglob("*")
        if path.suffix in (".log", ".out", ".err") or path.name == "run_results.json"
    ]
    for texts, known in (
        (contents(project.reports), marked.term.alert_id),
        (marked.output, "heroin"),
        (logs, "stg_records"),
        (contents(project.state / "dagster"), "tocsin"),
    ):
        assert found_in(texts, (*MARKERS, known)) == {known}


def test_nothing_that_dagster_keeps_holds_a_marker(marked):
    use_project(marked.project)
    with dg.DagsterInstance.get() as instance:
        runs = instance.get_runs()
        kept = [*runs, *(event for run in runs for event in instance.all_logs(run.run_id))]
        for key in instance.get_asset_keys():
            kept += instance.fetch_materializations(key, limit=1000).records
        texts = list(map(dg.serialize_value, kept))
    known = marked.term.alert_id  # in the metadata of one day, which is packed
    assert found_in(texts, (*MARKERS, known)) == {known}


def test_no_export_holds_a_name_or_a_phone_number(marked):
    folder = marked.project.root
    exports = {name: cli("export", folder, name).stdout for name in TABLES}
    exports["line list"] = cli("export", folder, "records", "--alert", marked.term.alert_id).stdout
    exports["list"] = cli("alerts", folder, "--format", "json").stdout
    assert "soon" in exports["quarantine"]
    assert [name for name, text in exports.items() if found_in([text], (NAME, PHONE))] == []
    assert all(found_in([exports[name]]) == {WORD} for name in ("records", "line list", "list"))


def test_the_console_shows_words_and_notes_but_no_name_or_phone_number(marked):
    own = [f"/alerts/{alert.alert_id}" for alert in (marked.heroin, marked.term)]
    inside = ["/", "/alerts", "/explore", "/review", "/review.csv", "/reports", *own]
    inside += [f"{path}/records.csv" for path in own]
    inside += ["/ask?substance=Bleach", "/ask/records.csv?substance=Bleach"]
    to_hand_on = ["/reports/alerts.html", *(f"{path}/brief" for path in own)]
    with console(marked.project.root) as address:
        pages = {path: requests.get(address + path) for path in inside + to_hand_on}
    assert {page.status_code for page in pages.values()} == {200}
    assert found_in(pages[path].text for path in inside) == {WORD, NOTE}
    assert found_in(pages[path].text for path in to_hand_on) == set()
