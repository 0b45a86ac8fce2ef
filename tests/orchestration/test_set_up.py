"""Making a project in the browser, from an empty folder."""

import re
import subprocess

import pytest
import requests

from tests.browsing import visit, wait_for_charts
from tests.projects import cli
from tests.servers import TOCSIN, console
from tocsin.console.role_menus import with_roles
from tocsin.project import Project
from tocsin.reading.guessing.choices import Choices

WEEKS = "year,week,<b>unit</b>,cases\n" + "".join(
    f"2023,{week},{unit},{(week * 7 + len(unit)) % 11 + 1}\n"
    for week in range(1, 41)
    for unit in ("Ashby", "<script>alert(1)</script>")
)


def sent(page, action):
    with page.expect_navigation():
        action()
    wait_for_charts(page)


def choose_file(page, name, content):
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    sent(page, lambda: page.set_input_files("input[type=file]", file))


def figure(page, name):
    return page.locator(f"#figures dt:text-is('{name}') + dd").inner_text()


@pytest.mark.thorough
def test_an_empty_folder_and_alleghenys_file_lead_to_the_carfentanil_alert(tmp_path, data, page):
    source = data / "field" / "allegheny_deaths.csv"
    deaths = len(source.read_text().splitlines()) - 1
    with console(tmp_path) as address:
        visit(page, address)
        choose_file(page, source.name, source.read_bytes())
        assert figure(page, "Total") == f"{deaths:,} records"
        assert page.locator("#figures .chart svg").count() == 1
        zip_code = page.get_by_label("Role of incident_zip")
        assert zip_code.input_value() == "region"
        sent(page, lambda: zip_code.select_option("keep"))
        assert figure(page, "Regions").startswith("none found")
        page.get_by_label("Public holidays").select_option("US")
        assert not list(tmp_path.iterdir())
        sent(page, page.get_by_role("button", name="Save and run").click)
        page.get_by_role("log").get_by_text("Reading the inbox").wait_for(timeout=120_000)
        page.wait_for_url(f"{address}/", timeout=400_000)
        assert page.locator("nav [aria-current]").inner_text() == "Today"
        sent(page, page.get_by_role("link", name="Alerts", exact=True).click)
        sent(page, page.get_by_role("link", name=re.compile("carfentanil", re.I)).last.click)
        assert "carfentanil" in page.locator("h1").inner_text().lower()
        assert "Apr 2017" in page.locator("main").inner_text()
    settings = Project.open(tmp_path).settings
    assert (settings.records.region, settings.records.keep) == (None, ("incident_zip",))
    assert settings.calendar.country == "US"
    assert page.errors == []


def test_answers_and_menus_give_the_settings_that_the_same_flags_give_init(tmp_path, page):
    (folder := tmp_path / "new").mkdir()
    total = sum(int(line.rpartition(",")[2]) for line in WEEKS.splitlines()[1:])
    with console(folder) as address:
        visit(page, address)
        choose_file(page, "scan.pdf", b"%PDF-1.4\n")
        assert "not a table" in page.get_by_role("alert").inner_text()
        choose_file(page, "../weeks.csv", WEEKS.encode())
        assert not page.get_by_role("button", name="Save and run").count()
        sent(page, page.get_by_role("button", name="ISO 8601").click)
        sent(page, page.get_by_role("button", name="something else").click)
        assert (figure(page, "Total"), figure(page, "Regions")[:10]) == (str(total), "none found")
        sent(page, lambda: page.get_by_label("Role of <b>unit</b>").select_option("region"))
        assert "<script>alert(1)</script>" in figure(page, "Regions")
        drawn = page.locator(".chart").get_attribute("data-rows")
        assert sum(map(int, re.findall(r'"count": (\d+)', drawn))) == total
        sent(page, page.get_by_role("button", name="Save and run").click)
        assert "first run" in page.locator("h1").inner_text()
    assert page.errors == []
    flags = ["--week-system", "iso", "--region", "<b>unit</b>"]
    cli("init", tmp_path / "typed", "--from", folder / "inbox" / "weeks.csv", *flags)
    assert (folder / "tocsin.toml").read_text() == (tmp_path / "typed" / "tocsin.toml").read_text()


def test_set_up_is_for_this_machines_own_browser_alone(tmp_path):
    with console(tmp_path) as address:
        assert requests.get(address).url == f"{address}/set-up"
        proxied = requests.get(f"{address}/set-up", headers={"X-Forwarded-For": "192.0.2.1"})
        forged = requests.post(f"{address}/set-up/file", files={"file": ("a.csv", WEEKS)})
        assert (proxied.status_code, forged.status_code) == (403, 403)
    command = [TOCSIN, "console", tmp_path, "--user-header", "X-User"]
    refused = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
    assert (refused.returncode, "only on loopback" in refused.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"b": "region"}, {"region": "b", "unused": ()}),
        ({"town": "unused"}, {"region": "none", "unused": ("town",)}),
        ({"b": "date"}, {"date": "b"}),
        ({"b": "substance"}, {"substance": ("drug", "b"), "substance_text": ("none",)}),
        ({"b": "substance_text"}, {"substance": ("none",), "substance_text": ("b",)}),
    ],
)
def test_a_changed_menu_settles_its_roles_and_moves_neither_region_nor_substance(changes, expected):
    shown = {"y": "year", "w": "week", "town": "region", "drug": "substance", "b": "unused"}
    held = {"region": "town", "substance": ("drug",)}
    assert with_roles(Choices(), shown, shown | changes) == Choices(**held | expected)


def test_a_file_that_was_never_saved_is_deleted_when_the_console_stops(tmp_path, page, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with console(tmp_path) as address:
        visit(page, address)
        choose_file(page, "weeks.csv", WEEKS.encode())
        assert list(scratch.rglob("weeks.csv"))
    assert not list(scratch.rglob("weeks.csv"))
