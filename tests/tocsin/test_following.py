"""The counts are those that the source would give today. All rows are simulated."""

import os
import random
import shutil
from collections import Counter
from datetime import date, timedelta

import pandas as pd
import pytest
import sqlalchemy as sa

from tests.projects import deliver, load, make, table
from tocsin.ingest.marks import ACCEPT, UNDO, decide, set_retracted
from tocsin.ingest.removals import dropping_delivery
from tocsin.project import Project

MAPPING = {"id": "id", "substance": "drug"}
FIRST = date(2024, 3, 1)


def day(number):
    return str(FIRST + timedelta(int(number)))


def calls(days=range(30), per_day=10, prefix="", **more):
    rows = [(f"{prefix}{k}-{i}", day(k), "AB"[i % 2]) for k in days for i in range(per_day)]
    return pd.DataFrame(rows, columns=["id", "day", "drug"]).assign(**more)


def after(folder, name, content):
    """Deliver a file, and give the ids that count and the warnings."""
    deliver(folder, name, content)
    intake, rows = load(folder)
    assert intake.refused == []
    return {row["record_id"] for row in rows}, " ".join(intake.notes)


def start(folder, content, mapping=MAPPING):
    return after(make(folder, {}, mapping), "calls.csv", content)[0]


def test_an_id_that_a_whole_export_drops_is_removed_accounted_for_and_can_be_put_back(tmp_path):
    three = calls(range(3), per_day=1)
    start(tmp_path, three)
    ids, notes = after(tmp_path, "calls.csv", three.drop(index=1))
    assert (ids, "were removed (1)" in notes) == ({"0-0", "2-0"}, True)
    assert load(tmp_path)[0].rows == {
        "counted": 2,
        "duplicate": 2,
        "excluded": 0,
        "quarantined": 0,
        "removed": 1,
    }
    assert table(tmp_path, "removals")[["record_id", "state"]].values.tolist() == [
        ["1-0", "removed"]
    ]
    project = Project.open(tmp_path)
    decide(project, dropping_delivery(project, "calls.csv").digest, UNDO)
    longer = calls(range(4), per_day=1)
    assert after(tmp_path, "calls.csv", longer.drop(index=1))[0] == set(longer["id"])


def test_a_row_on_the_first_day_and_one_beyond_a_shortened_export_are_removed(tmp_path):
    rows = calls(range(5), per_day=4)
    start(tmp_path, pd.concat([rows, calls([5], per_day=1)]))
    assert after(tmp_path, "2.csv", rows.drop(index=0))[0] == set(rows["id"][1:]) | {"5-0"}
    later = pd.concat([rows.drop(index=0), calls([6])])
    assert after(tmp_path, "3.csv", later)[0] == set(later["id"])


@pytest.mark.parametrize(
    "later",
    [
        pytest.param(calls().iloc[::7].assign(drug="C"), id="corrections"),
        pytest.param(calls().iloc[100:119].drop(index=105).assign(drug="C"), id="a day recoded"),
        pytest.param(calls().iloc[::7].assign(outcome="admitted"), id="unused cells corrected"),
        pytest.param(
            calls().iloc[100:119].drop(index=105).assign(outcome="well"), id="a day followed up"
        ),
        pytest.param(calls(prefix="B", per_day=40), id="another site"),
        pytest.param(pd.concat([calls(prefix="B"), calls().iloc[[55]]]), id="a transferred case"),
        pytest.param(calls(range(1, 31)).iloc[6:], id="ragged first day"),
        pytest.param(calls(range(1, 31)).iloc[1:], id="barely ragged first day"),
        pytest.param(calls(range(31)).iloc[6:], id="ragged on the feed's first day"),
        pytest.param(calls().iloc[:155], id="cut short within a day"),
        pytest.param(
            calls().iloc[[3, 152, 171, *range(173, 180), *range(181, 300)]], id="changed lately"
        ),
        pytest.param(calls().iloc[:0], id="no rows"),
    ],
)
def test_a_file_that_does_not_send_its_span_again_removes_nothing(tmp_path, later):
    before = start(tmp_path, calls())
    ids, notes = after(tmp_path, "calls.csv", later)
    assert (ids, "lacks" in notes) == (before | set(later["id"]), False)


