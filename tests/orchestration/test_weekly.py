"""The weekly situation report, and a week's work from signing in to that report on real data."""

import io
import re
import shutil
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
import time_machine
from pypdf import PdfReader

from tests.browsing import cells, enter, press, sign_in_at_provider, tab_to, type_in, visit
from tests.poisonings import BLOCKED, LAST, WORD, calls
from tests.projects import cli, make, run, shell, table
from tests.servers import console, console_with_provider
from tocsin.alerting.alerts import read_alerts
from tocsin.editing import editing
from tocsin.project import Project
from tocsin.reporting.document import Part, write_document
from tocsin.review.trail import add_entry

pytestmark = pytest.mark.thorough

RAW = calls().query("n == 1")
EXAMPLES = Path(__file__).parents[2] / "examples"


def pages_of(content):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages]


def written(folder, day, page):
    """Open the report, and give the text of its PDF. Both have two pages."""
    path, pdf = cli("report", folder, "--week", day).stdout.splitlines()
    visit(page, f"file://{path}")
    pages = pages_of(Path(pdf).read_bytes())
    assert [
        len(pages),
        len(pages_of(page.pdf(format="A4"))),
        len(pages_of(page.pdf(format="Letter"))),
    ] == [2] * 3
    return " ".join(pages)


def weeks_to(last):
    """The days from its Monday, and the same a week and 52 weeks before."""
    return [
        [last - timedelta(ago + back) for ago in range(last.weekday() + 1)] for back in (0, 7, 364)
    ]


@pytest.mark.parametrize("day", [LAST, LAST - timedelta(days=21)])
def test_the_week_is_set_against_the_same_days_of_others(poisoned, tmp_path, page, day):
    text = written(shutil.copytree(poisoned, tmp_path / "copy"), day, page)
    weeks = [
        RAW[RAW["day"].isin(days)]
        for days in weeks_to(min(day + timedelta(6 - day.weekday()), LAST))
    ]
    assert [row[2] for row in cells(page, "#week")] == [str(len(rows)) for rows in weeks]
    shown = [
        (cell, rows["substance"].str.contains(name).sum())
        for name, *counts in cells(page, "#substances")
        for cell, rows in zip(counts, weeks, strict=False)
        if cell != "*"
    ]
    assert len(shown) >= 8 and all(cell == str(count) for cell, count in shown)
    places = cells(page, "#places")
    assert places and all(row[1] == str((weeks[0]["region"] == row[0]).sum()) for row in places)
    assert all(" ".join(filter(None, row)) in text for row in cells(page, "#week") + places)
    assert "No population is given for Isle" in text


def test_a_blocked_day_is_counted_and_named(poisoned, tmp_path, page):
    text = written(shutil.copytree(poisoned, tmp_path / "copy"), BLOCKED, page)
    days = weeks_to(BLOCKED + timedelta(6 - BLOCKED.weekday()))[0]
    assert cells(page, "#week")[0][2] == str(RAW["day"].isin(days).sum())
    assert cells(page, "#week")[2][2] == "no data"
    assert f"On {BLOCKED.day} {BLOCKED:%b %Y}," in text


def test_it_tells_what_was_done_with_only_the_notes_that_were_shared(poisoned, tmp_path, page):
    project = Project.open(shutil.copytree(poisoned, tmp_path / "copy"))
    hostile = '#panic("x") <b>*a*</b> $'
    for alert in read_alerts(project):
        add_entry(project, alert, "a", "assign", reason="duty officer")
        add_entry(project, alert, "a", "act", reason="warned the public", note="thistlewick")
        add_entry(
            project, alert, "a", "act", reason="other", note=hostile + " long" * 700, is_shared=True
        )
    for text in (written(project.root, LAST, page), page.inner_text("main")):
        assert all(
            words in text for words in ("Owner: duty officer.", "Warned the public", hostile)
        )
        assert "Fewer than 5 records" in text
        assert not any(word in text for word in (WORD, "thistlewick", "3 records"))


def test_a_pdf_with_too_much_still_has_its_pages(tmp_path):
    project = Project.open(make(tmp_path, {}))
    full = [
        Part(
            name="a",
            heading="Much",
            items=[[f"Line {number}", "word " * 60] for number in range(40)],
        )
    ]
    path = write_document(project, tmp_path / "a.html", "Title", "", [full, full])
    assert ["Line 39" in text for text in pages_of(path.with_suffix(".pdf").read_bytes())] == [
        True,
        True,
    ]


