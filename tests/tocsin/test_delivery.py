"""The outbox, against a real mail server and webhook."""

import logging
import re
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.projects import TO_HOOK, make
from tests.servers import SECRET, mail_server, webhook
from tocsin.alerting.alerts import SEVERITIES, Alert
from tocsin.delivery.notices import health_notice, withdrawal_notice
from tocsin.delivery.outbox import flush, problems, queue, tell_of_failure
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.settings.operations import Route
from tocsin.storage.journal import open_journal
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist

DAY = date(2024, 3, 1)
ALERT = Alert(
    *("20240301-a", DAY, DAY, "Aspirin", "North", 3, 0.2, 2.8, "low", "open", DAY, DAY),
    *(90.0, 0.001, 1, "counts", "age=0-5", "", ["North"], [], [], []),
)
WITH_WITHDRAWALS = {"routes": {"hook": {"url_env": "HOOK", "kinds": ["health", "withdrawn"]}}}


def project_in(folder, **settings):
    return Project.open(make(folder, {}, **{"delivery": TO_HOOK} | settings))


def tell(project, **changes):
    queue(project, [health_notice(project, replace(ALERT, **changes))])
    return flush(project)


@pytest.fixture
def clock(time_machine):
    time_machine.move_to(datetime.now(UTC))
    return time_machine


def test_an_alert_is_sent_again_only_when_it_escalates(tmp_path, hook):
    project = project_in(tmp_path, console={"url": "https://tocsin.example.org/"})
    assert [tell(project, severity=s, observed=8) for s in ("low", "low", "high", "medium")] == [
        1,
        0,
        1,
        0,
    ]
    assert ["Escalated" in message["title"] for message in hook.taken] == [False, True]
    assert "8 records on 1 Mar 2024, 0.2 expected" in hook.taken[0]["message"]
    assert "https://tocsin.example.org/alerts/20240301-a" in hook.taken[0]["message"]


@pytest.mark.parametrize(
    ("route", "alert", "wanted"),
    [
        ({"severity": "medium"}, {}, False),
        ({"severity": "medium"}, {"severity": "high"}, True),
        ({"regions": [" NORTH"]}, {}, True),
        ({"regions": ["South"]}, {}, False),
        ({"regions": ["South"]}, {"regions": []}, True),
        ({"substances": ["aspirin"]}, {}, True),
        ({"substances": ["Bleach"]}, {}, False),
        ({"substances": ["Bleach"]}, {"substance": "all"}, True),
        ({"substances": ["analgesics"]}, {}, True),
        ({"substances": ["Aspirin"]}, {"substance": "Analgesics"}, True),
        ({"substances": ["Bleach"]}, {"substance": "Analgesics"}, False),
        ({"kinds": ["failure"]}, {}, False),
    ],
)
def test_routes(tmp_path, route, alert, wanted):
    classes = Hierarchy(above={"Aspirin": ("Analgesics",), "Analgesics": ()})
    watchlist = Watchlist(substances=classes)
    notice = health_notice(project_in(tmp_path), replace(ALERT, **alert))
    assert notice.is_for(Route(url_env="HOOK", **route), watchlist) == wanted


@given(st.lists(st.sampled_from(SEVERITIES), max_size=6))
def test_one_message_is_queued_for_each_new_high(tmp_path_factory, severities):
    project, ranks = (
        project_in(tmp_path_factory.mktemp("p")),
        list(map(SEVERITIES.index, severities)),
    )
    queued = [
        queue(project, [health_notice(project, replace(ALERT, severity=s))]) for s in severities
    ]
    assert queued == [rank > max(ranks[:i], default=-1) for i, rank in enumerate(ranks)]


def test_only_the_url_that_failed_is_tried_again_and_no_secret_is_kept(
    tmp_path, hook, monkeypatch, caplog, capfd
):
    caplog.set_level(logging.DEBUG)
    project = project_in(tmp_path)
    with webhook() as other:
        monkeypatch.setenv("HOOK", f"{hook.url} {other.url}")
        other.status = 503
        assert tell(project) == 0
        assert "URL 2 of HOOK" in problems(project)[0]
        other.status = 200
        assert (flush(project), flush(project, early=True), flush(project, early=True)) == (0, 1, 0)
    assert (len(hook.taken), len(other.taken), problems(project)) == (1, 1, [])
    kept = caplog.text + "".join(capfd.readouterr()) + project.journal.read_text("latin-1")
    assert SECRET not in kept


