"""Invariant 3: every row is accounted for."""

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.projects import deliver, load, make, table
from tocsin.errors import TocsinError
from tocsin.ingest import loading
from tocsin.ingest.inbox import ingest
from tocsin.project import Project
from tocsin.reading import lines

ROW = st.tuples(
    st.sampled_from(["1", "2", "3", "4", "5", "6"]),
    st.sampled_from(["2024-01-01", "2024-01-02", "never"]),
    st.sampled_from(["open", "Cancelled"]),
)
EXCLUDE = {"id": "id", "exclude": [{"column": "state", "values": ["cancelled"]}]}


def own_rows(file):
    return [(f"own{file}-{i}", f"2024-01-0{1 + i % 2}", "open") for i in range(24)]


@settings(max_examples=15)
@given(st.lists(st.lists(ROW, max_size=8), min_size=1, max_size=3))
def test_rows_read_equal_the_sum_of_their_statuses(tmp_path_factory, files):
    folder = make(tmp_path_factory.mktemp("project"), {}, EXCLUDE)
    files = [[*own_rows(i), *rows] for i, rows in enumerate(files)]
    for i, rows in enumerate(files):
        deliver(folder, f"{i}.csv", pd.DataFrame(rows, columns=["id", "day", "state"]))
    intake, counted = load(folder)

    everything = [row for rows in files for row in rows]
    readable = [row for row in everything if row[1] != "never"]
    # Each file has ids of its own on both days, so that none sends a whole day again.
    latest = {row[0]: row for row in readable}
    kept = {(id_, day) for id_, day, state in latest.values() if state == "open"}
    assert {(row["record_id"], str(row["day"])) for row in counted} == kept
    assert intake.rows == {
        "counted": len(kept),
        "duplicate": len(readable) - len(latest),
        "excluded": len(latest) - len(kept),
        "quarantined": len(everything) - len(readable),
    }


def test_the_same_content_lands_once_under_any_name(tmp_path):
    load(make(tmp_path, {"a.csv": "day\n2024-01-01\n"}))
    deliver(tmp_path, "b.csv", "day\n2024-01-01\n")
    assert load(tmp_path)[0].landed == []
    assert table(tmp_path, "files")["name"].tolist() == ["a.csv"]


@pytest.mark.parametrize(("overlap", "counted"), [("replace", 4), ("add", 6)])
def test_files_with_no_id_may_overlap(tmp_path, overlap, counted):
    first = "day,site\n2024-01-01,A\n2024-01-01,A\n"
    second = "site,day\nA,1 Jan 2024\nA,1 Jan 2024\nB,1 Jan 2024\nA,2 Jan 2024\n"
    assert len(load(make(tmp_path, {"a": first, "b": second}, {"overlap": overlap}))[1]) == counted


def test_a_total_sent_again_is_a_correction(tmp_path):
    files = {"a": "day,n\n2024-01-01,5\n", "b": "day,n\n2024-01-01,7\n2024-01-02,1\n"}
    assert [row["count"] for row in load(make(tmp_path, files, {"count": "n"}))[1]] == [7, 1]


def test_missing_values_are_unknown_and_still_count(tmp_path):
    content = (
        "day,drug,place,age\n2024-01-01,,N/A,NA\n2024-01-01,a; B;A,all,250\n2024-01-01,a,x,5.9\n"
    )
    mapping = {"substance": "drug", "substance_separator": ";", "region": "place"}
    features = {"features": {"age": {"column": "age", "bands": [0, 6]}}}
    _, rows = load(make(tmp_path, {"a": content}, mapping | features))
    assert [(r["substances"], r["region"], r["features"], r["out_of_range"]) for r in rows] == [
        (["unknown"], "unknown", ["age=unknown"], False),
        (["a", "B"], "all (as written)", ["age=unknown"], True),
        (["a"], "x", ["age=0-5"], False),
    ]


def test_flags_are_read_as_people_type_them(tmp_path):
    content = "day,A,B\n2024-01-01,y,Y POPS\n2024-01-02,N,PCP NEG\n"
    _, rows = load(make(tmp_path, {"a": content}, {"substance_flags": ["A", "B"]}))
    assert [row["substances"] for row in rows] == [["A", "B"], ["unknown"]]


def test_the_spelling_shown_is_the_earliest_whatever_the_order_of_delivery(tmp_path):
    load(make(tmp_path, {"a": "day,drug\n2024-02-01,LEAD\n"}, {"substance": "drug"}))
    deliver(tmp_path, "b", "day,drug\n2024-01-01,Lead\n")
    assert [row["substances"] for row in load(tmp_path)[1]] == [["Lead"], ["Lead"]]


def test_a_lost_warehouse_is_rebuilt_from_the_landed_files(tmp_path):
    files = {"a": "id,day\n1,2024-01-01\n", "b": "id,day\n1,2024-01-02\n"}
    _, before = load(make(tmp_path, files, {"id": "id"}))
    for path in [*(tmp_path / "inbox").iterdir(), tmp_path / ".tocsin" / "warehouse.duckdb"]:
        path.unlink()
    assert load(tmp_path)[1] == before != []


def test_batches_are_freed_before_the_file_commits(tmp_path, monkeypatch):
    held, insert = [], loading._insert
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", 100_000)
    monkeypatch.setattr(
        loading, "_insert", lambda *batch: (insert(*batch), held.append(pa.total_allocated_bytes()))
    )
    text = "day,note\n" + f"2024-01-01,{'x' * 988}\n" * 6000
    ingest(Project.open(make(tmp_path, {"a.csv": text}, {"text": ["note"]})))
    assert len(held) > 40
    assert held[-1] - held[5] < len(text) / 4


def test_a_mistyped_column_is_named(tmp_path):
    with pytest.raises(TocsinError, match="No delivered file has the column 'regoin'"):
        load(make(tmp_path, {"a": "day,region\n2024-01-01,x\n"}, {"region": "regoin"}))