def test_a_rise_and_the_nowcast_are_told_and_a_flat_series_is_not(tmp_path, page):
    """Each day has 40 calls about Bleach, of which half come three days late. Iron doubles for four weeks."""
    last = LAST - timedelta((LAST.weekday() + 1) % 7)
    rows = [
        (day, day + timedelta(late), name, count)
        for day in (one.date() for one in pd.date_range(end=last, periods=140))
        for late, name, count in (
            (0, "Bleach", 20),
            (3, "Bleach", 20),
            (0, "Iron", 6 if (last - day).days < 28 else 3),
        )
        if day + timedelta(late) <= last
    ]
    frame = pd.DataFrame(rows, columns=["day", "reported", "substance", "n"])
    records = {"reported": "reported", "substance": "substance", "count": "n"}
    with time_machine.travel(last + timedelta(days=1)):
        run(make(tmp_path, {"a.csv": frame}, records))
        text = written(tmp_path, last, page)
    assert cells(page, "#rising") == [["Iron", "42", "21", "2.0 times"]]
    low, high = map(
        int, re.search(r"The 262 records so far .*?interval: (\d+) to (\d+)", text).groups()
    )
    assert 262 < low <= 322 <= high


def test_a_missing_week_is_no_zero_and_no_rate_gives_away_a_small_count(tmp_path, page):
    """Tiny is withheld with Airport, which has no population. A rate without that would tell both."""
    counts = {"North": 40, "South": 30, "Airport": 7, "Tiny": 3}
    weeks = pd.date_range("2024-01-07", periods=20, freq="7D")
    rows = [(day, region, count) for day in weeks.delete(10) for region, count in counts.items()]
    records = {"region": "region", "count": "n", "whole_periods": True}
    frame = pd.DataFrame(rows, columns=["day", "region", "n"])
    make(tmp_path, {"a.csv": frame}, records, period="week", regions={"population": "people.csv"})
    (tmp_path / "people.csv").write_text("region,population\nNorth,60000\nSouth,39000\nTiny,1000\n")
    run(tmp_path)
    written(tmp_path, weeks[11].date(), page)
    this, last, _ = cells(page, "#week")
    assert (this[2], this[3].split()[0], last[2:]) == ("80", "80.0", ["no data", ""])
    assert [row[0] for row in cells(page, "#places")] == ["North", "South"]
    with console(tmp_path) as site:
        visit(page, f"{site}/ask?from={weeks[9].date()}&to={weeks[11].date()}")
        assert [row[1] for row in cells(page, "#steps")] == ["80", "–", "80"]


def test_a_week_without_records_is_refused(poisoned):
    done = shell("report", poisoned, "--week", "2001-01-01")
    assert (done.returncode, "There are no records for" in done.stderr) == (2, True)


@pytest.fixture(scope="module", params=["cincinnati", "connecticut"])
def real(request, data, tmp_path_factory):
    """An example's project, a day of one of its alerts, and the console's address."""
    folder = tmp_path_factory.mktemp(request.param)
    source, day = {
        "cincinnati": ("heroin_ems.csv", date(2016, 8, 28)),
        "connecticut": ("drug_deaths.csv", date(2020, 4, 12)),
    }[request.param]
    make(folder, {source: (data / request.param / source).read_bytes()})
    shutil.copy(EXAMPLES / request.param / "tocsin.toml", folder)
    with editing(Project.open(folder)) as settings:
        settings["console"] = {"roles": {"analyst": ["group:epidemiology"]}}
        if request.param == "cincinnati":
            files = {"places": "neighborhoods.geojson", "population": "population.csv"}
            settings["regions"] = {
                key: str(data / "cincinnati" / name) for key, name in files.items()
            }
    run(folder)
    with console_with_provider(folder) as site:
        yield folder, day, site


@pytest.mark.parametrize("width", [1280, 360])
def test_from_signing_in_to_a_reviewed_alert_and_a_weekly_report_by_keyboard(real, page, width):
    folder, day, site = real

    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= width

    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{site}/alerts")
    assert fits()
    sign_in_at_provider(page, "analyst")
    type_in(page, "From", f"{day - timedelta(days=6):%m%d%Y}")
    type_in(page, "To", f"{day:%m%d%Y}")
    enter(page)
    assert fits()
    press(page, "All ")
    assert fits() and page.locator("#where figcaption").count() == 1
    press(page, "Confirm")
    type_in(page, "Owner", f"officer {width}")
    enter(page)
    type_in(page, "Action taken", "warned cl")
    press(page, "Record the action")

    visit(page, f"{site}/reports")
    type_in(page, "Any day", f"{day:%m%d%Y}")
    enter(page)
    assert fits()
    tab_to(page, "Download its PDF")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    first, second = pages_of(download.value.path().read_bytes())
    press(page, "Open the report")
    assert fits() and page.locator("#places .map").count() == 1
    total = len(table(folder, "records", f"day between '{day - timedelta(days=6)}' and '{day}'"))
    assert f"This week {day.day} {day:%b %Y} {total}" in first
    assert f"Confirmed by analyst@example.org. Owner: officer {width}. Warned clinicians" in second
    is_cincinnati = (folder / "inbox" / "heroin_ems.csv").exists()
    weeks_of_a_year_before = page.locator("#curve .mark-symbol path").count()
    assert weeks_of_a_year_before == (5 if is_cincinnati else 26)
    if is_cincinnati:
        assert f"{total} {1e5 * total / 296_945:.1f} (" in first
