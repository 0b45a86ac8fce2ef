from itertools import combinations, islice

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.accuracy import citybn
from detectors import find_patterns
from detectors.patterns.eigenevent import EigenEvent
from detectors.patterns.network import Sample, draw, learn_structure
from detectors.patterns.rules import best_rule
from detectors.patterns.words import Spellings

DAYS = pd.date_range("2022-01-01", periods=730)


def visits(days, a_day=60, seed=0):
    rng, size = np.random.default_rng(seed), len(days) * a_day
    columns = {"age": ["0-5", "adult"], "symptom": ["vomiting", "cough"], "region": list("NESW")}
    return pd.DataFrame(
        {"day": days.repeat(a_day)} | {k: rng.choice(v, size) for k, v in columns.items()}
    )


@given(st.integers(0, 10_000))
def test_the_best_rule_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 2, (90, 4)) + 2 * np.arange(4)
    rows[: rng.integers(0, 15), :3] = rows[-1, :3]
    recent = np.arange(90) < 25

    def p(rule, among=()):
        pool, hit = (np.isin(rows, parts).sum(axis=1) == len(parts) for parts in (among, rule))
        table = [
            [(pool & side & match).sum() for match in (hit, ~hit)] for side in (recent, ~recent)
        ]
        rose = table[0][0] * table[1][1] > table[0][1] * table[1][0]
        return (
            stats.hypergeom.sf(table[0][0] - 1, pool.sum(), (pool & hit).sum(), sum(table[0]))
            if rose
            else 1
        )

    rules = [rule for size in (1, 2, 3) for rule in combinations(range(8), size)]
    admitted = [
        r for r in rules if len(r) == 1 or all(p(r, c) < 0.2 for c in combinations(r, len(r) - 1))
    ]
    found = best_rule(
        np.arange(91) * 4, rows.ravel(), np.array([recent, ~recent]) * 1, 3, 0.2, 10, rng
    )
    assert np.exp(found.log_p) == pytest.approx(min(map(p, admitted)))
    assert p(found.components) == pytest.approx(np.exp(found.log_p))


@pytest.mark.parametrize("version", ["2.0", "2.5", "3.0"])
def test_wsares_p_values_are_uniform_or_conservative(version):
    p = find_patterns(visits(DAYS), "wsare", version=version, start="2022-04-01")["p_value"]
    assert 0.02 < (p <= 0.05).mean() < 0.075
    assert 0.1 < (p <= 0.2).mean() < 0.25


def test_wsare_names_a_subgroup_that_moves_no_total():
    records = visits(DAYS[:100], 80)
    today = records["day"] == DAYS[99]
    records.loc[today, "age"] = ["0-5"] * 40 + ["adult"] * 40
    records.loc[today, "symptom"] = ["vomiting"] * 39 + ["cough"] * 40 + ["vomiting"]
    found = find_patterns(records, "wsare", start=DAYS[70]).query("discovery")
    assert found["day"].tolist() == [DAYS[99]]
    named = ("age 0-5 and symptom vomiting: 49%", "age adult and symptom cough: 49%")
    assert found["description"].iloc[0].startswith(named)


def test_weighted_records_are_as_many_records():
    records = visits(DAYS[:80])
    weighted = records.value_counts().reset_index()
    plain = find_patterns(records, "wsare", version="2.5")
    assert find_patterns(weighted, "wsare", version="2.5", weight="count")[
        "score"
    ].tolist() == pytest.approx(plain["score"])


def test_a_flu_season_fools_version_2_but_not_version_3():
    records, flu = visits(DAYS), DAYS.month == 11
    ill = records["day"].isin(DAYS[flu]) & (np.random.default_rng(1).random(len(records)) < 0.6)
    records.loc[ill, "symptom"] = "cough"
    environment = pd.DataFrame({"day": DAYS, "flu": flu})

    def alarms(version):
        found = find_patterns(
            records, "wsare", version=version, environment=environment, start="2023-11-01"
        )
        return (found["p_value"][:30] < 0.01).sum()

    assert alarms("2.0") > 20
    assert alarms("3.0") <= 1


