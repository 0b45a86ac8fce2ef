"""The files of cases/shapes, against the answers in CASES.md. They are simulated."""

from collections import Counter

import pytest

from tests.projects import cli, load
from tocsin.errors import TocsinError

# The total, and what else is known of the records. A number of names says how many there are.
RIGHT = {
    "three_levels_codes.xlsx": (4691, {"region": 5}),
    "metric_submetric.csv": (
        28482,
        {"region": 5, "substances": 2, "ask": ["--region", "submetric"]},
    ),
    "ambulance_weekday.csv": (471, {"region": {"all": 471}, "substances": {"all": 471}}),
    "medical_examiner.csv": (387, {"region": 12, "substances": 8, "Fentanyl": 222}),
    "weeks_across_kw.csv": (
        11372,
        {"substances": 6, "day": 104, "span": ("2001-01-07", "2002-12-29")},
    ),
    "flags_other_named.csv": (632, {"substances": 7, "Other": 60, "age=unknown": 0}),
    "wonder.txt": (1201, {"region": 2}),
    "parish.csv": (4052, {"region": 6, "substances": {"all": 4052}}),
    "half_swapped.xlsx": (579, {"span": ("2024-03-01", "2024-06-30")}),
    "age_months_years.csv": (605, {"age=0-5": 232, "age=unknown": 0}),
    "age_bands_as_dates.csv": (4348, {"age=5-9": 575, "age=10-14": 637}),
    "season_weeks.csv": (
        7306,
        {"region": 3, "substances": 1, "span": ("2021-10-09", "2024-05-18")},
    ),
    "week_zero.csv": (12993, {"ask": ["--week-system", "iso"]}),
    "lakh_grouping.csv": (13357205, {}),
    "onset_missing.csv": (611, {"said": "count by their 'report_date'"}),
    "death_received.csv": (748, {"said": "date of the report"}),
    "onset_week_report_week.csv": (712, {"said": "date of the report"}),
    "cp1250.csv": (3584, {"region": 5, "said": "Łódź"}),
    "shift_jis.csv": (3570, {"region": 5, "said": "東京都"}),
    "flags_true_negative.csv": (
        653,
        {"Fentanyl": 493, "Cocaine": 231, "Heroin": 208, "Xylazine": 69},
    ),
    "flags_not_detected.csv": (
        593,
        {"Fentanyl": 438, "Cocaine": 205, "Heroin": 182, "Xylazine": 61},
    ),
}


@pytest.fixture
def shapes(data):
    return data.parent / "cases" / "shapes"


@pytest.mark.parametrize("name", RIGHT)
def test_init_prints_and_a_run_counts_the_right_answer(tmp_path, shapes, name):
    total, facts = RIGHT[name]
    facts = dict(facts)
    if answer := facts.pop("ask", []):
        with pytest.raises(TocsinError, match=" ".join(answer)):
            cli("init", tmp_path, "--from", shapes / name)
    printed = cli("init", tmp_path, "--from", shapes / name, *answer).output
    assert f"{total:,}" in next(line for line in printed.splitlines() if line.startswith("  Total"))
    assert facts.pop("said", "") in printed
    tallies = {kind: Counter() for kind in ("day", "region", "substances", "features")}
    for row in load(tmp_path)[1]:
        for kind, tally in tallies.items():
            for value in row[kind] if isinstance(row[kind], list) else [row[kind]]:
                tally[str(value)] += row["count"]
    assert tallies["day"].total() == total
    found = {"span": (min(tallies["day"]), max(tallies["day"]))}
    for fact, right in facts.items():
        if fact in tallies:
            found[fact] = len(tallies[fact]) if isinstance(right, int) else tallies[fact]
        found.setdefault(fact, tallies["substances"][fact] + tallies["features"][fact])
        assert found[fact] == right, fact


def test_twelve_month_sums_are_refused_with_the_reason(tmp_path, shapes):
    with pytest.raises(TocsinError, match="rolling 12-month sums of 3 substances in 3 regions"):
        cli("init", tmp_path, "--from", shapes / "twelve_month_ending_whole_percent.csv")
