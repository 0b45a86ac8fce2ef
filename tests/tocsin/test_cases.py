"""Several rows for one case, and ids that come again."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.projects import load, make

MERGED = {"id": "id", "merge_rows": True, "substance": "drug"}
ROW = st.tuples(st.sampled_from("123"), st.sampled_from(["a", "A", "b", "c", ""]))


@settings(max_examples=10)
@given(st.lists(st.lists(ROW, min_size=1, max_size=8), min_size=1, max_size=2))
def test_a_case_has_all_the_substances_of_its_last_file(tmp_path_factory, files):
    frames = {
        f"{i}.csv": pd.DataFrame(rows, columns=["id", "drug"]).assign(day="2024-01-01", file=i)
        for i, rows in enumerate(files)
    }
    intake, counted = load(make(tmp_path_factory.mktemp("cases"), frames, MERGED))
    expected = {}
    for rows in files:
        for case in {case for case, _ in rows}:
            drugs = {drug.lower() for other, drug in rows if other == case and drug}
            expected[case] = sorted(drugs) or ["unknown"]
    found = {row["record_id"]: [name.lower() for name in row["substances"]] for row in counted}
    assert found == expected
    assert intake.rows["counted"] + intake.rows["duplicate"] == sum(map(len, files))


def test_a_merged_case_has_one_age_all_its_symptoms_and_no_excluded_row(tmp_path):
    content = (
        "id,day,drug,role,age,unit,signs\n"
        "1,2024-01-02,a,other,,,\n"
        "1,2024-01-02,b,suspect,,,rash\n"
        "1,2024-01-01,c,suspect,18,Month(s),cough;rash\n"
        "2,2024-01-03,a,suspect,3,Decade(s),\n"
    )
    features = {
        "age": {"column": "age", "unit": "unit", "bands": [0, 6, 20]},
        "sign": {"column": "signs", "separator": ";"},
    }
    mapping = MERGED | {"features": features, "exclude": [{"column": "role", "values": ["other"]}]}
    rows = load(make(tmp_path, {"a": content}, mapping))[1]
    assert [(row["day"].day, row["substances"], row["features"]) for row in rows] == [
        (1, ["b", "c"], ["age=0-5", "sign=cough", "sign=rash"]),
        (3, ["a"], ["age=20+", "sign=unknown"]),
    ]


def cases(day, count, drug="a"):
    return pd.DataFrame({"id": range(count), "day": day, "drug": drug})


@pytest.mark.parametrize(
    ("later", "id_days", "counted", "warning"),
    [
        (cases("2025-01-01", 12), None, 32, "count as other cases"),
        (cases("2025-01-01", 1, drug="b"), None, 21, "count as other cases"),
        (cases("2025-01-01", 1), None, 20, "moved to another date"),  # a mistyped year
        (cases("2024-02-01", 12), None, 20, "moved to another date"),
        (cases("2024-02-01", 12), 0, 32, None),
        (cases("2025-01-01", 12), 400, 20, None),
        (cases("2024-01-02", 1), None, 20, None),
    ],
)
def test_an_id_that_comes_again_erases_nothing_in_silence(
    tmp_path, later, id_days, counted, warning
):
    mapping = {"id": "id", "substance": "drug"} | ({} if id_days is None else {"id_days": id_days})
    intake, _ = load(make(tmp_path, {"a": cases("2024-01-01", 20), "b": later}, mapping))
    assert intake.rows["counted"] == counted
    assert [warning in note for note in intake.notes] == ([True] if warning else [])


def test_a_whole_export_of_two_years_that_share_ids_replaces_the_one_before(tmp_path):
    both = pd.concat([cases("2024-01-01", 5), cases("2025-01-01", 5)])
    intake, _ = load(make(tmp_path, {"a": both, "b": both.assign(drug="b")}, {"id": "id"}))
    assert (intake.rows["counted"], intake.rows["duplicate"]) == (10, 10)


@pytest.mark.parametrize(("ignore", "counted", "warnings"), [([], 60, 1), (["id"], 30, 0)])
def test_an_export_whose_rows_were_numbered_afresh_is_warned_of(
    tmp_path, ignore, counted, warnings
):
    first = cases("2024-01-01", 30)
    files = {"a": first, "b": first.assign(id=first["id"] + 100)}
    intake, _ = load(make(tmp_path, files, {"ignore": ignore}))
    assert (intake.rows["counted"], len(intake.notes)) == (counted, warnings)