def test_the_network_finds_its_arcs_and_is_sampled_given_the_environment():
    rng = np.random.default_rng(0)
    weather, other = rng.integers(0, 2, (2, 5000))
    cold = weather ^ (rng.random(5000) < 0.1)
    sample = Sample(
        np.array([weather, cold, cold ^ (rng.random(5000) < 0.2), other]),
        np.ones(5000),
        (2,) * 4,
        1,
    )
    structure = learn_structure(sample)
    assert structure == {1: (0,), 2: (1,), 3: ()}
    assert draw(sample, structure, np.array([1]), 20_000, rng).mean(axis=1) == pytest.approx(
        [0.9, 0.74, 0.5], abs=0.03
    )


@pytest.mark.parametrize("baseline", ["dynamic", "matched", "recent"])
def test_the_incremental_decomposition_equals_tensorlys(baseline):
    options = {"baseline": baseline, "indicators": ["eigenvalue", "spatial", "feature"]}
    ours, theirs = (
        find_patterns(visits(DAYS[:90]), "eigenevent", incremental=i, **options)
        for i in (True, False)
    )
    assert len(ours) > 50
    assert ours["p_value"].tolist() == pytest.approx(theirs["p_value"], abs=1e-8)


def test_eigenevent_says_what_moved():
    extra = pd.DataFrame(
        {"day": DAYS[89], "age": ["0-5", "adult"] * 20, "symptom": "cough", "region": "N"}
    )
    found = find_patterns(pd.concat([visits(DAYS[:90]), extra]), "eigenevent").iloc[-1]
    assert (found["regions"], found["features"], found["discovery"]) == (
        ("N",),
        ("symptom=cough",),
        True,
    )


def test_eigenevent_gives_the_published_p_values_and_table(data):
    published, releases = citybn.read_answers(data / "citybn")
    find = EigenEvent(least_history=2).find
    sets = islice(citybn.read_sets(data / "citybn"), 20)  # `tocsin benchmark citybn` compares all
    ours = np.array([citybn.second_year(find, each) for each in sets])
    assert np.abs(ours - published["EigenEvent"][:20]).max() < 1e-6
    for p_values, row in (
        (published["EigenEvent"], [1.866, 2.840, 8.028, 5.39, 2.73]),
        (published["WSARE 3.0"], [2.878, 1.929, 8.648, 2.8, 0.56]),
    ):
        assert list(citybn.score_protocol(p_values, releases).values()) == pytest.approx(
            row, abs=6e-4
        )


def test_slips_of_spelling_are_merged_but_different_drugs_are_not():
    spellings = Spellings()
    words = [
        "xylazine",
        "xylazene",
        "xylzaine",
        "xylazin",
        "ethanol",
        "methanol",
        "acetylfentanyl",
        "acrylfentanyl",
    ]
    assert [spellings.standard(word) for word in words] == ["xylazine"] * 4 + words[4:]


def test_a_new_term_is_found_across_its_spellings_and_nothing_else_is():
    rng = np.random.default_rng(0)
    words = rng.choice([f"word{i}" for i in range(300)], (4000, 4))
    records = pd.DataFrame(
        {"day": DAYS[:400].repeat(10), "text": [", ".join(row) for row in words]}
    )
    records.loc[[3905, 3921, 3930, 3944, 3950, 3961], "text"] += [
        " Nitazene",
        " NITAZINE",
        " nitazenes",
    ] * 2
    found = find_patterns(records, "terms").query("p_value < 0.01")
    assert set(found["description"]) == {'new term "nitazene"'}
    assert (found["observed"].iloc[-1], len(found["terms"].iloc[-1])) == (6, 3)
