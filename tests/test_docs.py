import re
import runpy
import tomllib
from pathlib import Path

import pytest

from detectors.registry import DETECTORS
from tocsin.settings import Settings, load_settings, validate_settings
from tocsin.settings.operations import Route
from tocsin.settings.sources import Source
from tocsin.settings.watching import Definition

ROOT = Path(__file__).parents[1]
CONTRIBUTING = ROOT / "CONTRIBUTING.md"
MANUAL = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*/README.md")]
PAGES = [*MANUAL, CONTRIBUTING, ROOT / "CHANGELOG.md"]


def blocks(language, pages=MANUAL):
    return [
        block
        for page in pages
        for block in re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


def test_the_python_example_runs(capsys):
    (example,) = blocks("python", [ROOT / "docs" / "python.md"])
    exec(example, {})
    assert "region North and symptom rash" in capsys.readouterr().out


def test_the_page_of_commands_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "write_commands.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "Run: make docs"


@pytest.mark.parametrize("block", blocks("toml"))
def test_settings_in_the_docs_are_valid(block):
    values = tomllib.loads(block)
    values["records"] = {"time": "day", "text": ["notes"]} | values.get("records", {})
    assert validate_settings(values, "the docs").model_fields_set == set(values)


def test_the_examples_settings_are_valid():
    assert [
        load_settings(path).calendar.country for path in ROOT.glob("examples/*/tocsin.toml")
    ] == ["US"] * 2


def test_every_setting_and_detector_is_documented():
    text = "".join(page.read_text() for page in MANUAL if page.name != "commands.md")
    sections = [field.annotation for field in Settings.model_fields.values()]
    sections += [Route, Source, Definition]
    names = [name for section in sections for name in getattr(section, "model_fields", ())]
    assert [name for name in (*names, *DETECTORS) if not re.search(rf"[`.]{name}[`\]]", text)] == []


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
