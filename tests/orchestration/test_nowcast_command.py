"""`tocsin nowcast` on plain files, and how `init` finds the day of the report."""

import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli, cli_frame, load, make, shell
from tocsin.reading.cells import is_pending


@pytest.fixture(scope="module")
def cases():
    """Simulated."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=150).repeat(rng.poisson(20, 150))
    reported = days + pd.to_timedelta(rng.poisson(4, len(days)), "D")
    frame = pd.DataFrame(
        {"onset": days, "reported": reported, "county": rng.choice(["A", "B"], len(days))}
    )
    return frame[frame["reported"] <= days[-1]]


def written(frame, folder, **options):
    frame.to_csv(folder / "cases.csv", index=False, **options)
    return folder / "cases.csv"


def test_a_replay_has_what_had_been_reported_by_each_day(cases, tmp_path):
    options = ["--by", "county", "--window", 3, "--max-delay", 6, "--as-of"]
    replayed = cli_frame(
        "nowcast", written(cases, tmp_path), *options, "2024-04-03", "--replay-from", "2024-04-01"
    )
    assert " ".join(replayed) == "as_of county day so_far q025 q10 q25 q50 q75 q90 q975"
    assert len(replayed) == 3 * 2 * 6
    in_time = cases[(cases["reported"] - cases["onset"]).dt.days <= 6]
    for row in replayed.itertuples():
        back = (pd.Timestamp(row.day) - in_time["onset"]).dt.days
        is_in = back.between(0, 2) & (in_time["reported"] <= row.as_of)
        assert row.so_far == (is_in & (in_time["county"] == row.county)).sum() <= row.q025
    alone = cli_frame(
        "nowcast",
        written(cases[cases["reported"] <= "2024-04-01"], tmp_path),
        *options,
        "2024-04-01",
    )
    pd.testing.assert_frame_equal(alone, replayed[replayed["as_of"] == "2024-04-01"])


def test_records_additions_and_restated_totals_give_one_nowcast(cases, tmp_path):
    options = ["--by", "county", "--max-delay", 10]
    expected = cli_frame(
        "nowcast", written(cases, tmp_path, sep=";", date_format="%d.%m.%Y"), *options
    )
    added = cases.value_counts().sort_index().reset_index()
    pd.testing.assert_frame_equal(
        cli_frame("nowcast", written(added, tmp_path), *options), expected
    )
    restated = added.assign(count=added.groupby(["onset", "county"])["count"].cumsum())
    found = cli_frame("nowcast", written(restated, tmp_path), *options, "--revised", "reported")
    pd.testing.assert_frame_equal(found, expected)


def test_it_draws_a_chart_and_imports_neither_dagster_nor_dbt(cases, tmp_path):
    script = (
        "import sys; from orchestration.cli import tocsin; tocsin(sys.argv[1:], standalone_mode=False); "
        "sys.exit(bool({'dagster', 'dbt'} & sys.modules.keys()))"
    )
    arguments = ["nowcast", written(cases, tmp_path), "--plot", tmp_path / "chart.svg"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)
    assert "as of 2024-05-29" in (tmp_path / "chart.svg").read_text()


def test_a_file_with_no_report_date_is_refused_with_the_flag(cases, tmp_path):
    result = shell("nowcast", written(cases.drop(columns="reported"), tmp_path))
    assert (result.returncode, "--reported" in result.stderr) == (2, True)


def test_the_benchmark_is_within_its_targets(data):
    found = cli_frame("benchmark", "nowcast", data)
    assert found["wis_so_far"].round().tolist()[:2] == [1128, 188]
    assert (found["share"] <= [0.080, 0.090, 0.18]).all() and (found["cover_95"] >= 0.9).all()


@pytest.mark.parametrize(
    ("name", "flags", "is_taken"),
    [
        *(
            (name, (), True)
            for name in ("Date Received", "notification_date", "Meldedatum", "tox_result_date")
        ),
        ("discharge_date", (), False),
        ("seen_by_us", ("--reported", "seen_by_us"), True),
        ("reported", ("--reported", "none"), False),
    ],
)
def test_init_finds_the_day_of_the_report(cases, tmp_path, name, flags, is_taken):
    path = written(
        cases[["reported", "onset", "county"]].rename(columns={"reported": name}), tmp_path
    )
    cli("init", tmp_path / "p", "--from", path, *flags)
    records = tomllib.loads((tmp_path / "p" / "tocsin.toml").read_text())["records"]
    assert (records["time"], records.get("reported")) == ("onset", name if is_taken else None)


def test_the_date_of_an_export_is_no_day_of_report(cases, tmp_path):
    cli("init", tmp_path / "p", "--from", written(cases.assign(reported="2024-06-01"), tmp_path))
    records = tomllib.loads((tmp_path / "p" / "tocsin.toml").read_text())["records"]
    assert (records.get("reported"), records["ignore"]) == (None, ["reported"])


def test_with_no_id_a_later_report_adds_to_its_day_and_a_repeated_one_does_not(tmp_path):
    files = {
        "1.csv": "day,reported\n2024-01-01,2024-01-02\n",
        "2.csv": "day,reported\n2024-01-01,2024-01-05\n",
        "3.csv": "day,reported\n2024-01-01,2024-01-02\n2024-01-01,2024-01-05\n",
    }
    assert (
        load(make(tmp_path, dict(list(files.items())[:2]), {"reported": "reported"}))[0].rows[
            "counted"
        ]
        == 2
    )
    assert [
        str(row["known"]) for row in load(make(tmp_path, files, {"reported": "reported"}))[1]
    ] == [
        "2024-01-02",
        "2024-01-05",
    ]


def test_only_a_value_that_names_nothing_is_pending():
    waiting = [
        "PENDING",
        "Pending toxicology",
        "tox. pending",
        "Awaiting lab results",
        "TBD",
        "Befund ausstehend",
    ]
    named = [
        "Pendimethalin",
        "Fentanyl (pending confirmation)",
        "Toxic mushroom",
        "Undetermined",
        "Drugs",
        "R99",
    ]
    assert [value for value in waiting + named if is_pending(value)] == waiting
    assert is_pending("r99", also=["R99"])
