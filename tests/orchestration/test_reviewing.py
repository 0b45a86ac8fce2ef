"""Working on an alert in a browser: its verdict, owner and actions, finding it, and its reports."""

import json
import shutil
from datetime import date, timedelta

import pytest

from tests.browsing import enter, press, tab_to, type_in, visit
from tests.poisonings import LAST, calls, wave
from tests.projects import cli, deliver, run
from tests.servers import console, free_port
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.review.trail import add_entry, read_reviews

pytestmark = pytest.mark.thorough

TOKEN = "a-long-token-for-the-tests"


@pytest.fixture
def folder(poisoned, tmp_path):
    return shutil.copytree(poisoned, tmp_path / "copy")


def alerts(folder):
    return read_alerts(Project.open(folder))


def entries(folder, alert):
    return read_reviews(Project.open(folder))[alert.alert_id].entries


def sign_in(page):
    page.get_by_label("Your name").fill("duty officer")
    page.get_by_label("Token").fill(TOKEN)
    enter(page)


def test_enter_in_each_field_does_what_the_field_is_for(folder, page):
    alert = wave(folder)
    until = date.today() + timedelta(days=3)
    with console(folder) as site:
        visit(page, f"{site}/alerts/{alert.alert_id}")
        for label in ("Note", "Put this note", "Reason to dismiss"):
            tab_to(page, label)
            page.keyboard.press("Enter")
            page.keyboard.press("Escape")
        page.get_by_label("Snooze until").fill(str(until))
        page.get_by_label("Snooze until").focus()
        enter(page)
        type_in(page, "Owner", "duty officer")
        enter(page)
        type_in(page, "Action taken", "told")
        type_in(page, "Details", "by phone")
        enter(page)
        assert "owner: duty officer" in page.inner_text(".tags")
        assert "Told the health officer" in page.inner_text("#work .trail")
    assert [(one.headline, one.until, one.note) for one in entries(folder, alert)] == [
        ("Snoozed", until, ""),
        ("Assigned to duty officer", None, ""),
        ("Told the health officer", None, "by phone"),
    ]


def test_a_note_outlasts_another_form_until_it_is_saved(folder, page):
    with console(folder) as site:
        visit(page, f"{site}/alerts/{wave(folder).alert_id}")
        type_in(page, "Note", "half a thought")
        press(page, "Take it myself")
        assert page.input_value("textarea") == "half a thought"
        press(page, "Add the note")
        assert (page.input_value("textarea"), page.inner_text("#review .note")) == (
            "",
            "half a thought",
        )


def test_a_double_click_gives_one_entry(folder, page):
    alert = wave(folder)
    with console(folder) as site:
        visit(page, f"{site}/alerts/{alert.alert_id}")
        with page.expect_request("**/review") as sent, page.expect_navigation():
            page.get_by_role("button", name="Confirm").dblclick()
        # Whether the browser sends both clicks depends on their timing.
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        assert page.request.post(sent.value.url, data=sent.value.post_data, headers=headers).ok
        page.get_by_role("button", name="Reopen").click()
        page.get_by_role("heading", name="Your review").wait_for()
        with page.expect_navigation():
            page.get_by_role("button", name="Confirm").click()
    assert [one.action for one in entries(folder, alert)] == ["confirm", "reopen", "confirm"]


@pytest.mark.parametrize("token", [TOKEN, ""])
def test_a_link_and_a_verdict_outlast_signing_in_and_a_restart(folder, page, token):
    alert = wave(folder)
    port = free_port()
    with console(folder, token=token, port=port) as site:
        page.goto(f"{site}/alerts/{alert.alert_id}")
        if token:
            sign_in(page)
        assert page.inner_text("h1") == f"{alert.substance}, North"
        type_in(page, "Note", "seen")
    with console(folder, token=token, port=port):
        press(page, "Confirm")
        if token:
            sign_in(page)
        assert entries(folder, alert) == []
        press(page, "Save it")
        assert page.inner_text("#review h2") == "Review: confirmed"
    assert [(one.action, one.note) for one in entries(folder, alert)] == [("confirm", "seen")]


