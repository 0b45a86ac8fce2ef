"""The console and the reports in a browser, on a live feed whose every name is hostile."""

import shutil
from datetime import date, timedelta
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import requests

from tests.browsing import press, tab_to, visit
from tests.projects import cli, cli_frame, deliver, make, run, shell, table
from tests.servers import console
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.review.trail import read_reviews

pytestmark = pytest.mark.thorough

HOSTILE = ["<script>alert(1)</script>", "=1+1", "x'); drop table--", '{{ 1 + 1 }}" onfocus="a']
SCRIPT, TOKEN = HOSTILE[0], "a-long-token-for-the-tests"
RECORDS = {
    "substance": "the drug's name",
    "region": "region",
    "latitude": "lat",
    "longitude": "lon",
    "features": {"symptom": {"column": "symptom"}},
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Each substance has an open alert, in the region of its own name."""
    rows = []
    for ago, day in enumerate(pd.date_range(end=date.today(), periods=60)[::-1]):
        for i, j in np.ndindex(4, 4):
            count = 60 if i == j == ago // 2 and not ago % 2 else 5
            rows += [
                (day + timedelta(minutes=1 + i), HOSTILE[i], HOSTILE[j], 40 + j, j % 2)
            ] * count
    frame = pd.DataFrame(rows, columns=["day", "the drug's name", "region", "lat", "lon"])
    frame["symptom"] = frame["the drug's name"]
    folder = make(tmp_path_factory.mktemp("hostile"), {"a.csv": frame}, RECORDS)
    run(folder)
    return folder


@pytest.fixture(scope="module")
def alerts(project):
    return {alert.substance: alert for alert in read_alerts(Project.open(project))}


@pytest.fixture(scope="module")
def site(project):
    with console(project) as address:
        yield address


@pytest.fixture(scope="module")
def guarded(project):
    with console(project, token=TOKEN) as address:
        yield address


def entries(project, alert):
    return read_reviews(Project.open(project))[alert.alert_id].entries


def paths(alerts):
    own = f"/alerts/{alerts[SCRIPT].alert_id}"
    pages = [
        "/",
        "/alerts",
        own,
        "/explore",
        "/review",
        "/ask?feature=symptom=a",
        f"{own}/brief",
        "/reports",
    ]
    return [*pages, f"{own}/records.csv", "/review.csv", "/ask/records.csv", "/reports/alerts.html"]


def test_names_are_shown_as_typed_on_every_page(site, alerts, page):
    visit(page, site)
    assert "complete and fresh" in page.inner_text(".health")
    assert page.locator("#open article svg.spark").count() == 4
    for path in ("/", "/alerts"):
        visit(page, site + path)
        assert all(name in page.inner_text("main") for name in HOSTILE)
    for name in HOSTILE:
        visit(page, f"{site}/alerts/{alerts[name].alert_id}")
        assert all(name in page.inner_text(part) for part in ("h1", "#where", "#drivers"))
        assert name in page.title()
        visit(page, f"{site}/explore?{urlencode({'substance': name, 'region': name})}")
        assert page.inner_text("h1") == f"{name}, {name}"
        assert set(HOSTILE) < set(page.locator("#heat svg text").all_text_contents())
        assert page.locator(".chart svg").count() == 6
    assert page.errors == []
    assert [url for url in page.requests_made if not url.startswith(site)] == []


def test_names_are_shown_as_typed_in_reports_and_tables(project, page):
    assert set(table(project, "substance_day")["substance"]) == set(HOSTILE)
    assert "'=1+1" in set(cli_frame("export", project, "substance_day")["substance"])
    digest, _ = cli("report", project).stdout.splitlines()
    for path in (project / "reports" / "alerts.html", digest):
        visit(page, f"file://{path}")
        assert all(name in page.inner_text("main") for name in HOSTILE)
    assert page.errors == []


def test_a_question_about_any_name_is_answered_and_can_be_watched(project, tmp_path, page):
    folder = shutil.copytree(project, tmp_path / "copy")
    records = table(folder, "records")
    with console(folder) as site:
        for name in HOSTILE:
            visit(page, f"{site}/ask?{urlencode({'region': name, 'feature': f'symptom={name}'})}")
            count = ((records["region"] == name) & (records["substances"].str[0] == name)).sum()
            assert page.inner_text("#answer h2") == f"{count} records: symptom {name}, {name}"
            press(page, "Watch this")
            assert name in page.inner_text("#watched")
    for definition in Project.open(folder).settings.definitions.values():
        assert cli_frame("count", folder, "--where", definition.where)["count"].sum() == count
    assert page.errors == []


def test_today_says_what_is_new_and_the_reports_open(site, page):
    visit(page, site)
    assert page.locator("#news li").all_inner_texts()[0].split()[0] == "New"
    assert SCRIPT in page.inner_text("#news")
    visit(page, f"{site}/reports")
    press(page, "Write the latest")
    press(page, f"{date.today().year}-Q")
    assert all(name in page.inner_text("#totals") for name in HOSTILE)
    visit(page, f"{site}/reports/alerts.html")
    assert page.locator(".index a").count() == page.locator("article .chart svg").count() == 4
    assert requests.get(f"{site}/reports/..%2Ftocsin.toml").status_code == 404
    assert page.errors == []


def test_a_download_holds_no_formula(site, alerts):
    text = requests.get(f"{site}/alerts/{alerts['=1+1'].alert_id}/records.csv").content.decode()
    assert "'=1+1" in text
    assert ",=" not in text.replace('"', "")


def test_every_page_fits_a_phone(site, alerts, page):
    page.set_viewport_size({"width": 360, "height": 700})
    for path in paths(alerts)[:8]:
        visit(page, site + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path


def test_an_alert_is_reviewed_by_keyboard_alone(project, site, alerts, page):
    visit(page, site)
    press(page, "=1+1")
    tab_to(page, "Note")
    page.keyboard.type(SCRIPT)
    press(page, "Dismiss")
    assert "Choose a reason" in page.inner_text("[role=alert]")
    tab_to(page, "Reason")
    page.keyboard.type("data")
    press(page, "Dismiss")
    assert page.inner_text("#review .note") == SCRIPT
    visit(page, site)
    assert ("=1+1" in page.inner_text("#open"), "=1+1" in page.inner_text("#aside")) == (
        False,
        True,
    )
    press(page, "=1+1")
    press(page, "Reopen")
    said = [(entry.action, entry.reason) for entry in entries(project, alerts["=1+1"])]
    assert said == [("dismiss", "data error"), ("reopen", "")]


def test_a_note_is_in_the_brief_only_if_its_box_was_ticked(site, alerts, page):
    address = f"{site}/alerts/{alerts[SCRIPT].alert_id}"
    visit(page, address)
    page.get_by_label("Put this note in the brief").check()
    press(page, "Add the note")  # which is refused, and keeps the tick
    for note in ("to be handed on", "for the console"):
        page.locator("textarea").fill(note)
        press(page, "Add the note")
    visit(page, f"{address}/brief")
    assert page.locator("#notes .note").all_inner_texts() == ["to be handed on", ""]


def test_a_broken_feed_does_not_look_like_a_quiet_day(project, tmp_path, page):
    folder = shutil.copytree(project, tmp_path / "p")
    make(folder, {}, RECORDS, detectors={"fixed-threshold": {"limit": 1e6}})
    run(folder)
    with console(folder) as address:
        visit(page, address)
        assert "A quiet day" in page.inner_text("#open")
        deliver(folder, "b.csv", "no dates here\n")
        assert shell("run", folder).returncode == 2
        visit(page, address)
        assert "quiet" not in page.inner_text("main")
        assert "alerts may be missing" in page.inner_text(".health")
        assert "b.csv" in page.inner_text(".health")
        # Withdrawn, and still there.
        visit(page, f"{address}/alerts?status=withdrawn")
        page.get_by_role("link", name="=1+1").click()
        assert "no longer give this alert" in page.inner_text(".notice")


def test_before_the_first_run_each_page_says_so(tmp_path):
    with console(make(tmp_path, {})) as address:
        answers = [requests.get(address + path) for path in ("/", "/explore", "/alerts", "/review")]
    assert [answer.status_code for answer in answers] == [200, 409, 200, 200]
    assert all("no records yet" in answer.text for answer in answers[:2])


def test_another_host_name_is_refused(site):
    assert requests.get(site, headers={"Host": "elsewhere.example"}).status_code == 400
    assert requests.get(site, headers={"Host": "localhost:1"}).status_code == 200


def test_a_write_from_another_site_is_refused(project, site, alerts):
    alert, session = alerts[HOSTILE[2]], requests.Session()
    address = f"{site}/alerts/{alert.alert_id}"
    own = session.get(address).text.partition('name="csrf" value="')[2].partition('"')[0]
    form = {"action": "note", "note": "seen", "csrf": own}
    answers = [
        session.post(f"{address}/review", form | {"csrf": ""}),
        requests.post(f"{address}/review", form),
        session.post(f"{address}/review", form, headers={"Sec-Fetch-Site": "cross-site"}),
        session.post(f"{address}/review", form),
    ]
    assert [answer.status_code for answer in answers] == [403, 403, 403, 200]
    assert len(entries(project, alert)) == 1


def test_without_sign_in_nothing_is_given_out(project, guarded, alerts):
    for path in (*paths(alerts), "/charts.js", "/nowhere", "/docs", "/sign-in/"):
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"X-User": "someone"}):
            answer = requests.get(guarded + path, headers=headers)
            assert answer.status_code == 401
            assert not any(word in answer.text for word in ("=1+1", "drop table", project.name))
    review = f"{guarded}/alerts/{alerts[SCRIPT].alert_id}/review"
    assert requests.post(review, {"action": "confirm"}).status_code == 401
    assert "=1+1" in requests.get(guarded, headers={"Authorization": f"Bearer {TOKEN}"}).text


def test_signing_in_names_the_reviewer_and_signing_out_ends_it(project, guarded, alerts, page):
    alert = alerts[HOSTILE[3]]
    page.goto(f"{guarded}/alerts/{alert.alert_id}")
    for token in ("wrong", TOKEN):
        page.get_by_label("Your name").fill("duty officer")
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
    page.get_by_role("button", name="Add the note").click()
    page.get_by_text("Write a note first.").wait_for()
    page.get_by_role("textbox", name="Note").fill("seen")
    page.get_by_role("button", name="Add the note").click()
    page.get_by_role("button", name="Sign out").click()
    assert [entry.who for entry in entries(project, alert)] == ["duty officer"]
    assert page.goto(guarded).status == 401


@pytest.mark.parametrize(("proxy", "status"), [("127.0.0.1", 200), ("127.0.0.2", 401)])
def test_a_user_header_counts_only_from_the_proxy(project, proxy, status):
    with console(project, "--user-header", "X-User", "--trusted-proxy", proxy) as address:
        assert requests.get(address).status_code == 401
        headers = {"X-User": "duty officer", "X-Forwarded-For": proxy}
        assert requests.get(address, headers=headers).status_code == status


def test_another_address_is_not_served_without_sign_in(project):
    done = shell("console", project, "--host", "0.0.0.0")
    assert (done.returncode, "requires sign-in" in done.stderr) == (2, True)
