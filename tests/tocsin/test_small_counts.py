"""No small count follows from a page, even for a reader who knows the rule.

The proofs are by brute force: every set of counts is put on a page, and sets that give the same page
cannot be told apart. A small count is safe if those sets do not all agree on it.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from quality.suites import suites
from tests.tocsin.test_delivery import ALERT
from tocsin.alerting.merging import new_id
from tocsin.periods import Days
from tocsin.reporting.audience import CONSOLE, Audience
from tocsin.reporting.breakdown import Breakdown
from tocsin.reporting.data_issues import issue_detail
from tocsin.reporting.density import density_map
from tocsin.reporting.sentences import evidence, sentence, subject
from tocsin.reporting.shown_rows import Chart, suppressed, without_telling
from tocsin.scoring.scores import Score
from tocsin.settings import Quality
from tocsin.settings.records import Records

MAPPING = Records(time="day", features={"age": {"column": "age", "bands": [0, 6]}})
OUTSIDE = Audience(suppress_below=5, free_text=False)
DAYS = [date(2024, 3, 1) + timedelta(days=n) for n in range(8)]


def table_of(counts, limit=5, name="age", **options):
    found = Breakdown(
        sum(counts),
        {name: Counter(dict(zip("ABCDEF", counts, strict=False)))},
        Counter(),
        Counter(),
    )
    return tuple(found.tables(MAPPING, limit, **options).get(name, ()))


def rows_of(counts):
    return [
        {"day": str(day), "observed": count, "expected": 1.0, "signal": count > 1}
        for day, count in zip(DAYS, counts, strict=False)
    ]


def chart_of(counts, limit=5):
    rows = suppressed(rows_of(counts), limit, [Days(DAYS[0], DAYS[len(counts) - 1])])
    return tuple((row["observed"], row.get("average"), row["signal"]) for row in rows)


def given_away(page_of, cells, largest_total, limit):
    """List the sets of counts in which a small one follows from the page and the total."""
    alike = defaultdict(list)
    for counts in product(range(largest_total + 1), repeat=cells):
        if limit <= sum(counts) <= largest_total:  # a smaller total is itself hidden
            alike[sum(counts), page_of(counts)].append(counts)
    return [
        sets[0]
        for sets in alike.values()
        for values in zip(*sets, strict=True)
        if len(set(values)) == 1 and 0 < values[0] < limit
    ]


@pytest.mark.parametrize(
    ("cells", "largest_total", "limit"),
    [(2, 60, 5), (3, 36, 5), (4, 23, 5), (4, 16, 3), (2, 60, 11)],
)
@pytest.mark.parametrize("name", ["age", "region"])
def test_no_small_count_follows_from_a_table(name, cells, largest_total, limit):
    def page_of(counts):
        return table_of(counts, limit, name, most=2)

    assert given_away(page_of, cells, largest_total, limit) == []


def test_a_pooled_count_does_not_follow_even_if_the_reader_knows_which_values_are_small():
    def page_of(counts):
        return table_of(counts), tuple(0 < count < 5 for count in counts)

    for cells, largest_total in ((3, 45), (4, 26)):
        found = given_away(page_of, cells, largest_total, 5)
        assert [counts for counts in found if any(row.share for row in table_of(counts))] == []


def test_the_proof_fails_for_a_table_that_hides_only_its_small_counts():
    found = given_away(lambda counts: tuple(n if n >= 5 else bool(n) for n in counts), 3, 40, 5)
    assert {(1, 1, 38), (4, 4, 32), (0, 3, 37)} <= set(found)


@pytest.mark.parametrize(("cells", "largest_total"), [(2, 60), (3, 30), (4, 18)])
def test_no_small_count_follows_from_a_chart_and_its_total(cells, largest_total):
    assert given_away(chart_of, cells, largest_total, 5) == []


@pytest.mark.parametrize(
    ("counts", "options", "rows"),
    [
        ((30, 12, 50), {}, [("A", "30"), ("B", "12"), ("C", "50")]),
        ((2, 12, 50), {}, [("C", "50"), ("A and B", "14")]),
        ((2, 12, 50), {"told": ["B"]}, [("B", "12"), ("A and C", "52")]),
        ((1, 1, 38), {}, [("C", "most"), ("Others", "not shown")]),
        ((1, 1, 38), {"limit": 0}, [("A", "1"), ("B", "1"), ("C", "38")]),
    ],
)
def test_a_table_keeps_what_it_safely_can(counts, options, rows):
    assert [row[:2] for row in table_of(counts, **options)] == rows


def test_a_chart_still_shows_a_rise_whose_days_it_pools():
    assert chart_of((3, 41)) == ((None, 22, False), (None, 22, False))
    assert [row[0] for row in chart_of((3, 20, 41, 60))] == [None, None, 41, 60]


def test_a_chart_tells_a_small_count_from_a_zero():
    rows = suppressed(rows_of((2, 0, 7)), 5, [])
    assert [(row["observed"], row.get("below")) for row in rows] == [
        (None, 5),
        (0, None),
        (7, None),
    ]


def test_one_alerts_chart_does_not_undo_anothers_total():
    rows = rows_of((3, 20, 41, 9, 9, 9, 30, 30))
    earlier = replace(ALERT, since=DAYS[0], until=DAYS[2], observed=64)
    later = replace(ALERT, since=DAYS[6], until=DAYS[7], observed=60)
    chart = Chart.among(later, Days(DAYS[1], DAYS[7]), [earlier, later])
    assert chart.days_read == (DAYS[0], DAYS[7])
    assert [row["observed"] for row in chart.shown(rows, 5)] == [None, 41, 9, 9, 9, 30, 30]


@pytest.mark.parametrize("total", [21, 90])
@pytest.mark.parametrize("slightest", ["all", "Bleach", "Iron"])
def test_of_charts_that_together_give_a_hidden_count_the_least_severe_is_left_out(total, slightest):
    counts = {"all": total, "Bleach": 20, "Iron": 1}
    charts = [
        (
            replace(ALERT, substance=name, severity="low" if name == slightest else "high"),
            suppressed(rows_of([count]), 5, []),
        )
        for name, count in counts.items()
    ]
    drawn = without_telling(charts, 5)
    left_out = [name for name, rows in zip(counts, drawn, strict=True) if not rows]
    assert left_out == ([slightest] if total == 21 else [])


def test_a_map_is_the_same_whatever_few_records_lie_apart():
    background = np.array([[0, 50, 99], [1, 51, 99]], float)

    def drawn(apart, limit):
        points = np.array([[0, 50, 40 - apart], [0.5, 50.5, apart]], float)
        return density_map(points, np.concatenate([background, points]), limit).__html__()

    assert len({drawn(apart, 5) for apart in (1, 2, 3, 4)}) == 1
    assert 'class="marked"' in drawn(1, 5)
    assert "<title>39</title>" in drawn(1, 0)


def test_an_alert_of_few_records_says_what_where_and_when_but_not_who():
    assert subject(ALERT, OUTSIDE) == "Aspirin, North"
    assert evidence(ALERT, OUTSIDE) == "Fewer than 5 records on 1 Mar 2024."
    assert subject(replace(ALERT, features=["age=0-5"]), OUTSIDE) == "A subgroup, Aspirin, North"


def test_neither_few_harmed_nor_few_unharmed_are_counted():
    told = {n: evidence(replace(ALERT, observed=12, harmed=n), OUTSIDE) for n in range(1, 13)}
    assert len({told[n] for n in (1, 2, 3, 4, 8, 9, 10, 11)}) == 1
    assert "show harm: 6." in told[6]


def test_a_word_that_rose_in_the_same_records_as_a_substance_stays_in_the_console():
    description = "new substance; the same records have quillfeather, Iron"
    alert = replace(ALERT, observed=9, description=description, detectors="counts terms")
    assert "It is a new substance. The same records have quillfeather" in evidence(alert, CONSOLE)
    assert "quillfeather" not in evidence(alert, OUTSIDE) + sentence(alert)


def test_no_check_tells_a_small_count_or_a_share_that_gives_one():
    for check, rules in suites(Quality()).items():
        for rule in rules:
            if "%}" in rule.detail:
                values = [1 / 20, 2 / 20, 3 / 20, 4 / 20]
            elif "{:," in rule.detail and check != "freshness":
                values = [1, 2, 3, 4]
            else:
                continue
            told = {issue_detail(rule.detail.format(value), check, 5) for value in values}
            assert len(told) == 1, told


@pytest.mark.parametrize(
    ("check", "detail", "told"),
    [
        ("expectations", "fails for 2 of 1,040 records", "fails for some records"),
        ("expectations", "fails for 38 of 40 records", "fails for some records"),
        ("expectations", "fails for 20 of 40 records", "fails for 20 of 40 records"),
        ("schema", "a file that lacks a column (1,002)", "a file that lacks a column (1,002)"),
        ("regions", "a region has gone silent (3)", "a region has gone silent (3)"),
    ],
)
def test_a_data_alert_keeps_its_larger_counts_and_its_names(check, detail, told):
    assert issue_detail(detail, check, 5) == told
    assert issue_detail(detail, check, 0) == detail


def test_an_alerts_id_does_not_single_out_its_word():
    def id_for(word):
        day = date(2024, 3, 1)
        score = Score(
            day=day,
            since=day,
            detector="terms",
            substance="all",
            terms=(word,),
            level="",
            observed=9,
            expected=0,
            score=9,
            p_value=0,
            tests=1,
            description="",
        )
        return new_id(
            SimpleNamespace(signals=[SimpleNamespace(score=score, recurrence_days=1)]), set()
        )

    assert len({id_for(f"name{number}") for number in range(500)}) == 16
