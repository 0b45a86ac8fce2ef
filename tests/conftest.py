import gc
import glob
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests import poisonings
from tests.projects import cli, run
from tests.servers import postgres_server, webhook
from tests.warm_dbt import ForkedProcess

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as the command line does, whose commands run in this process

DATA = Path(__file__).parents[2] / "shared" / "data"


def need(present, reason):
    """Skip without it, except in CI, where everything has to run."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return present


@pytest.fixture(scope="session", autouse=True)
def warm_dbt():
    with pytest.MonkeyPatch.context() as patch:
        if os.name == "posix":
            patch.setattr("assets.dbt_process.Popen", ForkedProcess)
        yield


@pytest.fixture(scope="session")
def data():
    need(DATA.is_dir(), "the public data sets are not in ../shared/data")
    return DATA


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = need(shutil.which("chromium"), "chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A page that keeps its errors in `.errors`, and its requests in `.requests_made`."""
    context = browser.new_context(viewport={"width": 1280, "height": 900}, timezone_id="US/Pacific")
    page = context.new_page()
    page.errors, page.requests_made = [], []

    def answer(dialog):
        """Say no, except to leaving the page: a reload that is refused waits until it times out."""
        page.errors.append(dialog.message)
        if dialog.type == "beforeunload":
            dialog.accept()
        else:
            dialog.dismiss()

    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda m: page.errors.append(m.text) if m.type == "error" else None)
    page.on("dialog", answer)
    page.on("request", lambda request: page.requests_made.append(request.url))
    yield page
    context.close()


@pytest.fixture
def hook(monkeypatch):
    """A webhook on loopback, whose URL is in the variable HOOK."""
    with webhook() as server:
        monkeypatch.setenv("HOOK", server.url)
        yield server


@pytest.fixture(scope="session")
def cincinnati(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cincinnati")
    source = data / "cincinnati" / "heroin_ems.csv"
    cli("init", folder, "--from", source)
    run(folder)
    return folder


@pytest.fixture(scope="session")
def poisoned(tmp_path_factory):
    """The project of `poisonings`, after a run. A test that writes to it makes a copy."""
    folder = poisonings.project(tmp_path_factory.mktemp("poisonings"))
    run(folder)
    return folder


@pytest.fixture(scope="module")
def postgres():
    """The URL of a server on loopback."""
    found = glob.glob("/usr/lib/postgresql/*/bin/initdb") or [shutil.which("initdb")]
    with postgres_server(Path(need(found[-1], "PostgreSQL is not installed")).parent) as url:
        yield url
