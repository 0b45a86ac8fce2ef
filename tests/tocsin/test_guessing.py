"""`init` is right, or asks. All files here are simulated."""

import os
import pty
import re
import subprocess
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests import shapes
from tests.projects import TOCSIN, cli, cli_frame, load, shell
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reading.guessing import guess_settings
from tocsin.reading.guessing.choices import Choices, QuestionError
from tocsin.reading.table import read_table

DAYS = pd.date_range("2024-01-01", periods=60).strftime("%Y-%m-%d")


def poisson(mean, size=60, seed=0):
    return np.random.default_rng([seed, size, int(np.sum(mean))]).poisson(mean, size)


def daily(**columns):
    return pd.DataFrame({"date": DAYS} | columns)


def by_place(name, means, column="n"):
    frames = [
        daily(**{name: place, column: poisson(mean, seed=i)})
        for i, (place, mean) in enumerate(means.items())
    ]
    return pd.concat(frames, ignore_index=True)


def calls(**columns):
    rng = np.random.default_rng(0)
    drawn = {name: rng.choice(values, 400) for name, values in columns.items()}
    return pd.DataFrame({"date": np.sort(rng.choice(DAYS, 400))} | drawn)


def weeks(year, numbers, **columns):
    return pd.DataFrame(
        {"year": year, "week": numbers, "cases": poisson(30, len(numbers))} | columns
    )


def with_sum(frame, name, total, of, extra=0):
    parts = frame[frame[name].isin(list(of))]
    sums = parts.groupby("date", as_index=False)["n"].sum().assign(**{name: total})
    return pd.concat([frame, sums.assign(n=sums["n"] + extra)])


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="export.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture
def guess(saved):
    def settings(frame, **flags):
        rows = read_table(saved(frame), None, None, print)
        values = guess_settings(rows, Choices(**flags)).settings
        return values.pop("records") | values

    return settings


PLACES = by_place("zone", {"a": 30, "b": 20, "c": 12, "d": 9})
SUNDAYS = pd.date_range("2023-01-01", periods=20, freq="7D")

