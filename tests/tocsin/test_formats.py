"""What a release stored opens in every later one. `format_1/` was written by 0.1.0: never rewrite it."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.projects import load, table
from tocsin.errors import TocsinError


@pytest.fixture
def project(tmp_path):
    stored = Path(__file__).with_name("format_1")
    shutil.copytree(stored / "landed", tmp_path / ".tocsin" / "landed")
    shutil.copy(stored / "tocsin.toml", tmp_path)
    return tmp_path


def test_format_1_opens_whole(project):
    intake, rows = load(project)
    assert [(str(row["day"]), row["substances"]) for row in rows] == [("2024-01-14", ["Café"])]
    assert intake.rows == {"counted": 1, "duplicate": 1, "excluded": 0, "quarantined": 1}
    assert table(project, "quarantine")[["file", "line"]].to_numpy().tolist() == [["a.csv", 4]]


def test_a_later_format_is_refused(project):
    path = next((project / ".tocsin" / "landed").iterdir())
    landed = pq.read_table(path)
    facts = json.loads(landed.schema.metadata[b"tocsin"]) | {"format": 2}
    pq.write_table(landed.replace_schema_metadata({"tocsin": json.dumps(facts)}), path)
    with pytest.raises(TocsinError, match="later Tocsin"):
        load(project)