def test_one_sites_export_leaves_the_rows_of_another_site_in_a_joint_file(tmp_path):
    north = calls(site="North")
    south = calls(per_day=1, prefix="S", site="South")
    before = start(tmp_path, pd.concat([north, south]), MAPPING | {"region": "site"})
    assert after(tmp_path, "north.csv", north.drop(index=55))[0] == before - {"5-5"}


def test_a_column_that_names_the_site_tells_sites_apart_though_no_setting_uses_it(tmp_path):
    north = calls(Hospital="North")
    before = start(tmp_path, pd.concat([north, calls(per_day=1, prefix="S", Hospital="South")]))
    assert after(tmp_path, "north.csv", north.drop(index=55))[0] == before - {"5-5"}
    assert after(tmp_path, "north.csv", north.drop(index=[55, 66]))[0] == before - {"5-5", "6-6"}


@pytest.mark.parametrize("is_joint", [False, True])
@pytest.mark.parametrize("mapping", [MAPPING, MAPPING | {"region": "site"}])
def test_sites_that_each_number_their_records_from_one_keep_them_all(tmp_path, mapping, is_joint):
    north = calls(range(10), site="North").assign(id=range(100))
    south = calls(range(10), per_day=2, site="South").assign(id=range(20))
    start(tmp_path, pd.concat([north, south]) if is_joint else north, mapping)
    after(tmp_path, "south.csv", south)
    assert len(load(tmp_path)[1]) == 120
    after(tmp_path, "fix.csv", south.iloc[[7]].assign(drug="C"))
    after(tmp_path, "north.csv", north.drop(index=55))
    counted = Counter(row["substances"][0] for row in load(tmp_path)[1])
    assert counted == {"A": 60, "B": 58, "C": 1}


def test_records_whose_region_or_date_is_corrected_still_count_once(tmp_path):
    start(tmp_path, calls(site="North"), MAPPING | {"region": "site"})
    after(tmp_path, "1.csv", calls(site="South").iloc[::7].assign(drug="C"))
    after(tmp_path, "2.csv", calls(site="North").iloc[1::7].assign(day=day(3)))
    assert len(load(tmp_path)[1]) == 300


def test_the_run_asks_where_two_sites_with_no_ids_may_have_rows_alike(tmp_path):
    start(tmp_path, pd.DataFrame({"day": day(0), "drug": list("AABCDE")}), {"substance": "drug"})
    south = pd.DataFrame({"day": day(0), "drug": list("AABCDF")})
    assert 'overlap = "add"' in after(tmp_path, "south.csv", south)[1]


@pytest.mark.parametrize("mapping", [MAPPING, {"substance": "drug"}], ids=["ids", "no ids"])
def test_an_exports_own_date_and_row_numbers_change_no_record(tmp_path, mapping):
    def exported(rows, number):
        return rows.assign(Row=range(len(rows)), ExportedAt=day(number))

    rows = calls(range(3), per_day=4)
    start(tmp_path, exported(rows, 3), mapping)
    notes = after(tmp_path, "calls.csv", exported(rows.drop(index=5), 4))[1]
    assert (len(load(tmp_path)[1]), "?" in notes) == (11, False)


def test_the_feeds_first_rows_are_removed_once_the_exports_start_has_stood_for_two_days(tmp_path):
    start(tmp_path, calls(range(10)))
    counted = [after(tmp_path, "calls.csv", calls(range(end)).iloc[3:])[0] for end in (11, 12, 13)]
    assert [len(ids) for ids in counted] == [110, 120, 127]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_an_export_of_the_latest_hundred_rows_loses_nothing(tmp_path, order):
    rows = pd.concat([calls([0], per_day=40), calls(range(1, 20), per_day=5)])
    start(tmp_path, rows.iloc[:100].iloc[::order])
    for end in range(105, 136, 5):
        window = rows.iloc[end - 100 : end].iloc[::order]
        assert after(tmp_path, "calls.csv", window)[0] == set(rows["id"][:end])


