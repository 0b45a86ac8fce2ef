"""JSON that is nested too deeply is refused, or its row set aside, for that reason."""

import pytest

from tests.projects import load, make, table

DEEP = "[" * 100_000 + "]" * 100_000
ROW = '{"day": "2024-01-01", "more": %s}'


@pytest.mark.parametrize(
    "content",
    [
        DEEP,
        f"[{ROW % DEEP}]",
        ROW % DEEP,
        f"{ROW % DEEP}\n" * 2,
        '{"a":' * 50_000 + "1" + "}" * 50_000,
    ],
    ids=["arrays", "array of rows", "one line", "every line", "objects"],
)
def test_a_file_is_refused(tmp_path, content):
    intake, _ = load(make(tmp_path, {"a.json": content}))
    assert intake.refused == [
        "a.json cannot be read: its values are nested too deeply. Save it as a flat table."
    ]


@pytest.mark.parametrize("depth", [900, 100_000])
def test_one_line_among_others_is_quarantined(tmp_path, depth):
    lines = [ROW % 1, ROW % ("[" * depth + "]" * depth), ROW % 2]
    _, rows = load(make(tmp_path, {"a.jsonl": "\n".join(lines)}))
    assert len(rows) == 2
    assert table(tmp_path, "quarantine")[["line", "reason"]].to_numpy().tolist() == [
        [2, "the row's values are nested too deeply"]
    ]