@pytest.mark.parametrize(("url", "said"), [("", "is not set"), (SECRET, "not an Apprise URL")])
def test_a_message_waits_for_a_usable_url(tmp_path, hook, monkeypatch, url, said):
    project = project_in(tmp_path)
    monkeypatch.setenv("HOOK", url)
    assert tell(project) == 0
    assert said in problems(project)[0]
    monkeypatch.setenv("HOOK", hook.url)
    assert flush(project, early=True) == 1


@pytest.mark.parametrize("dead", ["to=gone@example.org,", "cc=gone@example.org&to="])
def test_a_dead_address_holds_up_no_other_and_is_given_up_aloud(tmp_path, monkeypatch, clock, dead):
    project = project_in(tmp_path)
    with mail_server() as (url, taken):
        monkeypatch.setenv("HOOK", url.replace("to=", dead))
        queue(project, [health_notice(project, replace(ALERT, alert_id=name)) for name in "abc"])
        flush(project)
        assert len(taken) == 3
        clock.shift(timedelta(hours=25))
        flush(project)
        assert [mail["To"] for mail in taken] == ["duty@example.org"] * 4
        assert "could not be delivered" in taken[-1]["Subject"]
        assert "given up after a day of tries (3): address " in problems(project)[0]
        monkeypatch.setenv("HOOK", url.replace("to=", dead.replace("gone", "chief")))
        flush(project)
    assert ([mail["To"] for mail in taken[4:]], problems(project)) == (
        ["chief@example.org"] * 4,
        [],
    )


def test_tries_are_given_up_after_a_day_and_made_up_once_the_recipient_answers(
    tmp_path, hook, clock
):
    project = project_in(tmp_path)
    hook.status = 500
    tell(project)
    clock.shift(timedelta(hours=23))
    flush(project)
    assert "are waiting (1)" in problems(project)[0]
    clock.shift(timedelta(hours=2))
    flush(project)
    assert "were given up after a day of tries (1)" in problems(project)[0]
    hook.status = 200
    flush(project, early=True)
    titles = [message["title"].partition("] ")[2] for message in hook.taken]
    assert titles == ["A message could not be delivered", "Aspirin, North (low)"]
    assert problems(project) == []


def test_a_message_that_is_always_refused_is_given_up_once(tmp_path, hook, clock):
    project = project_in(tmp_path)
    hook.refused = "Aspirin"
    tell(project)
    clock.shift(timedelta(hours=25))
    flush(project)
    tries = len(hook.keys)
    assert (flush(project, early=True), len(hook.keys)) == (0, tries)
    assert ["could not be delivered" in message["title"] for message in hook.taken] == [True]


def test_a_message_that_is_refused_holds_up_no_other(tmp_path, hook):
    project = project_in(tmp_path)
    hook.refused = "Aspirin"
    alerts = [ALERT, replace(ALERT, alert_id="b", substance="Bleach")]
    queue(project, [health_notice(project, alert) for alert in alerts])
    assert (flush(project), "Bleach" in hook.taken[0]["title"]) == (1, True)


def test_a_slow_webhook_gets_one_copy_and_every_try_has_the_messages_id(tmp_path, hook):
    project = project_in(tmp_path)
    hook.status = 503
    tell(project)
    hook.status, hook.seconds = 200, 4.3
    assert (flush(project, early=True), flush(project, early=True)) == (1, 0)
    hook.seconds = 0
    tell(project, severity="high")
    first, second = (message["id"] for message in hook.taken)
    assert (hook.keys, first != second) == ([first, first, second], True)


@pytest.mark.parametrize("mistyped", ["jsn://127.0.0.1/a", "json:/127.0.0.1/a"])
def test_correcting_a_url_sends_its_message_and_repeats_no_other(
    tmp_path, hook, monkeypatch, mistyped
):
    project = project_in(tmp_path)
    with webhook() as other:
        monkeypatch.setenv("HOOK", f"{mistyped} {other.url}")
        tell(project)
        assert "not an Apprise URL" in problems(project)[0]
        monkeypatch.setenv("HOOK", f"{hook.url} {other.url}")
        flush(project, early=True)
    assert (len(hook.taken), len(other.taken), problems(project)) == (1, 1, [])


