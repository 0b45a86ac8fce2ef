"""A row is read the same way whatever file it came in. All rows are simulated."""

import os
from itertools import permutations

import pytest

from tests.projects import deliver, load, make, table

MAPPING = {"id": "id", "substance": "drug"}
NEW_YORK = MAPPING | {"timezone": "America/New_York"}


def one_by_one(folder, mapping, files):
    make(folder, {}, mapping)
    for number, lines in enumerate(files):
        deliver(
            folder, f"{number}.csv", "id,day,drug\n" + "".join(f"{one},Zinc\n" for one in lines)
        )
        intake, rows = load(folder)
    assert intake.refused == []
    os.remove(folder / ".tocsin" / "warehouse.duckdb")
    assert load(folder)[1] == rows
    return {row["record_id"]: str(row["time"] or row["day"]) for row in rows}


@pytest.mark.parametrize(
    "files",
    list(
        permutations(
            [["1,2024-12-30T00:00:00Z"], ["2,2024-12-30T00:00:00Z", "3,2024-12-30T15:00:00Z"]]
        )
    ),
)
def test_midnight_in_utc_is_a_time_in_a_feed_that_has_other_times(tmp_path, files):
    assert one_by_one(tmp_path, NEW_YORK, files) == {
        "1": "2024-12-29 19:00:00",
        "2": "2024-12-29 19:00:00",
        "3": "2024-12-30 10:00:00",
    }


def test_one_time_among_many_midnights_leaves_them_dates(tmp_path):
    dates = [f"{number},2024-12-30T00:00:00Z" for number in range(30)]
    read = one_by_one(
        tmp_path, NEW_YORK, [dates, ["a,2024-12-30T00:00:00Z", "b,2024-12-30T15:00Z"]]
    )
    assert (read["0"], read["a"], read["b"]) == ("2024-12-30", "2024-12-30", "2024-12-30 10:00:00")


@pytest.mark.parametrize(
    "files",
    list(
        permutations(
            [
                ["1,2024-12-29", "2,2024-12-29", "3,2024-12-29", "stray,2020-12-29"],
                ["4,2024-12-30", "5,2024-12-30", "other stray,2020-12-30"],
            ]
        )
    ),
)
def test_a_year_is_stray_by_the_dates_of_the_whole_feed(tmp_path, files):
    assert sorted(one_by_one(tmp_path, MAPPING, files)) == list("12345")
    assert sorted(table(tmp_path, "quarantine")["row"]) == ["2020-12-29", "2020-12-30"]


def test_a_stray_counts_once_an_archive_has_reached_it(tmp_path):
    recent = [f"{number},2024-12-29" for number in range(9)]
    archive = [f"{year},{year}-06-01" for year in range(2019, 2024)]
    assert "old" in one_by_one(tmp_path, MAPPING, [[*recent, "old,2018-12-29"], archive])
    assert table(tmp_path, "quarantine").empty


def test_a_file_of_one_bad_row_is_quarantined_like_any_row(tmp_path):
    files = [["1,"], ["2,2024-12-29"], ["3,2024-12"]]
    assert one_by_one(tmp_path, MAPPING, files) == {"2": "2024-12-29"}
    assert table(tmp_path, "quarantine")["reason"].tolist() == [
        "the date is missing",
        "the date has no day",
    ]


def test_a_short_file_takes_the_order_of_day_and_month_from_its_feed(tmp_path):
    assert one_by_one(tmp_path, MAPPING, [["1,31/01/2024"], ["2,01/02/2024"]])["2"] == "2024-02-01"


def test_a_count_past_the_limit_is_named_as_such(tmp_path):
    load(make(tmp_path, {"a.csv": "day,n\n2024-01-01,3000000000\n2024-01-02,3\n"}, {"count": "n"}))
    assert table(tmp_path, "quarantine")["reason"].tolist() == [
        "the count is over the limit of 1,000,000,000"
    ]


def test_true_in_a_rule_of_exclusion_stands_for_every_yes(tmp_path):
    rows = "day,flag\n2024-01-01,x\n2024-01-01,positive\n2024-01-01,no\n"
    make(tmp_path, {"a.csv": rows}, {"exclude": [{"column": "flag", "values": [True]}]})
    assert load(tmp_path)[0].rows["excluded"] == 2


def test_a_rule_of_exclusion_is_named_until_it_has_matched_a_row(tmp_path):
    rules = [{"column": "state", "values": ["void"]}, {"column": "state", "values": ["test"]}]
    make(tmp_path, {"a.csv": "day,state\n2024-01-01,open\n2024-01-01,test\n"}, {"exclude": rules})
    (note,) = load(tmp_path)[0].notes
    assert "never matched" in note
    assert "'void'" in note
    deliver(tmp_path, "b.csv", "day,state\n2024-01-02,void\n")
    assert load(tmp_path)[0].notes == []
