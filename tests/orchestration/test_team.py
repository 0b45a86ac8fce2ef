"""Roles, signing in at a real provider and behind a real proxy, watches, settings and the log."""

import html
import io
import re
import shutil
from contextlib import contextmanager

import pandas as pd
import pytest
import requests
from pypdf import PdfReader

from tests.browsing import enter, press, sign_in_at_provider, tab_to, type_in, visit
from tests.conftest import need
from tests.poisonings import FIRST, ID, LAST, WORD, calls, wave
from tests.projects import TO_HOOK, cli, deliver, run, shell
from tests.servers import SECRET, console, console_with_provider, proxy
from tocsin.alerting.alerts import read_alerts
from tocsin.console import app
from tocsin.editing import editing
from tocsin.project import Project
from tocsin.review.access_log import read_log
from tocsin.review.trail import add_entry, read_reviews

pytestmark = pytest.mark.thorough

NOTE = "thistlewick"
ROLES = {
    "viewer": ["*@example.org", "viewer"],
    "analyst": ["group:Epidemiology"],
    "administrator": ["admin@example.org", "administrator"],
}
GROUPS = {"viewer": "", "analyst": "staff,epidemiology", "administrator": "", "stranger": "staff"}
LEAST_ROLES = {
    "viewer": "GET / /alerts /alerts/ID /alerts/ID/brief /reports /reports/FILE",
    "analyst": """GET /alerts/ID/records.csv /ask /ask/records.csv /explore /watches
        /review /review.csv /kept/KEY
        POST /alerts/ID/review /reports /reports/weekly""",
    "administrator": """GET /settings /log.csv
        POST /alerts/ID/mute /ask/watch /watches/add /watches/change /watches/stop /settings""",
}


@pytest.fixture
def folder(poisoned, tmp_path):
    copy = shutil.copytree(poisoned, tmp_path / "team")
    with editing(Project.open(copy)) as settings:
        settings["console"] = {"roles": ROLES}
    return copy


def alert_of(folder, substance):
    found = read_alerts(Project.open(folder))
    return next(one for one in found[::-1] if one.substance == substance and one.status == "open")


@contextmanager
def behind_proxy(folder):
    nginx = need(shutil.which("nginx", path="/usr/sbin:/usr/bin"), "nginx is not installed")
    headers = ["--user-header", "X-User", "--groups-header", "X-Groups"]
    with console(folder, *headers) as address, proxy(nginx, address, GROUPS) as public:
        yield public


def as_person(name):
    session = requests.Session()
    session.auth = name, SECRET
    return session


def post(session, site, path, **fields):
    form = session.get(f"{site}/reports").text
    csrf = re.search(r'name="csrf" value="(.+?)"', form)
    return session.post(site + path, fields | {"csrf": csrf and csrf[1]})


def routes():
    names = {"{alert_id}": "ID", "{address:path}": "FILE", "{key}": "KEY"}
    return {
        (method, re.sub("{.*?}", lambda found: names[found[0]], route.path))
        for module in app._PAGES
        for route in module.router.routes
        for method in route.methods
    }


def leaks(answer):
    """What an answer has of records, free text, private notes and counts from 1 to 4."""
    text = answer.text
    if answer.content.startswith(b"%PDF"):
        text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(answer.content)).pages)
    text = html.unescape(re.sub(r"(?s)<(script|style).*?</\1>", "", text))
    found = re.findall(f"{ID}|{WORD}|{NOTE}", text)
    found += re.findall(
        r"(?<![\d,.])[1-4] records?\b|<title>[^<]*: [1-4]\b|\"observed\": [1-4](?:\.0)?[,}]", text
    )
    tables = re.findall(
        r"(?s)<table>(?:(?!</table>).)*?(?:Records|Count|This week|Observed).*?</table>", text
    )
    return found + re.findall(r"<td[^>]*>[1-4]</td>", "".join(tables))


