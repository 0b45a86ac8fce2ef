"""Which rows are one record, however an export spells or shapes them. All rows are simulated."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.projects import deliver, load, make

FEATURES = {"age": {"column": "age"}}
NO_ID = {"substance": "drug", "features": FEATURES}
WITH_ID = NO_ID | {"id": "id"}


def visits(seed=0, size=120, **more):
    rng = np.random.default_rng(seed)
    days = [date(2024, 3, 1) + timedelta(int(day)) for day in np.sort(rng.integers(12, size=size))]
    drawn = {
        "day": list(map(str, days)),
        "drug": rng.choice(list("ABC"), size),
        "age": rng.integers(1, 90, size),
    }
    return pd.DataFrame(drawn).assign(**more)


def counted(folder, mapping, *files):
    make(folder, {}, mapping)
    for number, rows in enumerate(files):
        deliver(folder, f"export{number}.csv", rows)
        intake, records = load(folder)
        assert intake.refused == []
    return len(records)


NAMED = visits(
    name=[f"Person {n}" for n in range(120)], dob="1962-03-14", phone="555-0100", mrn="0042"
)
UNNAMED = visits(zip="02134", admitted="true", weight="70", remark="")


@pytest.mark.parametrize(
    ("first", "again"),
    [
        pytest.param(NAMED, NAMED.assign(dob="3/14/1962"), id="a date by a spreadsheet"),
        pytest.param(NAMED, NAMED.assign(dob="1962-03-14 00:00:00")[5:7], id="a timestamp"),
        pytest.param(NAMED, NAMED.assign(mrn="42")[5:7], id="lost zeros"),
        pytest.param(NAMED, NAMED.assign(dob="22719"), id="a serial number"),
        pytest.param(NAMED, NAMED.assign(dob=""), id="a column emptied"),
        pytest.param(NAMED, NAMED.drop(columns="phone"), id="a column less"),
        pytest.param(NAMED.drop(columns="dob"), NAMED, id="a column more"),
        pytest.param(UNNAMED, UNNAMED.drop(columns="zip"), id="an unused column less"),
        pytest.param(
            UNNAMED,
            UNNAMED.assign(zip="2134", admitted="1", weight="70.0", remark="NA"),
            id="values",
        ),
    ],
)
def test_rows_with_no_id_that_come_again_in_another_form_count_once(tmp_path, first, again):
    assert counted(tmp_path, NO_ID, first, again) == 120


@pytest.mark.parametrize(
    "others",
    [
        pytest.param(NAMED.assign(dob="1963-03-14"), id="alike but for a hidden column"),
        pytest.param(visits(seed=1, ward="3"), id="another site, with other columns"),
    ],
)
def test_other_people_count_too(tmp_path, others):
    assert counted(tmp_path, NO_ID, NAMED, others) == 240


def numbered_by_day(rows):
    return rows.assign(id=rows["day"] + "-" + rows.groupby("day").cumcount().astype(str))


@pytest.mark.parametrize("column", ["hospital", "C_BioSense_Facility_ID", "EMS Agency"])
def test_sites_whose_ids_are_the_date_and_a_number_keep_their_records(tmp_path, column):
    north = numbered_by_day(visits(**{column: "North"}))
    south = numbered_by_day(visits(seed=1, size=60, **{column: "South"}))
    renamed = south.assign(**{column: "South General"})
    assert counted(tmp_path / "two", WITH_ID, north, south) == 180
    assert counted(tmp_path / "renamed", WITH_ID, north, south, renamed, renamed) == 180


@pytest.mark.parametrize("placeholder", ["PENDING", "tbd", "none", "0", "000000", "99999999"])
def test_rows_that_wait_for_their_id_are_records_of_their_own(tmp_path, placeholder):
    numbered = visits(id=[str(100_000 + n) for n in range(120)])
    waiting = numbered.assign(id=numbered["id"].mask(numbered.index % 10 == 5, placeholder))
    assert counted(tmp_path / "waiting", WITH_ID, waiting) == 120
    assert counted(tmp_path / "given", WITH_ID, waiting, numbered) == 120