def test_signing_in_leads_to_no_other_site(folder, page):
    with console(folder, token=TOKEN) as site:
        page.goto(f"{site}//localhost:1/alerts")
        sign_in(page)
        assert page.url == f"{site}/"


def test_the_list_is_searched_and_filtered(folder, page):
    project = Project.open(folder)
    alert = wave(folder)
    add_entry(project, alert, "a", "assign", reason="duty officer")
    add_entry(project, alert, "a", "confirm", note="One Batch")
    everything = alerts(folder)
    early = LAST - timedelta(days=15)
    wanted = {
        "Search": ("batch north", lambda one: one == alert),
        "Substance": ("Botulism", lambda one: one.substance == "Botulism"),
        "Place": ("East", lambda one: "East" in one.regions),
        "Severity": ("high", lambda one: one.severity == "high"),
        "Verdict": ("confirmed", lambda one: one == alert),
        "Owner": ("duty", lambda one: one == alert),
        "From": (f"{early:%m%d%Y}", lambda one: one.last_day >= early),
        "To": (f"{early:%m%d%Y}", lambda one: one.since <= early),
    }
    with console(folder) as site:
        for label, (typed, is_wanted) in wanted.items():
            visit(page, f"{site}/alerts")
            type_in(page, label, typed)
            press(page, "Filter")
            found = page.locator(".list a").evaluate_all(
                "links => links.map(link => link.pathname)"
            )
            assert set(found) == {
                f"/alerts/{one.alert_id}" for one in filter(is_wanted, everything)
            }, label
            assert 0 < len(found) < len(everything)


def counts_in(chart):
    return [
        row["observed"] for row in json.loads(chart.get_attribute("data-rows")) if row["observed"]
    ]


def test_a_subgroup_has_its_chart_and_the_page_of_alerts_dates_its_verdicts(folder, page):
    subgroup = next(one for one in alerts(folder) if one.features)
    visit(page, f"file://{cli('report', folder, '--alert', subgroup.alert_id).stdout.strip()}")
    assert sum(counts_in(page.locator(".chart"))) == subgroup.observed
    add_entry(Project.open(folder), subgroup, "a", "confirm")
    for verdict in ("unreviewed", "confirmed"):
        visit(page, f"file://{folder}/reports/alerts.html")
        assert "The verdicts are those of" in page.inner_text("header")
        assert page.inner_text(f"#alert-{subgroup.alert_id} .state") == verdict
        run(folder)
    assert page.locator(f"#alert-{subgroup.alert_id} .chart svg").count() == 1


def test_the_brief_of_a_withdrawn_or_replaced_alert_says_so(folder, page):
    before = wave(folder)
    add_entry(Project.open(folder), before, "a", "confirm")
    rows = calls()
    rows.loc[rows["substance"] == "Botulism", "substance"] = "Heroin"
    is_wave = (rows["day"] == LAST) & (rows["substance"] == "Cocaine;Fentanyl")
    rows.loc[rows.index[is_wave][:35], "day"] = LAST - timedelta(days=1)
    deliver(folder, "corrected.csv", rows)
    run(folder)
    gone = next(one for one in alerts(folder) if one.substance == "Botulism")
    heir = next(one.replaced_by for one in alerts(folder) if one.alert_id == before.alert_id)

    def told(address):
        visit(page, address)
        return (
            page.locator(".tag").all_inner_texts()[1],
            page.inner_text(".state"),
            page.inner_text(".notice"),
        )

    def saved(alert):
        return f"file://{cli('report', folder, '--alert', alert.alert_id).stdout.strip()}"

    with console(folder) as site:
        for address in (saved(gone), f"{site}/alerts/{gone.alert_id}/brief"):
            status, _, notice = told(address)
            assert (status, notice.startswith("Withdrawn")) == ("withdrawn", True)
        status, state, notice = told(saved(before))
        assert (status, state, heir in notice) == ("replaced", "confirmed", True)
        status, state, notice = told(f"{site}/alerts/{before.alert_id}/brief")
        assert (status, state, f"{before.alert_id} was replaced" in notice) == (
            "open",
            "confirmed",
            True,
        )
        assert max(counts_in(page.locator(".chart"))) > 30