def test_every_route_is_held_to_its_role_and_none_gives_a_viewer_a_record_or_a_small_count(folder):
    least = {
        (method, path): role
        for role, listed in LEAST_ROLES.items()
        for method, paths in re.findall("(GET|POST)((?:\\s+/\\S*)+)", listed)
        for path in paths.split()
    }
    assert least.keys() == routes()
    project = Project.open(folder)
    alerts = read_alerts(project)
    for alert in alerts:
        add_entry(project, alert, "analyst", "act", reason="other", note=NOTE)
    cli(
        "report",
        folder,
        "--day",
        LAST,
        "--week",
        LAST,
        "--alert",
        alert_of(folder, "Botulism").alert_id,
    )
    cli("report", folder)
    files = [
        path.relative_to(folder / "reports").as_posix() for path in folder.glob("reports/**/*.*")
    ]
    assert len(files) == 6
    seen = {}
    with behind_proxy(folder) as site:
        for name in GROUPS:
            session = as_person(name)
            rank = ["stranger", *LEAST_ROLES].index(name)
            for (method, route), role in least.items():
                paths = {route.replace("ID", one.alert_id) for one in alerts}
                paths |= {route.replace("FILE", file) for file in files if "FILE" in route}
                for path in paths if name == "viewer" else sorted(paths)[-1:]:
                    answer = (
                        session.get(site + path) if method == "GET" else post(session, site, path)
                    )
                    is_allowed = rank > list(LEAST_ROLES).index(role)
                    assert (answer.status_code != 403) == is_allowed, (name, method, path)
                    assert answer.status_code < 500
                    assert ("role" in answer.text) or is_allowed
                    seen.setdefault(name, set()).update(leaks(answer))
            for word in (WORD, NOTE):
                has_match = "<h1>0 alerts" not in session.get(f"{site}/alerts?q={word}").text
                assert rank == 0 or has_match == (rank > 1)
        forged = as_person("viewer").get(
            f"{site}/ask", headers={"X-User": "administrator", "X-Groups": "epidemiology"}
        )
        assert (forged.status_code, requests.get(site).status_code) == (403, 401)
        assert "Botulism" in as_person("viewer").get(site).text
    assert seen["viewer"] == seen["stranger"] == set()
    assert {ID, WORD, NOTE, "3 records"} <= seen["analyst"]


def test_a_role_ends_at_once_and_a_higher_limit_takes_earlier_reports_from_viewers(folder):
    with behind_proxy(folder) as site:
        administrator, analyst, viewer = map(as_person, ("administrator", "analyst", "viewer"))

        def statuses():
            return analyst.get(f"{site}/ask").status_code, viewer.get(
                f"{site}/reports/alerts.html"
            ).status_code

        assert statuses() == (200, 200)
        for refused in ({"console.roles.administrator": "other"}, {"privacy.suppress_below": "-1"}):
            assert post(administrator, site, "/settings", **refused).status_code == 400
        changes = {"console.roles.analyst": "", "privacy.suppress_below": "11"}
        assert "Saved" in post(administrator, site, "/settings", **changes).text
        assert statuses() == (403, 404)
        post(administrator, site, "/reports")
        assert statuses() == (403, 200)
    assert "privacy.suppress_below, from 5 to 11" in [
        one.about for one in read_log(Project.open(folder))
    ]


def test_a_stale_page_of_settings_undoes_nothing_and_a_viewer_is_told_no_error(folder, page):
    def settings():
        return Project.open(folder).settings

    with console(folder) as site:
        visit(page, f"{site}/settings")
        with editing(Project.open(folder)) as document:
            document["console"]["roles"]["analyst"] = []
            document["definitions"] = {"a": {"where": f"text like '%{WORD}%' andd"}}
        page.get_by_label("False alerts").fill("2")
        enter(page)
        page.get_by_label("Substances that alert").fill("Botulism, Ricin")
        press(page, "Save")
        assert "one on each line" in page.inner_text("[role=alert]")
    assert (settings().alerts.false_alerts_per_month, settings().alerts.always) == (
        2,
        ("Botulism",),
    )
    assert settings().console.roles.analyst == ()
    with behind_proxy(folder) as site:
        assert [WORD in as_person(name).get(site).text for name in ("viewer", "administrator")] == [
            False,
            True,
        ]


def test_each_view_and_download_of_records_is_logged_or_refused(folder):
    alert = alert_of(folder, "Botulism")
    own = f"/alerts/{alert.alert_id}"
    asked = f"?substance=Botulism&from={FIRST}"
    paths = [own, f"{own}/records.csv", f"/ask{asked}", f"/ask/records.csv{asked}"]
    log = Project.open(folder).access_log
    log.write_text(
        '{"at": "2026-01-01T00:00:00+00:00", "who": "a", "did": "b", "about": "c", "rows": 1}\n{"at": "20'
    )
    with behind_proxy(folder) as site:
        for path in [*paths, "/", f"{own}/brief"]:
            as_person("analyst").get(site + path)
        logged = pd.read_csv(io.BytesIO(as_person("administrator").get(f"{site}/log.csv").content))
        log.unlink()
        log.mkdir()  # so that it cannot be written
        answers = [as_person("analyst").get(site + path) for path in paths]
    about = [f"alert {alert.alert_id}", f"Botulism, {FIRST} to {LAST}"]
    assert logged[["who", "did", "about", "rows"]].to_numpy().tolist() == [
        ["a", "b", "c", 1],
        *(
            ["analyst", f"{did} records", what, 3]
            for what in about
            for did in ("viewed", "downloaded")
        ),
    ]
    assert [(answer.status_code, ID in answer.text) for answer in answers] == [
        (200, False),
        (503, False),
    ] * 2


