"""Running totals, corrections, suppressed cells and wide files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.projects import deliver, load, make, table
from tocsin.reading.corrections import settle

COUNT = {"count": "n"}


def settled(stated, *, running_totals=False):
    days = np.datetime64("2024-01-01") + np.arange(len(stated))
    return settle(np.zeros(len(stated), int), days, np.array(stated), running_totals=running_totals)


def series(*counts, first=1):
    return "day,n\n" + "".join(f"2024-01-{day:02},{n}\n" for day, n in enumerate(counts, first))


def counts(folder):
    return [row["count"] for row in load(folder)[1]]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 50)), min_size=1), st.randoms())
def test_running_totals_give_back_their_steps_in_any_order_of_rows(steps, random):
    keys, rises = np.array(steps).T
    totals = np.array([rises[: i + 1][keys[: i + 1] == key].sum() for i, key in enumerate(keys)])
    days = np.datetime64("2024-01-01") + np.arange(len(steps))
    order = random.sample(range(len(steps)), len(steps))
    found = settle(keys[order], days[order], totals[order], running_totals=True)
    assert found.counts.tolist() == rises[order].tolist()


@given(st.lists(st.integers(-60, 100), min_size=1, max_size=200))
def test_corrections_keep_the_total_and_only_ever_lower_earlier_counts(stated):
    found = settled(stated)
    assert found.counts.sum() - found.unplaced == sum(stated)
    assert found.unplaced == max(-np.cumsum(stated).min(), 0)
    assert ((found.counts >= 0) & (found.counts <= np.maximum(stated, 0))).all()


@pytest.mark.parametrize(
    ("stated", "running_totals", "expected"),
    [
        ([10, 10, 200, 10, 10, -190, 10], False, [10, 10, 10, 10, 10, 0, 10]),
        ([1, 1, 1, -1], False, [1, 1, 0, 0]),
        ([10, 20, 30, 90, 50, 60], True, [10, 10, 10, 20, 0, 10]),
        ([100, 110, 7, 15], True, [100, 10, 7, 8]),  # a new year
        ([100, 110, 0, 130], True, [100, 10, 0, 20]),  # a slip
    ],
)
def test_a_correction_takes_back_what_stood_out(stated, running_totals, expected):
    assert settled(stated, running_totals=running_totals).counts.tolist() == expected


def test_a_correction_in_a_later_file_can_itself_be_corrected(tmp_path):
    make(tmp_path, {"a": series(5, 5, 90), "b": series(-85, first=4)}, COUNT)
    assert counts(tmp_path) == [5, 5, 5, 0]
    deliver(tmp_path, "c", series(6, first=4))
    assert counts(tmp_path) == [5, 5, 90, 6]


def test_a_total_runs_on_from_an_earlier_file_and_from_before_the_first_day(tmp_path):
    mapping = COUNT | {"running_totals": True, "earliest": "2024-01-02"}
    make(tmp_path, {"a": series(900, 905), "b": series(911, 920, first=3)}, mapping)
    assert counts(tmp_path) == [5, 6, 9]


def test_a_total_runs_on_under_a_new_name(tmp_path):
    content = "day,place,n\n2024-01-01,old,50\n2024-01-02,new,54\n"
    mapping = COUNT | {"running_totals": True, "region": "place"}
    make(tmp_path, {"a": content}, mapping, aliases="aliases.csv")
    (tmp_path / "aliases.csv").write_text("alias,name\nold,new\n")
    assert counts(tmp_path) == [50, 4]


def test_suppressed_cells_are_small_counts(tmp_path):
    content = series("<5", "< 11", "≤5", "1-4", "<1", "*", "-999999", "Suppressed", "-1", 8)
    make(tmp_path, {"a": content}, COUNT | {"suppressed": [-1], "suppressed_as": 3})
    assert counts(tmp_path) == [2, 5, 3, 2, 0, 3, 3, 3, 3, 8]


def test_a_wide_file_is_corrected_cell_by_cell_and_a_new_column_is_named(tmp_path):
    files = {
        "a": "day,N,S,sum,tests\n2024-01-01,1,2,3,40\n2024-01-02,x1,,,\n",
        "b": "day,N,S,W,sum,tests\n2024-01-01,1,7,1,9,41\n",
    }
    intake, rows = load(
        make(tmp_path, files, {"region_counts": ["N", "S"], "denominator": "tests"})
    )
    found = sorted((row["region"], row["count"], row["denominator"]) for row in rows)
    assert found == [("N", 1, 41), ("S", 7, 41)]
    assert intake.rows == {"counted": 2, "duplicate": 2, "excluded": 0, "quarantined": 1}
    assert table(tmp_path, "quarantine")["line"].tolist() == [3]
    assert "new columns, which are not used: 'W'" in intake.notes[0]


def test_an_update_replaces_a_row_whatever_its_other_columns_say(tmp_path):
    files = {"a": "day,n,rate\n2024-01-01,5,0.5\n", "b": "day,n,rate\n2024-01-01,7,0.7\n"}
    assert counts(make(tmp_path, files, COUNT | {"overlap": "update"})) == [7]


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({}, ["2025-12-22", "2026-01-05"]),
        ({"week_system": "mmwr"}, ["2025-12-21", "2025-12-28", "2026-01-11"]),
    ],
)
def test_weeks_are_iso_unless_the_settings_say_otherwise(tmp_path, settings, days):
    rows = load(make(tmp_path, {"a": "day\n2025-W52\n2025-W53\n2026-W02\n"}, settings))[1]
    assert [str(row["day"]) for row in rows] == days
