import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.links import complaints, planted_rank
from detectors import Copied, LinkIndex, Scenario, find_patterns


def test_the_odds_are_those_worked_by_hand():
    records = pd.DataFrame({"day": [0, 0, 0, 0, 0], "product": ["a", "b", "b", None, "a"]})
    scenario = Scenario({"product": Copied(probability=0.8)}, prior=0.5)
    links = LinkIndex(records, {"same": scenario}).query(4)
    odds = np.array([0.8 / (2 / 4) + 0.2, 0.2, 0.2, 1]) / 4
    assert links.by_record.sort_index().tolist() == pytest.approx(odds / (1 + odds.sum()))
    assert links.probability == links.by_scenario["same"] == pytest.approx(links.by_record.sum())


def test_a_rare_agreement_weighs_more_than_a_common_one():
    records = pd.DataFrame({"day": 0, "product": ["common"] * 50 + ["rare", "common", "rare"]})
    index = LinkIndex(records)
    assert index.query(52).pairs[0].score > index.query(51).pairs[0].score + 1


def test_places_and_numbers_agree_within_their_noise():
    rng = np.random.default_rng(0)
    records = pd.DataFrame(
        rng.uniform([39, -85, 0], [40, -84, 90], (300, 3)), columns=["latitude", "longitude", "age"]
    )
    records.iloc[-1] = records.iloc[17] + np.array([0.005, 0.005, 0.5])
    scenario = Scenario({"place": Copied("place", noise=1), "age": Copied("number", noise=1)})
    best = LinkIndex(records.assign(day=0), {"near": scenario}).query(299).pairs[0]
    assert (best.records, best.fields) == ((17, 299), ("place", "age"))


def test_the_index_finds_the_pairs_that_comparing_all_does():
    records = complaints(5000, 20, np.random.default_rng(0))
    week = range(4950, 5000)
    indexed, everyone = (
        LinkIndex(records, candidates=most).best_pairs(week) for most in (300, 5000)
    )
    assert [link.records for link in indexed] == [link.records for link in everyone]


def test_planted_complaints_are_among_the_weeks_five_best_links():
    assert np.mean([planted_rank(seed) <= 5 for seed in range(20)]) >= 0.9


def test_a_triplet_is_reported_with_the_fields_that_tie_it():
    records = complaints(1000, 70, np.random.default_rng(0))
    records.loc[[960, 975, 990], ["product", "text"]] = ["rare", "metal shavings"]
    records["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(records["day"], "D")
    found = find_patterns(records, "tipmon").nlargest(1, "score").iloc[0]
    assert found["records"] == ("960", "975", "990")
    assert "contaminated product), tied by product, text" in found["description"]


def test_a_scenario_is_learned_from_labels_and_asks_for_the_doubtful_ones():
    records = complaints(2000, 100, np.random.default_rng(0))
    labels = {(i, i + 1): i % 20 == 0 for i in range(1000, 2000, 10)}
    for (old, new), linked in labels.items():
        if linked:
            records.loc[new, "region"] = records.loc[old, "region"]
    index = LinkIndex(
        records,
        {
            "guess": Scenario(
                {"region": Copied(probability=0.5), "product": Copied(probability=0.5)}
            )
        },
    )
    learned = index.learn("guess", labels).fields
    assert learned["region"].probability > 0.9 > 0.2 > learned["product"].probability
    first, second = index.to_label(range(1990, 2000), 2)
    assert abs(first.probability - 0.5) <= abs(second.probability - 0.5)
    assert index.to_label(range(1990, 2000), 1, [first.records]) == [second]