def test_the_provider_names_each_person_and_the_settings_give_their_role(folder, browser):
    alert = wave(folder)
    found = {}
    with console_with_provider(folder) as site:
        for name in ("admin", "analyst", "viewer", "stranger", "unchecked"):
            with browser.new_context() as context:
                page = context.new_page()
                page.goto(f"{site}/alerts/{alert.alert_id}?from=mail")
                sign_in_at_provider(page, name)
                assert page.url == f"{site}/alerts/{alert.alert_id}?from=mail"
                found[name] = [
                    *page.locator("#person").all_inner_texts(),
                    page.locator("#records").count(),
                ]
                page.get_by_role("button", name="Sign out").click()
                assert page.goto(site).status == 401
        answer = requests.get(f"{site}/sign-in/callback?code=made-up&state=made-up")
        assert (answer.status_code, "did not work" in answer.text) == (401, True)
    assert found == {
        "admin": ["Admin@example.org, administrator", 1],
        "analyst": ["analyst@example.org, analyst", 1],
        "viewer": ["viewer@example.org, viewer", 0],
        "stranger": [0],
        "unchecked": [0],
    }


def test_a_verdict_is_kept_through_the_providers_sign_in(folder, page):
    alert = wave(folder)
    with console_with_provider(folder) as site:
        page.goto(f"{site}/alerts/{alert.alert_id}")
        sign_in_at_provider(page, "analyst")
        page.get_by_role("textbox", name="Note", exact=True).fill(NOTE)
        page.context.clear_cookies()
        page.get_by_role("button", name="Confirm").click()
        page.get_by_text("It is kept until you have signed in").wait_for()
        sign_in_at_provider(page, "analyst")
        assert NOTE in page.inner_text("main")
        press(page, "Save it as analyst@example.org")
    (entry,) = read_reviews(Project.open(folder))[alert.alert_id].entries
    assert (entry.who, entry.action, entry.note) == ("analyst@example.org", "confirm", NOTE)


@pytest.mark.parametrize(
    ("issuer", "cause"),
    [("http://localhost:1", "[console.roles]"), ("http://login.invalid", "https://")],
)
def test_a_provider_needs_roles_and_encryption(poisoned, issuer, cause):
    done = shell("console", poisoned, "--oidc-issuer", issuer, "--oidc-client", "console")
    assert (done.returncode, cause in done.stderr) == (2, True)


def test_a_combination_is_watched_to_its_message_and_then_changed_and_stopped(folder, page, hook):
    def definitions():
        return Project.open(folder).settings.definitions

    with editing(Project.open(folder)) as settings:
        settings["delivery"] = {
            "routes": {"hook": TO_HOOK["routes"]["hook"] | {"substances": ["Pair"]}}
        }
    with console(folder) as site:
        visit(page, f"{site}/ask?substance=Cocaine&substance=Heroin&together=all&region=South")
        type_in(page, "Name, for", "Pair")
        enter(page)
        assert page.inner_text("#watched") == "This is watched as Pair."
        run(folder)
        hook.taken.clear()
        today = (
            calls()
            .tail(40)
            .assign(day=LAST + pd.Timedelta(days=1), id=range(40), region="South", lat=40, lon=-73)
        )
        deliver(folder, "today.csv", today.assign(substance="Cocaine;Heroin"))
        run(folder)
        # Its records are Heroin's and Cocaine's too, so the alert may be named for one of those.
        visit(page, f"{site}/watches")
        press(page, "Its alerts")
        alert_id = page.locator(".list a").first.get_attribute("href").removeprefix("/alerts/")
        (message,) = [one["message"] for one in hook.taken if alert_id in one["message"]]
        assert "Pair" in message and "South: 40 records" in message

        visit(page, f"{site}/watches")
        assert "scored" in page.inner_text(".watch")
        tab_to(page, "Change or stop")
        page.keyboard.press("Enter")
        for condition in ("agee < 6", "age < 6"):
            assert "Cocaine" in definitions()["Pair"].where
            page.locator(".watch textarea").fill(condition)
            page.locator(".watch [name=at_least]").fill("3")
            page.locator(".watch [name=within_hours]").fill("48")
            enter(page)
            assert ("Did you mean 'age'" in page.inner_text("main")) == (condition == "agee < 6")
        assert (definitions()["Pair"].where, definitions()["Pair"].at_least) == ("age < 6", 3)
        page.get_by_text("Change or stop").click()
        press(page, "Stop watching")
        assert definitions() == {}
        page.locator("#new [name=name]").fill("Heroin in words")
        page.locator("#new select").select_option("essence")
        page.locator("#new textarea").fill("^heroin^,andnot,^fentanyl^")
        press(page, "Watch this")
    assert definitions()["Heroin in words"].essence == "^heroin^,andnot,^fentanyl^"
    changes = [one.did.split()[0] for one in read_log(Project.open(folder)) if "watch" in one.did]
    assert changes == ["added", "changed", "stopped", "added"]
