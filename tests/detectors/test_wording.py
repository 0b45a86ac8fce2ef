"""`terms` leaves out changes of wording, and keeps new things, in simulated call notes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from detectors import find_patterns

DAYS = pd.date_range("2022-01-01", periods=100)
CHANGE = 86
CALLS_A_DAY = 6
DRUGS = [
    "heroin",
    "ibuprofen",
    "bleach",
    "sertraline",
    "melatonin",
    "cocaine",
    "aspirin",
    "lithium",
]
DRUG_SHARES = [0.4, 0.15, 0.1, 0.1, 0.1, 0.05, 0.05, 0.05]
SYMPTOMS = ["vomiting", "drowsy", "rash", "cough", "dizzy", "agitated", "tremor", "headache"]
CALLERS = ["mother", "father", "nurse", "friend"]

USUAL = "{caller} reports patient ingested {drug} at home, now {symptom}. Advised to observe."
SOFTWARE = "Source: {caller}. Agent: {drug}. Clinical findings: {symptom}. Disposition: monitor."
SYNONYM = USUAL.replace("ingested", "swallowed")
CLERK = "rang re {drug} overdose - seems {symptom}, told {caller} keep watching"
RUN_TOGETHER = USUAL.replace("patient ingested", "patientingested")
GERMAN = "{caller} meldet: Patient hat {drug} eingenommen und ist jetzt {symptom}."
NEW_GERMAN = "Anruf durch {caller}. Noxe: {drug}. Beschwerden: {symptom}."

with_and_without_substances = pytest.mark.parametrize("substances", [True, False])


@cache
def notes(*changes, usual=USUAL, seed=0):
    """Each change is a first day, the share of calls that it takes, and their template."""
    rng = np.random.default_rng(seed)
    rows = []
    for day in np.arange(len(DAYS)).repeat(CALLS_A_DAY):
        template = usual
        for first_day, share, changed in changes:
            if day >= first_day and rng.random() < share:
                template = changed
        drug = DRUGS[rng.multinomial(1, DRUG_SHARES).argmax()]
        symptom = SYMPTOMS[rng.integers(len(SYMPTOMS))]
        caller = CALLERS[rng.integers(len(CALLERS))]
        text = template.format(caller=caller, drug=drug, symptom=symptom)
        rows.append((DAYS[day], text, drug if "{drug}" in template else "unknown"))
    return pd.DataFrame(rows, columns=["day", "text", "substance"])


def first_days(records, substances=True, **options):
    """The first day of each term that is clearly found."""
    columns = ["day", "text", "substance"] if substances else ["day", "text"]
    found = find_patterns(records[columns], "terms", **options).query("p_value < 0.001")
    return found.groupby(found["terms"].map(lambda terms: terms[0]))["day"].min().to_dict()


@with_and_without_substances
@pytest.mark.parametrize(
    ("usual", "share", "changed"),
    [
        (USUAL, 1, SOFTWARE),
        (USUAL, 0.3, CLERK),
        (USUAL, 0.3, RUN_TOGETHER),
        (GERMAN, 1, NEW_GERMAN),
    ],
    ids=["software", "clerk", "run together", "German"],
)
def test_a_change_of_wording_is_left_out(usual, share, changed, substances):
    records = notes((CHANGE, share, changed), usual=usual)
    assert first_days(records, substances, keep_wording=True)
    assert first_days(records, substances) == {}


def test_a_synonym_is_told_from_a_drug_only_by_the_substance_column():
    records = notes((CHANGE, 0.5, SYNONYM))
    assert first_days(records) == {}
    assert "swallowed" in first_days(records, substances=False)


@with_and_without_substances
@pytest.mark.parametrize(
    ("term", "changed"),
    [
        ("nitazene", USUAL.replace("{drug}", "{drug} and nitazene")),
        ("nitazene", USUAL.replace("{drug}", "nitazene")),
        ("nitazene", "nitazene; {symptom}"),
        ("seizure", USUAL.replace("{symptom}", "seizure")),
        ("nitazene", "Lab: {drug} and nitazene; {symptom}; per {caller}"),
        ("seizure", USUAL.replace("Advised to observe", "Seizure, sent to hospital")),
        ("seizure", USUAL + " Had a seizure."),
    ],
    ids=[
        "added drug",
        "other drug",
        "odd template",
        "other symptom",
        "odd list",
        "other advice",
        "added symptom",
    ],
)
def test_a_new_thing_is_found_as_soon_as_ever(term, changed, substances):
    records = notes((CHANGE, 0.2, changed))
    first_day = min(first_days(records, substances, keep_wording=True).values())
    assert first_days(records, substances) == {term: first_day}


@pytest.mark.parametrize("substance", [None, "all", "opioid", "heroin"])
def test_a_drug_that_replaces_the_commonest_is_found(substance):
    records = notes().copy()
    is_heroin = records["substance"] == "heroin"
    is_replaced = is_heroin & (records["day"] >= DAYS[CHANGE])
    records.loc[is_replaced, "text"] = records["text"].str.replace("heroin", "fentanyl")
    records.loc[is_heroin | (substance == "all"), "substance"] = substance
    assert list(first_days(records, substances=substance is not None)) == ["fentanyl"]


@with_and_without_substances
def test_a_new_drug_is_found_in_a_new_template(substances):
    drug = SOFTWARE.replace("{drug}", "nitazene")
    records = notes((CHANGE, 1, SOFTWARE), (CHANGE + 2, 0.3, drug))
    assert list(first_days(records, substances)) == ["nitazene"]


def test_findings_depend_on_neither_later_days_nor_the_start():
    records = notes((CHANGE, 0.3, CLERK), (CHANGE, 0.1, CLERK.replace("{drug}", "nitazene")))
    first = DAYS[CHANGE + 6]
    last = DAYS[CHANGE + 11]
    whole = find_patterns(records, "terms")
    whole = whole[whole["day"].between(first, last)].reset_index(drop=True)
    part = find_patterns(records[records["day"] <= last], "terms", start=first)
    assert len(part) > 0
    assert part.drop(columns="discovery").equals(whole.drop(columns="discovery"))