GUESSES = {
    "a count beside the weather": (
        daily(Höchsttemperatur=poisson(25), Hitzenotfälle=poisson(4)),
        {"count": "Hitzenotfälle"},
    ),
    "a count with no telling name": (daily(xq=poisson(9)), {"count": "xq"}),
    "numbered sites": (
        by_place("site", {1: 5, 2: 7, 3: 6}, "xq"),
        {"region": "site", "count": "xq"},
    ),
    "fips codes": (by_place("county_fips", {"01001": 5, "01003": 7}), {"region": "county_fips"}),
    "a population": (
        PLACES.assign(residents=PLACES["zone"].map(ord) * 1000).rename(columns={"n": "xq"}),
        {"count": "xq", "denominator": None},
    ),
    "all visits": (
        daily(ili=poisson(9), visits=poisson(200)),
        {"count": "ili", "denominator": "visits"},
    ),
    "all tests": (
        daily(positive=poisson(9), tests=poisson(90)),
        {"count": "positive", "denominator": "tests"},
    ),
    "counts beside their running total": (
        daily(a=poisson(9), b=poisson(9).cumsum()),
        {"count": "a", "running_totals": None},
    ),
    "totals that began before the file": (
        daily(cases=5000 + poisson(9).cumsum()),
        {"running_totals": True, "earliest": date(2024, 1, 2)},
    ),
    "zip codes as columns": (
        daily(**{"10001": poisson(5), "10002": poisson(8)}),
        {"region_counts": ["10001", "10002"]},
    ),
    "a total by its sum": (
        with_sum(PLACES, "zone", "e", "abcd"),
        {"exclude": [{"column": "zone", "values": ["e"]}]},
    ),
    "subtotals": (
        with_sum(with_sum(PLACES, "zone", "x", "ad"), "zone", "y", "bc"),
        {"exclude": [{"column": "zone", "values": ["x", "y"]}]},
    ),
    "a total with a part absent": (
        with_sum(PLACES, "zone", "e", "abcd", extra=poisson(2)),
        {"exclude": [{"column": "zone", "values": ["e"]}]},
    ),
    "a total by its name": (
        with_sum(PLACES, "zone", "All ages", "abcd", extra=poisson(40)),
        {"exclude": [{"column": "zone", "values": ["All ages"]}]},
    ),
    "a city as large as its suburbs": (
        by_place("zone", {"a": 3000, "b": 2000, "city": 5200, "All other": 4}),
        {"exclude": None},
    ),
    "a mark for small counts": (
        daily(n=np.where(poisson(9) < 6, -99, poisson(9))),
        {"suppressed": ["-99"], "suppressed_as": 3},
    ),
    "a flag named drug": (
        calls(Drug=[0, 0, 0, 1], Alcohol=[0, 0, 0, 1]),
        {"substance": None, "substance_flags": None},
    ),
    "ages are no counts": (
        calls(xq=range(90), hospital=list("AB")),
        {"count": None, "region": "hospital"},
    ),
    "first and second drug": (
        calls(primary_drug=list("ABC"), secondary_drug=["A", "B", "C", ""]),
        {"substance_columns": ["primary_drug", "secondary_drug"]},
    ),
    "zeros left empty": (
        daily(n=[n or "-" for n in poisson(1)]),
        {"count": "n", "empty_count": "zero"},
    ),
    "counties that share a name": (
        pd.concat(
            [by_place("county", {"A": 5, "B": 6, "C": 7}).assign(state=s) for s in ("OH", "TX")]
        ),
        {"region": "county", "region_within": "state"},
    ),
    "one total broken down twice": (
        pd.concat(
            [
                daily(by="age", group="0-39", n=poisson(9)),
                daily(by="age", group="40+", n=poisson(5)),
                daily(by="sex", group="F", n=poisson(9) + poisson(5) - poisson(5) // 2),
                daily(by="sex", group="M", n=poisson(5) // 2),
            ]
        ),
        {"exclude": [{"column": "by", "values": ["sex"]}], "running_totals": None},
    ),
    "all cases are no denominator": (
        daily(total_cases=poisson(30), deceased=poisson(2)),
        {"count": "total_cases", "denominator": None},
    ),
    "a clock": (calls(when=["08:15", "23:40"]), {"time": {"date": "date", "clock": "when"}}),
    "week 53 of 2025": (
        weeks(2025, range(30, 54)),
        {"week_system": "mmwr", "week_starts": "sunday"},
    ),
    "week 53 of 2015": (
        weeks(2015, range(30, 54)),
        {"week_system": "iso", "week_starts": "monday"},
    ),
    "saturdays beside the weeks": (
        weeks(2023, range(1, 21), ending=SUNDAYS + pd.Timedelta(days=6)),
        {"week_system": "mmwr"},
    ),
    "weeks by their last day": (
        pd.DataFrame({"week_ending": SUNDAYS, "cases": poisson(30, 20)}),
        {"period": "week", "week_starts": "monday"},
    ),
}


@pytest.mark.parametrize(("frame", "expected"), GUESSES.values(), ids=GUESSES)
def test_the_values_settle_the_reading(guess, frame, expected):
    found = guess(frame)
    assert {name: found.get(name) for name in expected} == expected


QUESTIONS = {
    "--week-system mmwr": weeks(2023, range(1, 40)),
    "--date-order day-first": pd.DataFrame({"date": ["01/02/2024", "03/02/2024"]}),
    "--count deaths": daily(cases=poisson(20), deaths=poisson(2)),
    "--count xq --count yq": daily(xq=poisson(20), yq=poisson(30)),
    "--count b --count c": daily(a=poisson(300), b=poisson(20), c=poisson(9)),
    "--count x --count y": daily(
        x=poisson(9), y=poisson(7), xy=poisson(9) + poisson(7), z=poisson(3)
    ),
    "--revised as_of": pd.concat(
        [PLACES.assign(as_of=day) for day in ("2024-03-01", "2024-03-08")]
    ),
    "--count none": daily(rate=poisson(20) / 7),
    "--running-totals": daily(cases=poisson(9).cumsum())[:12],
    "--date seen_date": calls(seen_date=DAYS),
    "--week ym": pd.DataFrame({"ym": range(202401, 202412), "cases": poisson(9, 11)}),
    "--total 'All ages'": with_sum(PLACES, "zone", "All ages", "abcd", extra=poisson(200)),
    "--region unit": by_place("unit", {"Ashby": 9, "Denholm": 5}),
    "--exclude metric=deaths": by_place("metric", {"cases": 30, "deaths": 2}),
    "--count n": daily(n=[f"{n} (est.)" if n % 2 else n for n in poisson(9)]),
    "--season-starts 40": pd.DataFrame(
        {"season": "2021-22", "week": range(1, 53), "n": poisson(9, 52)}
    ),
    "--columns-are regions": daily(Ashby=poisson(9), Denholm=poisson(8), Elm=poisson(7)),
    "--substance none": calls(gun=["Y", "N"], cold=["Y", "N"], heat=["Y", "N"]),
    "--id none": calls(case_id=range(100, 300)),
    "--no-merge-rows": pd.DataFrame(
        {"case_id": [7, 7, 8], "date": DAYS[0], "drug": list("ABA"), "version": [1, 2, 1]}
    ),
}


@pytest.mark.parametrize(("flags", "frame"), QUESTIONS.items(), ids=QUESTIONS)
def test_two_readings_are_asked_about_and_every_answer_ends_the_question(guess, flags, frame):
    with pytest.raises(QuestionError) as raised:
        guess(frame)
    question = raised.value
    assert flags in [answer.flags for answer in question.answers]
    for answer in question.answers:
        try:
            guess(frame, **answer.changes)
        except QuestionError as following:
            assert following.question != question.question


def test_a_question_exits_2_with_no_project_made_and_is_asked_at_a_terminal(saved, tmp_path):
    arguments = ["init", tmp_path / "p", "--from", saved(weeks(2023, range(1, 40)))]
    done = shell(*arguments, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stdout, (tmp_path / "p").exists()) == (2, "", False)
    assert "--week-system mmwr" in done.stderr
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"1\n")
    subprocess.run([TOCSIN, *arguments], stdin=terminal, capture_output=True, check=True)
    assert Project.open(tmp_path / "p").settings.records.week_system == "mmwr"


def test_init_shows_its_reading_and_detect_agrees(saved, tmp_path):
    frame = with_sum(PLACES, "zone", "Citywide", "abcd").assign(remark="checked")
    path = saved(frame)
    printed = cli(
        "init", tmp_path / "p", "--from", path, "--country", "US", "--subdivision", "OH"
    ).stdout
    total = PLACES["n"].sum()
    for line in (
        "zone +region",
        "remark +not used",
        "Left out +zone: Citywide",
        f"Total +{total:,}",
        "Span +2024-01-01 to 2024-02-29",
        "Period +day",
        rf"Regions +a \({PLACES['n'][:60].sum():,}\), b",
    ):
        assert re.search(line, printed), line
    assert Project.open(tmp_path / "p").settings.calendar.subdivision == "OH"
    assert sum(row["count"] for row in load(tmp_path / "p")[1]) == total
    assert cli_frame("detect", path)["observed"].sum() == total
    assert cli_frame("detect", path, "--total", "none")["observed"].sum() == 2 * total


def test_detect_reads_wide_running_totals_and_leaves_out_a_stray_year(saved):
    north, south = poisson(9), poisson(4)
    frame = daily(north=north.cumsum(), south=south.cumsum(), total=(north + south).cumsum())
    stray = pd.DataFrame([["2062-03-01", 900, 400, 1300]], columns=frame.columns)
    path = saved(pd.concat([frame, stray]))
    scores = cli_frame("detect", path).groupby("region")["observed"].agg(list)
    assert scores.to_dict() == {"north": list(north), "south": list(south)}
    assert "line 62 (2062-03-01)" in cli("detect", path).stderr


@pytest.mark.parametrize(
    ("meaning", "files"), [("regions", "ab"), ("parts", "ab"), ("versions", "b")]
)
def test_files_with_the_same_dates_are_asked_about(tmp_path, meaning, files):
    frames = {"a": daily(n=poisson(9)), "b": daily(n=poisson(4))}
    path = tmp_path / "export.zip"
    path.write_bytes(shapes.as_zip(frames["b"], **{"a.csv": shapes.as_csv(frames["a"])}))
    with pytest.raises(TocsinError, match=f"--sheets-are {meaning}"):
        cli("init", tmp_path / "p", "--from", path)
    cli("init", tmp_path / "p", "--from", path, "--sheets-are", meaning)
    total = sum(frames[name]["n"].sum() for name in files)
    rows = load(tmp_path / "p")[1]
    assert sum(row["count"] for row in rows) == total
    assert {row["region"] for row in rows} == ({"a", "data"} if meaning == "regions" else {"all"})
    assert cli_frame("detect", path, "--sheets-are", meaning)["observed"].sum() == total


def test_the_latest_revision_stands_wherever_it_is_in_the_file(saved, tmp_path):
    path = saved(
        pd.concat([PLACES.assign(as_of="2024-03-08"), PLACES.assign(as_of="2024-03-01", n=1)])
    )
    cli("init", tmp_path / "p", "--from", path, "--revised", "as_of")
    assert sum(row["count"] for row in load(tmp_path / "p")[1]) == PLACES["n"].sum()
    assert cli_frame("detect", path, "--revised", "as_of")["observed"].sum() == PLACES["n"].sum()


def test_a_rolling_sum_too_short_to_be_sure_of_is_warned_of(saved, tmp_path):
    for name, counts in (
        ("rolling", np.convolve(poisson(9, 66), [1] * 7, "valid")),
        ("plain", poisson(63)),
    ):
        warnings = cli("init", tmp_path / name, "--from", saved(daily(n=counts))).stderr
        assert ("rolling sum" in warnings) == (name == "rolling")


def test_detect_counts_a_case_once_in_each_of_its_substances(saved):
    rows = pd.DataFrame(
        {"report_no": [7, 7, 7, 8], "date": DAYS[0], "product": ["a", "b", "A", "a"]}
    )
    assert cli_frame("detect", saved(rows))["observed"].tolist() == [2]
    assert cli_frame("detect", saved(rows), "--by", "product")["observed"].tolist() == [2, 1]


@pytest.mark.parametrize("first", ["2024-01-01", "13 Jan 2024", "Ann"])
def test_a_file_with_no_header_is_refused_without_showing_a_record(tmp_path, first):
    (tmp_path / "a.csv").write_text(f"{first},secret,x\n" * 5)
    for command in (["init", tmp_path / "p", "--from"], ["detect"], ["detect", "--date", "day"]):
        with pytest.raises(TocsinError, match="header") as raised:
            cli(*command, tmp_path / "a.csv")
        assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "flags", "totals"),
    [
        ("allegheny_deaths.csv", [], {"all": 2661}),
        ("fireworks.csv", [], {"all": 1532}),
        ("caers.zip", [], {"all": 26654}),
        ("nyc_emergency.csv", [], {"ili": 444_838, "resp": 1_921_513}),
        ("nndss_weekly.csv", ["--week-system", "mmwr"], {"all": 436_218}),
    ],
)
def test_the_field_files_give_their_published_totals(data, tmp_path, name, flags, totals):
    cli("init", tmp_path, "--from", data / "field" / name, "--country", "US", *flags)
    rows = load(tmp_path)[1]
    found = {
        substance: sum(row["count"] for row in rows if substance in ("all", *row["substances"]))
        for substance in totals
    }
    assert found == totals


def test_numbers_that_name_a_person_are_no_counts(guess):
    people = daily(phone=5550100 + poisson(900), MRN=700000 + poisson(5000))
    assert "count" not in guess(people)


@pytest.mark.parametrize("form", ["{} North Yates Street Apt 2", "{} Elm St", "Hauptstr. {}"])
def test_a_column_of_street_addresses_is_no_region(guess, form):
    addresses = [form.format(number) for number in range(1, 90)]
    assert "region" not in guess(calls(drug=["Heroin", "Iron"], incident_location=addresses))


def test_a_substance_column_keeps_its_role_when_one_of_its_values_is_left_out(guess):
    runs = calls(drug=["Heroin", "Iron", "Alcohol"], status=["completed", "cancelled"])
    settings = guess(runs.assign(run_id=range(5000, 5400)), exclude=("drug=Alcohol",))
    assert (settings["substance"], settings["id"]) == ("drug", "run_id")