def test_an_old_row_that_stays_in_a_rolling_export_does_not_stretch_its_window(tmp_path):
    start(tmp_path, calls())
    for first in range(2, 7):
        window = pd.concat([calls([1]).iloc[[4]], calls(range(first, first + 30))])
        assert after(tmp_path, "calls.csv", window)[0] == set(calls(range(first + 30))["id"])


def test_a_row_that_a_database_deletes_is_removed_though_a_file_sent_it_later(
    tmp_path, monkeypatch
):
    url = f"sqlite:///{tmp_path / 'db'}"
    monkeypatch.setenv("CALLS", url)
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    make(tmp_path, {}, MAPPING, sources={"calls": {"url_env": "CALLS", "table": "calls"}})
    rows = calls(range(5))
    rows.to_sql("calls", engine, index=False)
    load(tmp_path)
    after(tmp_path, "sample.csv", rows.iloc[20:25])
    rows.drop(index=22).to_sql("calls", engine, index=False, if_exists="replace")
    assert {row["record_id"] for row in load(tmp_path)[1]} == set(rows["id"]) - {"2-2"}


def test_a_database_that_takes_the_place_of_files_drops_what_it_lacks(tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path / 'db'}"
    monkeypatch.setenv("CALLS", url)
    before = start(tmp_path, calls())
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    calls().drop(index=55).to_sql("calls", engine, index=False)
    make(tmp_path, {}, MAPPING, sources={"calls": {"url_env": "CALLS", "table": "calls"}})
    assert {row["record_id"] for row in load(tmp_path)[1]} == before - {"5-5"}


def test_a_joint_file_of_corrections_exposes_no_site_to_the_export_of_another(tmp_path):
    start(tmp_path, calls())
    after(tmp_path, "south.csv", calls(prefix="S"))
    fixes = pd.concat([calls().iloc[50:53], calls(prefix="S").iloc[[55]]]).assign(drug="C")
    before = after(tmp_path, "fixes.csv", fixes)[0]
    assert after(tmp_path, "calls.csv", calls())[0] == before


def test_small_sites_in_a_joint_history_outlast_one_sites_export(tmp_path):
    small = [calls(range(5, 10), per_day=1, prefix=site, site=site) for site in "ST"]
    north = calls(site="North")
    before = start(tmp_path, pd.concat([north, *small]), MAPPING | {"region": "site"})
    assert after(tmp_path, "north.csv", north)[0] == before


def test_a_window_that_moves_by_the_hour_loses_nothing(tmp_path):
    hours = calls(range(5)).assign(day=pd.date_range(FIRST, periods=50, freq="h").astype(str))
    start(tmp_path, hours.iloc[:40].iloc[::-1])
    for step in (1, 6):
        window = hours.iloc[step : 40 + step].iloc[::-1]
        assert after(tmp_path, "calls.csv", window)[0] == set(hours["id"][: 40 + step])


def test_a_row_that_an_export_garbles_keeps_its_earlier_version(tmp_path):
    before = start(tmp_path, calls())
    garbled = calls()
    garbled.loc[55, "day"] = "soon"
    assert after(tmp_path, "calls.csv", garbled)[0] == before


@pytest.mark.parametrize(
    "kept",
    [
        pytest.param(calls().iloc[::2], id="every other row"),
        pytest.param(calls().iloc[::10], id="a tenth"),
        pytest.param(calls().drop(index=range(90, 210)), id="twelve days"),
    ],
)
def test_an_export_that_lacks_too_much_is_held_until_someone_decides(tmp_path, kept):
    before = start(tmp_path, calls())
    ids, notes = after(tmp_path, "calls.csv", pd.concat([kept, calls([30])]))
    assert (ids, "lacks too many" in notes) == (before | set(calls([30])["id"]), True)
    held = table(tmp_path, "removals")
    assert set(held["state"]) == {"held"}
    assert set(held["record_id"]) >= before - set(kept["id"]) - set(calls([0])["id"])
    decide(Project.open(tmp_path), held["digest"][0], ACCEPT)
    intake, rows = load(tmp_path)
    assert {row["record_id"] for row in rows} == ids - set(held["record_id"])
    assert "too many" not in " ".join(intake.notes)


