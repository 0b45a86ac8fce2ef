import numpy as np
import pandas as pd
import pytest

from detectors import find_patterns

DAYS = pd.date_range("2024-01-01", periods=300)


def calls(seed=0):
    """Simulated, with a strong weekly cycle."""
    rng = np.random.default_rng(seed)
    days = DAYS.repeat(rng.poisson(np.where(DAYS.day_of_week < 5, 70, 25)))
    choices = {
        "substance": ["Aspirin", "Bleach", "Cannabis"],
        "age": ["0-5", "6-19", "20-59", "60+"],
        "symptom": ["cough", "rash", "seizure", "vomiting", "drowsy"],
    }
    return pd.DataFrame({"day": days} | {k: rng.choice(v, len(days)) for k, v in choices.items()})


def with_seizures(records):
    extra = {"day": DAYS[250:254].repeat(5), "substance": "Cannabis", "age": "0-5"}
    return pd.concat([records, pd.DataFrame(extra | {"symptom": "seizure"})])


def test_it_names_the_substance_and_both_features_and_counts_their_records():
    records = with_seizures(calls())
    best = find_patterns(records, "subgroups").nsmallest(1, "p_value").iloc[0]
    assert best["features"] == ("substance=Cannabis", "age=0-5", "symptom=seizure")
    assert DAYS[250] <= best["day"] <= DAYS[254]
    assert best["p_value"] < 1e-3
    theirs = records.query("substance == 'Cannabis' and age == '0-5' and symptom == 'seizure'")
    assert best["observed"] == theirs["day"].between(best["since"], best["day"]).sum()


@pytest.mark.parametrize("change", ["none", "twice the records", "ages come back"])
def test_a_change_that_leaves_the_shares_alone_is_no_finding(change):
    records = calls()
    if change == "twice the records":
        records = pd.concat([records, calls(1).query("day >= '2024-09-01'")])
    if change == "ages come back":
        is_lost = records["day"].between("2024-05-01", "2024-08-31") & (records.index % 4 > 0)
        records.loc[is_lost, "age"] = "unknown"
    findings = find_patterns(records, "subgroups")
    assert len(findings) > 0
    assert (findings["p_value"] < 0.02).sum() <= 0.02 * len(DAYS)


def test_a_days_findings_depend_on_neither_the_start_nor_later_days_nor_the_order():
    records = with_seizures(calls())
    whole = find_patterns(records, "subgroups").drop(columns="discovery")
    earlier = records[records["day"] <= DAYS[252]].sample(frac=1, random_state=0)
    alone = find_patterns(earlier, "subgroups", start=DAYS[251]).drop(columns="discovery")
    assert len(alone) > 0
    todays = whole[whole["day"].between(DAYS[251], DAYS[252])]
    assert alone.to_numpy().tolist() == todays.to_numpy().tolist()
