"""A simulated alert outlasts a webhook that is down, and its review a damaged journal."""

import shutil
from datetime import date, timedelta

import pytest
import requests

from tests.projects import cli, make, run, shell
from tests.servers import console, webhook
from tocsin.alerting.alerts import read_alerts
from tocsin.delivery.outbox import deliver
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.review.trail import add_entry, read_reviews

NOTE = "A simulated case."


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    """A project whose webhook was down for 30 tries and up for the next run, and that webhook."""
    folder = make(
        tmp_path_factory.mktemp("losses") / "calls",
        {"a.csv": f"date,substance\n{date.today() - timedelta(1)},Botulism\n"},
        {"time": "date", "substance": "substance"},
        alerts={"always": ["Botulism"]},
        delivery={"routes": {"duty": {"url_env": "HOOK"}}},
    )
    with webhook() as hook, pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOOK", hook.url)
        hook.status = 500
        run(folder)
        for _ in range(29):
            deliver(Project.open(folder))  # all that a run with nothing new does about messages
        hook.status = 200
        run(folder)
    project = Project.open(folder)
    add_entry(project, read_alerts(project)[0], "duty officer", "confirm", note=NOTE)
    return folder, hook


@pytest.fixture
def project(told, tmp_path):
    return Project.open(shutil.copytree(told[0], tmp_path / "calls"))


def cut(project):
    content = project.journal.read_bytes()
    project.journal.write_bytes(content[: len(content) // 2])


def test_a_webhook_that_recovers_after_30_quick_tries_gets_the_alert(told):
    hook = told[1]
    assert [message["title"] for message in hook.taken] == ["[Tocsin calls] Botulism (high)"]
    assert len(hook.keys) == 31


def test_every_command_restores_the_journal_and_nothing_is_sent_again(project, hook):
    commands = [["alerts"], ["count"], ["export", "records"], ["sql", "from alerts"]]
    for name, *rest in commands:
        cut(project)
        assert f"{project.journal} is damaged" in cli(name, project.root, *rest).stderr
    project.journal.write_bytes(b"")
    assert f"{project.journal} is empty, and is restored" in run(project.root).stderr
    assert [review.verdict.note for review in read_reviews(project).values()] == [NOTE]
    assert hook.taken == []


def test_with_no_backup_commands_stop_and_only_a_run_tells_the_routes(project, hook):
    shutil.rmtree(project.backups)
    cut(project)
    stopped = shell("status", project.root)
    assert (stopped.returncode, hook.taken) == (2, [])
    assert stopped.stderr.startswith(f"Error: {project.journal} is damaged")
    with pytest.raises(TocsinError, match="no usable backup"):
        run(project.root)
    assert ["journal" in message["message"] for message in hook.taken] == [True]


def test_the_console_restores_the_journal_and_says_so_or_gives_the_remedy(project):
    (alert,) = read_alerts(project)
    with console(project.root) as site:
        cut(project)
        assert NOTE in requests.get(f"{site}/alerts/{alert.alert_id}").text
        assert "the journal is damaged, and is restored" in requests.get(site).text
        shutil.rmtree(project.backups)
        project.journal.unlink()
        page = requests.get(f"{site}/explore")
    assert (page.status_code, f"{project.journal} is missing" in page.text) == (409, True)