@pytest.mark.parametrize("service", ["mattermost", "discord", "teams"])
def test_names_make_no_mention_and_no_link_in_a_chat(tmp_path, hook, monkeypatch, service):
    import requests

    here = f"127.0.0.1:{hook.server_port}"
    urls = {
        "mattermost": f"mmost://{here}/{'a' * 26}",
        "discord": f"discord://{'1' * 18}/{'a' * 60}?format=markdown",
        "teams": f"workflows://{here}/{'a' * 32}/{'b' * 40}",
    }
    monkeypatch.setenv("HOOK", urls[service])
    send = requests.Session.request  # the last two speak only to their own servers, or over TLS
    monkeypatch.setattr(
        requests.Session,
        "request",
        lambda self, method, url, **o: send(self, method, f"http://{here}", **o),
    )
    project = project_in(tmp_path, console={"url": "https://tocsin.example.org"})
    tell(project, substance="@everyone <@12> [pay](https://bad.example.org) www.bad.example.org")
    sent = str(hook.taken).replace("\\\\", "")
    assert re.findall(r"@everyone|<@|\]\(|://bad|www\.bad", sent) == []
    assert "pay" in sent
    assert "https://tocsin.example.org/alerts/20240301-a" in sent


def test_a_url_in_the_settings_is_refused_without_being_quoted(tmp_path):
    with pytest.raises(TocsinError, match="environment variable") as error:
        project_in(tmp_path, delivery={"routes": {"a": {"url_env": f"slack://{SECRET}"}}})
    assert SECRET not in str(error.value)


def test_small_counts_are_suppressed(tmp_path, hook):
    project = project_in(tmp_path, privacy={"suppress_below": 5})
    tell(project)
    tell(project, alert_id="b", records=["7", "9"], description="2 linked records, tied by age")
    for message in (message["message"] for message in hook.taken):
        assert "Fewer than 5 records" in message
        assert [word for word in ("3 rec", "2 linked", "0.2", "age") if word in message] == []
    assert len(hook.taken) == 2


def test_names_stay_text_in_mail(tmp_path, monkeypatch):
    with mail_server() as (url, taken):
        monkeypatch.setenv("HOOK", url)
        tell(project_in(tmp_path), substance="<script>é</script>\nBcc: other@example.org")
    (mail,) = taken
    assert "<script>é</script> Bcc:" in mail["Subject"]
    assert mail["Bcc"] is None
    assert "<script>é</script>" in mail.get_body(["plain"]).get_content()
    assert all(
        "<script>" not in p.get_content() for p in mail.walk() if p.get_content_subtype() == "html"
    )


def test_only_those_who_heard_of_an_alert_hear_of_its_withdrawal(tmp_path, hook):
    project, unsent = project_in(tmp_path, delivery=WITH_WITHDRAWALS), replace(ALERT, alert_id="b")
    tell(project)
    queue(project, [health_notice(project, unsent)])
    queue(project, [withdrawal_notice(project, alert) for alert in (ALERT, unsent)])
    flush(project)
    assert ["Withdrawn" in message["title"] for message in hook.taken] == [False, True]


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=8))
def test_a_route_hears_each_change_between_standing_and_withdrawn(tmp_path_factory, steps):
    project = project_in(tmp_path_factory.mktemp("p"), delivery=WITH_WITHDRAWALS)
    heard, expected, believed = [], [], False
    for stands, sent in steps:
        queue(project, [(health_notice if stands else withdrawal_notice)(project, ALERT)])
        if sent:
            with open_journal(project, write=True) as journal:
                heard += [
                    k for (k,) in journal.execute("select kind from outbox where state = 'waiting'")
                ]
                journal.execute("update outbox set state = 'sent'")
            expected += ["health" if stands else "withdrawn"] * (stands != believed)
            believed = stands
    assert heard == expected


def test_a_failure_is_told_once_and_even_if_the_journal_is_lost(tmp_path, hook):
    project = project_in(tmp_path)
    for _ in range(2):
        tell_of_failure(project, "It broke.", "run")
    shutil.rmtree(project.backups)
    project.journal.write_text("not a database, but long enough to be looked at" * 10)
    tell_of_failure(project, "It broke again.", "run")
    assert [message["message"][:9] for message in hook.taken] == ["It broke.", "It broke "]