def test_a_deletion_is_followed_after_two_exports_were_held(tmp_path):
    rows = calls()
    start(tmp_path, rows)
    for _ in range(2):
        rows = pd.concat([rows, calls([30], per_day=1, prefix=str(len(rows)))], ignore_index=True)
        after(tmp_path, "calls.csv", rows.drop(index=range(80, 250)))
    assert after(tmp_path, "calls.csv", rows.drop(index=55))[0] == set(rows["id"]) - {"5-5"}


def test_a_record_that_was_corrected_in_a_file_of_its_own_can_be_deleted(tmp_path):
    before = start(tmp_path, calls())
    after(tmp_path, "fix.csv", calls().iloc[[55]].assign(drug="C"))
    assert after(tmp_path, "calls.csv", calls().drop(index=55))[0] == before - {"5-5"}


def test_a_whole_export_drops_a_record_that_was_alone_in_its_days_file(tmp_path):
    rows = calls(range(20), per_day=1)
    start(tmp_path, rows[:10])
    for number in range(10, 20):
        deliver(tmp_path, f"day{number}.csv", rows.iloc[[number]])
    assert after(tmp_path, "full.csv", rows.drop(index=14))[0] == set(rows["id"]) - {"14-0"}


def test_test_records_with_a_region_of_their_own_can_be_purged(tmp_path):
    rows = calls(county=["North", "South", "East"] * 100)
    rows.loc[100:111, "county"] = "TEST"
    start(tmp_path, rows, MAPPING | {"region": "county"})
    real = rows.query("county != 'TEST'")
    assert after(tmp_path, "calls.csv", real)[0] == set(real["id"])


def test_an_export_that_is_cut_short_is_held_in_whatever_order_it_is(tmp_path):
    rows = calls().assign(drug=list("ABCDE") * 60).sort_values(["drug", "day"])
    before = start(tmp_path, rows)
    ids, notes = after(tmp_path, "calls.csv", rows.iloc[:-60])
    assert (ids, "lacks too many" in notes) == (before, True)


def test_a_held_export_is_settled_by_a_whole_one(tmp_path):
    start(tmp_path, calls())
    after(tmp_path, "calls.csv", calls().iloc[::2])
    assert after(tmp_path, "calls.csv", calls(range(31))) == (set(calls(range(31))["id"]), "")


def test_a_count_that_a_revised_export_no_longer_lists_is_zero(tmp_path):
    counts = calls(per_day=2, n=5).drop(columns="id")
    start(tmp_path, counts, {"substance": "drug", "count": "n", "overlap": "update"})
    after(tmp_path, "week2.csv", counts.drop(index=21))
    assert sum(row["count"] for row in load(tmp_path)[1]) == 5 * 59


@pytest.mark.parametrize("names", [["export.csv"] * 3, ["1.csv", "2.csv", "3.csv"]])
def test_the_latest_delivery_stands_even_if_its_content_was_seen_before(tmp_path, names):
    make(tmp_path, {}, MAPPING)
    for name, drug in zip(names, ["Aspirin", "Bleach", "Aspirin"], strict=True):
        deliver(tmp_path, name, f"id,day,drug\n1,{day(0)},{drug}\n")
        assert [row["substances"] for row in load(tmp_path)[1]] == [[drug]]
    Project.open(tmp_path).warehouse.unlink()
    intake, rows = load(tmp_path)
    assert (intake.landed, rows[0]["substances"]) == ([], ["Aspirin"])


def test_an_old_file_that_is_touched_moved_or_retracted_undoes_no_correction(tmp_path):
    start(tmp_path, f"id,day,drug\n1,{day(0)},Aspirin\n")
    after(tmp_path, "fix.csv", f"id,day,drug\n1,{day(0)},Bleach\n")
    inbox = tmp_path / "inbox"
    (inbox / "done").mkdir()
    shutil.copy2(inbox / "calls.csv", inbox / "done")
    os.utime(inbox / "calls.csv")
    assert load(tmp_path)[1][0]["substances"] == ["Bleach"]
    set_retracted(Project.open(tmp_path), "calls.csv", retracted=True)
    shutil.copy(inbox / "calls.csv", inbox / "again.csv")
    assert load(tmp_path)[1][0]["substances"] == ["Bleach"]


