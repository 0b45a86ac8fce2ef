"""Changing `tocsin.toml`, however it is laid out, changes nothing else in it."""

import tomllib

import pytest

from tocsin.editing import add_table, editing, remove_table, set_value
from tocsin.project import Project

RECORDS = '[records]\ntime = "day"\n'
ALWAYS = 'always = [\n  "Botulism", # by law\n  "Ricin",\n]\n'
ONE, TWO = (f'[definitions.{name}]\nwhere = "true"\n' for name in ("one", "two"))
INLINE = 'definitions = {one = {where = "true"}, two = {where = "true"}}\n'
TABLES = f"{RECORDS}{ONE}\n# about two\n{TWO}# about alerts\n[alerts]\n{ALWAYS}"
LAYOUTS = {
    "tables": TABLES,
    "CRLF": TABLES.replace("\n", "\r\n"),
    "out of order": f"{ONE}{RECORDS}[alerts]\n{ALWAYS}{TWO}",
    "dotted": f'definitions.one.where = "true"\nalerts.{ALWAYS}definitions.two.where = "true"\n{RECORDS}',
    "inline": f"{INLINE}{RECORDS}[alerts]\n{ALWAYS}",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_an_edit_keeps_the_rest_and_its_comments(tmp_path, text):
    path = tmp_path / "tocsin.toml"
    path.write_bytes(text.encode())
    edits = [
        lambda settings: add_table(settings, "definitions", "new one", {"where": "false"}),
        lambda settings: remove_table(settings, "definitions", "one"),
        lambda settings: set_value(settings, ["alerts", "always"], ["Botulism", "Anthrax"]),
        lambda settings: set_value(settings, ["console", "roles", "viewer"], ["*"]),
    ]
    for edit in edits:
        with editing(Project.open(tmp_path)) as settings:
            edit(settings)
    after = path.read_bytes().decode()
    assert tomllib.loads(after) == {
        "records": {"time": "day"},
        "definitions": {"two": {"where": "true"}, "new one": {"where": "false"}},
        "alerts": {"always": ["Botulism", "Anthrax"]},
        "console": {"roles": {"viewer": ["*"]}},
    }
    assert after.count("#") == text.count("#")
    assert after.count("\r\n") == after.count("\n") * ("\r" in text)
