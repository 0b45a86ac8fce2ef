"""The share of records that came with a definition's columns, and a column's first values."""

from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pytest

from detectors.feeds.first_values import find_first_values
from tests.projects import make
from tocsin.project import Project
from tocsin.scoring.absences import find_absences
from tocsin.watching.watchlist import Watchlist

DAYS = pd.date_range(end=date.today(), periods=42)
REGIONS = ["N1", "N2", "S1"]


def absences(folder, rows, step_days):
    """`rows` have day, region, count, and whether they came without each of `a` and `b`."""
    sections = {
        "period": "day" if step_days == 1 else "week",
        "definitions": {"both": {"where": "a = 1 and b = 1"}},
        "watch": {"regions": [1]},
    }
    project = Project.open(make(folder, {}, {"region": "region"}, **sections))
    with duckdb.connect() as db:
        db.register("drawn", rows)
        db.execute("""
            create table data_issues (day date, blocking boolean);
            create table records as select day::date as day, region, count,
                map {'a': if(no_a, null, '1'), 'b': if(no_b, null, '1')} as cells from drawn
        """)
        days = DAYS[step_days - 1 :: step_days].to_numpy("datetime64[D]")
        return find_absences(db, project.settings, Watchlist.of(project), days)


def draw(seed):
    rng = np.random.default_rng(seed)
    size = 150
    days = rng.integers(len(DAYS), size=size)
    columns = {
        "day": DAYS[days],
        "region": rng.choice(REGIONS, size),
        "count": rng.integers(1, 5, size),
        "no_a": rng.random(size) < rng.choice([0, 0.5, 1], len(DAYS))[days],
        "no_b": rng.random(size) < 0.1,
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("step_days", [1, 7])
@pytest.mark.parametrize("seed", range(3))
def test_each_share_is_that_of_a_plain_count(tmp_path, seed, step_days):
    rows = draw(seed)
    changes = absences(tmp_path, rows, step_days)
    rows["step"] = (rows["day"] - DAYS[0]).dt.days // step_days
    rows["whole"] = rows["count"] * ~(rows["no_a"] | rows["no_b"])
    for region, inside in {"all": REGIONS, "N*": ["N1", "N2"], "S1": ["S1"]}.items():
        sums = rows[rows["region"].isin(inside)].groupby("step")[["whole", "count"]].sum()
        shares = changes.with_columns("both", region)[sums.index]
        assert shares == pytest.approx((sums["whole"] / sums["count"]).to_numpy())


@pytest.mark.parametrize("seed", range(3))
def test_no_step_depends_on_a_later_one(tmp_path, seed):
    rows = draw(seed)
    whole = absences(tmp_path, rows, 1)
    early = absences(tmp_path, rows[rows["day"] < DAYS[20]], 1)
    for region in ("all", *REGIONS):
        ours, theirs = (changes.with_columns("both", region)[:20] for changes in (whole, early))
        assert ours.tolist() == theirs.tolist()
    ours, theirs = ({c for c in one.found if c.day < DAYS[20].date()} for one in (whole, early))
    assert ours == theirs


def test_an_empty_day_amid_an_absence_is_no_zero(tmp_path):
    rows = pd.DataFrame({"day": DAYS[[0, 2, 5]], "no_a": [False, True, False]})
    changes = absences(tmp_path, rows.assign(region="N1", count=1, no_b=False), 1)
    assert changes.with_columns("both", "N1")[:7].tolist() == [1, 1, 0, 0, 0, 1, 1]


def test_a_column_that_begins_to_be_filled_is_told_from_an_outbreak_in_it():
    filled = np.repeat([0.0, 20.0], 40)
    begun = find_first_values(filled, empty=20 - filled, cycle=7, longest=28)
    outbreak = find_first_values(filled, empty=np.full(80, 20.0), cycle=7, longest=28)
    assert (np.flatnonzero(begun).tolist(), outbreak.any()) == (list(range(40, 68)), False)