def change_at_random(source, past, draw, days):
    """Insert, update, move, delete and revert rows that are dated on one of `days`."""
    for _ in range(draw.randrange(8)):
        present = sorted(key for key, (number, _) in source.items() if number in days)
        key = draw.choice(present)
        before = dict(source)
        match draw.choice(["insert", "update", "move", "delete", "revert"]):
            case "insert":
                source[f"new{draw.random()}"] = (draw.choice(days), draw.choice("ABC"))
            case "update":
                source[key] = (source[key][0], draw.choice("ABC"))
            case "move":
                source[key] = (draw.choice(days), source[key][1])
            case "delete":
                del source[key]
            case "revert":
                for key, old in past[-1:]:
                    if old[0] in days and source.get(key, old)[0] in days:
                        source[key] = old
        past += [(key, old) for key, old in before.items() if source.get(key) != old]


def write_table(engine, source, draw):
    """Stamps are drawn from past and future, and most rows keep theirs when they change."""
    with engine.begin() as db:
        db.exec_driver_sql(
            "create table if not exists calls (id text, day date, drug text, stamp int)"
        )
        stamps = dict(db.exec_driver_sql("select id, stamp from calls").fetchall())
        db.exec_driver_sql("delete from calls")
        rows = [
            {
                "id": key,
                "day": day(number),
                "drug": drug,
                "stamp": stamps.get(key, draw.randrange(10**8)),
            }
            for key, (number, drug) in source.items()
        ]
        db.execute(sa.text("insert into calls values (:id, :day, :drug, :stamp)"), rows)


@pytest.mark.parametrize("mapping", [MAPPING, {"substance": "drug"}], ids=["ids", "no ids"])
@pytest.mark.parametrize("way", ["sqlite", "postgresql", "whole", "rolling"])
@pytest.mark.parametrize("seed", range(int(os.environ.get("TOCSIN_SEEDS", "1"))))
def test_after_random_changes_the_counts_are_a_plain_count_of_the_source(
    tmp_path, request, monkeypatch, seed, way, mapping
):
    draw = random.Random(f"{seed} {way} {mapping}")
    source = {f"{k}-{i}": (k, draw.choice("ABC")) for k in range(8) for i in range(12)}
    past = []
    make(tmp_path, {}, mapping)
    if is_database := way in ("sqlite", "postgresql"):
        url = (
            f"sqlite:///{tmp_path / 'db'}"
            if way == "sqlite"
            else request.getfixturevalue("postgres")
        )
        monkeypatch.setenv("CALLS", url)
        engine = sa.create_engine(url, poolclass=sa.NullPool)
        with engine.begin() as db:
            db.exec_driver_sql("drop table if exists calls")
        settings = {"calls": {"url_env": "CALLS", "table": "calls", "changed": "stamp"}}
        make(tmp_path, {}, mapping, sources=settings)
    for today in range(7, 15):
        source |= {f"{today}-{i}": (today, draw.choice("ABC")) for i in range(12)}
        # A rolling export cannot tell of the days before its window, or of its ragged first day.
        oldest = today - 5 if way == "rolling" else 0
        change_at_random(source, past, draw, range(oldest, today + 1))
        if is_database:
            write_table(engine, source, draw)
        else:
            rows = [
                (key, day(number), drug)
                for key, (number, drug) in source.items()
                if number >= oldest or today == 7 or (number == oldest - 1 and draw.random() < 0.5)
            ]
            deliver(
                tmp_path,
                draw.choice(["calls.csv", f"{today}.csv"]),
                pd.DataFrame(rows, columns=["id", "day", "drug"]),
            )
        if today == 11:
            Project.open(tmp_path).warehouse.unlink()
            shutil.rmtree(tmp_path / ".tocsin" / "sources", ignore_errors=True)
        intake, counted = load(tmp_path)
        assert intake.refused == []
        assert Counter((str(row["day"]), *row["substances"]) for row in counted) == Counter(
            (day(number), drug) for number, drug in source.values()
        )
        assert sum(intake.rows.values()) == table(tmp_path, "files")["rows_read"].sum()
