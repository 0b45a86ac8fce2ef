"""A reading counts each case once, and counts nothing else. All files here are simulated."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli, cli_frame, deliver, load
from tocsin.errors import TocsinError

DAYS = pd.date_range("2024-01-01", periods=150)
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson([20, 9], (150, 2)), DAYS, ["Ohio", "Utah"])


def long(table, **more):
    return (
        table.rename_axis("date")
        .reset_index()
        .melt("date", var_name="state", value_name="n")
        .assign(**more)
    )


def read(tmp_path, frame, *flags):
    text = frame if isinstance(frame, str) else frame.to_csv(index=False)
    (tmp_path / "export.csv").write_text(text)
    output = cli("init", tmp_path / "p", "--from", tmp_path / "export.csv", *flags).output
    return counted(tmp_path / "p"), output


def counted(folder):
    counts = Counter()
    for row in load(folder)[1]:
        counts[str(row["day"]), row["region"]] += row["count"]
    return +counts


def right(table=COUNTS):
    return +Counter({(f"{day:%Y-%m-%d}", state): n for (day, state), n in table.stack().items()})


def test_rolling_sums_that_begin_with_one_day_give_each_days_count_in_later_files_too(tmp_path):
    sums = COUNTS.rolling(7, min_periods=1).sum().astype(int)
    assert read(tmp_path, long(sums[:140]))[0] == right(COUNTS[:140])
    deliver(tmp_path / "p", "later.csv", long(sums[140:]))
    assert counted(tmp_path / "p") == right()


@pytest.mark.parametrize("window", [7, 14])
def test_rolling_sums_with_an_unknown_start_are_refused_though_nothing_names_them(tmp_path, window):
    sums = COUNTS.rolling(window).sum().dropna().astype(int)
    with pytest.raises(TocsinError, match=f"rolling {window}-day sums"):
        read(tmp_path, long(sums))
    assert read(tmp_path, long(sums), "--sums-of", 1)[0] == right(sums)


def test_a_sharp_season_is_no_rolling_sum(tmp_path):
    months = pd.date_range("2010-01-31", periods=150, freq="ME")
    means = np.outer(3000 + 2500 * np.sin(np.arange(150) * np.pi / 6), [1, 2])
    table = pd.DataFrame(np.random.default_rng(0).poisson(means), months, COUNTS.columns)
    assert read(tmp_path, long(table))[0] == right(table)


def test_rates_and_rolling_sums_among_the_rows_are_left_out_and_spoil_no_day(tmp_path):
    others = {"Percent positive": COUNTS / 7, "7-day rolling sum": COUNTS.rolling(7, 1).sum()}
    frames = [long(table, metric=name) for name, table in (others | {"New": COUNTS}).items()]
    assert read(tmp_path, pd.concat(frames))[0] == right()
    assert load(tmp_path / "p")[0].rows["quarantined"] == 0


def test_a_breakdown_with_no_telling_names_and_a_few_cases_missing_counts_once(tmp_path):
    rng = np.random.default_rng(1)
    known = rng.binomial(COUNTS.sum(axis=1), 0.98)
    first = rng.binomial(known, 0.3)
    by_dose = pd.DataFrame({"Vaccinated": first, "Unvaccinated": known - first}, DAYS)
    assert read(tmp_path, pd.concat([long(by_dose), long(COUNTS)]))[0] == right()


def test_a_column_of_counts_that_is_not_used_is_named(tmp_path):
    _, output = read(tmp_path, long(COUNTS, cumulative_cases=long(COUNTS.cumsum())["n"]))
    assert "not used: 'cumulative_cases'" in output


def test_a_weekly_column_with_seven_different_counts_is_no_weekday(tmp_path):
    weeks = pd.date_range("2021-01-10", periods=150, freq="W-SUN")
    table = COUNTS.set_axis(weeks).assign(Maine=np.random.default_rng(0).integers(0, 7, 150))
    counts, _ = read(tmp_path, table.rename_axis("week ending").reset_index())
    assert counts == right(table)


def test_a_negative_result_is_no_case(tmp_path):
    results = ["Detected", "Not detected", "Ruled out", "Positive", "NEGATIVE (repeat)"]
    frame = pd.DataFrame({"date": DAYS.repeat(2), "test result": results * 60, "age": range(300)})
    assert read(tmp_path, frame.assign(age=frame["age"] % 90))[0].total() == 120


MONTHS = COUNTS.groupby(pd.Grouper(freq="ME")).sum()
YEARS = pd.DataFrame(np.random.default_rng(0).poisson(30, (12, 3)), columns=[2021, 2022, 2023])
NAMES = [f"{month:%b}" for month in pd.date_range("2021-01", periods=12, freq="MS")]
BY_MONTH = pd.DataFrame(
    {"all": YEARS.T.stack().to_numpy()}, pd.date_range("2021-01", periods=36, freq="ME")
)
FISCAL = [
    f"{d.year - (d.month < 4)}/{d.year % 100 + (d.month > 3)},{d:%B},{n}"
    for d, n in BY_MONTH["all"].items()
]
TIMES = {
    "days across": (
        COUNTS.T.rename(columns=lambda d: f"{d:%m/%d/%y}").rename_axis("state").to_csv(),
        COUNTS,
    ),
    "months across, with totals": (
        MONTHS.T.rename(columns=lambda d: f"{d:%b-%y}").assign(Total=MONTHS.sum()).to_csv(),
        MONTHS,
    ),
    "a year above its months": (
        ",2024,,,,\n" + MONTHS.T.rename(columns=lambda d: f"{d:%B}").rename_axis("state").to_csv(),
        MONTHS,
    ),
    "years across": (YEARS.set_axis(NAMES).rename_axis("Month").to_csv(), BY_MONTH),
    "months across, years down": (YEARS.set_axis(NAMES).T.rename_axis("Year").to_csv(), BY_MONTH),
    "short months": (
        BY_MONTH.rename(index=lambda d: f"{d:%b-%y}", columns={"all": "n"})
        .rename_axis("m")
        .to_csv(),
        BY_MONTH,
    ),
    "fiscal years": ("\n".join(["year,month,cases", *FISCAL]), BY_MONTH),
    "a header in two rows": ("date,States,\n" + COUNTS.to_csv(), COUNTS),
}


@pytest.mark.parametrize(("text", "table"), TIMES.values(), ids=TIMES)
def test_times_in_any_arrangement_give_the_same_counts(tmp_path, text, table):
    assert read(tmp_path, text)[0] == right(table)


def test_a_later_file_with_one_date_across_adds_to_the_first_and_detect_reads_them_too(tmp_path):
    wide = COUNTS.T.rename(columns=lambda day: f"{day:%Y-%m-%d}").rename_axis("state")
    read(tmp_path, wide.iloc[:, :-1].to_csv())
    deliver(tmp_path / "p", "later.csv", wide.iloc[:, -1:].to_csv())
    assert counted(tmp_path / "p") == right()
    scored = cli_frame("detect", tmp_path / "export.csv", "--by", "state", "--method", "ears-c1")
    assert (
        scored.query("state == 'Utah'")["observed"].tolist()[-9:] == COUNTS["Utah"].tolist()[-10:-1]
    )


def test_among_concentrations_a_result_below_the_limit_is_no_case(tmp_path):
    results = [
        f"{n / 7:.2f}" if n % 3 == 0 else ("<5.0", "None Detected")[n % 2] for n in range(300)
    ]
    frame = pd.DataFrame({"date": DAYS.repeat(2), "Result": results, "age": np.arange(300) % 90})
    assert read(tmp_path, frame)[0].total() == 100


def test_a_running_total_of_tests_is_no_denominator(tmp_path):
    frame = long(COUNTS, tests=long(COUNTS.cumsum())["n"] * 30)
    assert "denominator" not in read(tmp_path, frame, "--count", "n")[1]


def test_dates_across_that_end_their_weeks_are_last_days(tmp_path):
    table = COUNTS.set_axis(pd.date_range("2021-01-08", periods=150, freq="W-FRI"))
    text = table.T.rename(columns=lambda day: f"{day:%Y-%m-%d}").rename_axis("Week ended").to_csv()
    assert read(tmp_path, text)[0] == right(table)


def test_sheets_with_different_tables_of_the_same_cases_are_asked_about(tmp_path):
    young = COUNTS.sum(axis=1) // 3
    with pd.ExcelWriter(book := tmp_path / "deaths.xlsx") as sheets:
        by_age = pd.DataFrame({"Under 35": young, "35 and over": COUNTS.sum(axis=1) - young})
        by_age.rename_axis("date").to_excel(sheets, sheet_name="Age")
        COUNTS.rename_axis("date").to_excel(sheets, sheet_name="State")
    with pytest.raises(TocsinError, match=r"--exclude '\(sheet\)=Age'"):
        cli("init", tmp_path / "p", "--from", book)
    assert (
        "Warning"
        not in cli("init", tmp_path / "p", "--from", book, "--exclude", "(sheet)=Age").output
    )
    assert counted(tmp_path / "p") == right()


def test_a_first_record_with_no_date_is_no_part_of_the_header(tmp_path):
    lines = ["date,drug,state", ",Bleach,Ohio", *(f"{day:%Y-%m-%d},Aspirin,Utah" for day in DAYS)]
    assert {region for _, region in read(tmp_path, "\n".join(lines))[0]} == {"Utah"}
