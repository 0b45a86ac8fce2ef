import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from detectors import find_patterns

DAYS = pd.date_range("2021-01-01", periods=1000)
USUAL = ["Heroin", "Cocaine", "Fentanyl", "Plain Yogurt", "Vitamin C Tablets", "Bleach"]


def feed(*extra):
    """Simulated: three records a day, and these (day, names)."""
    names = np.random.default_rng(0).choice(USUAL, 3 * len(DAYS))
    rows = [*zip(DAYS.repeat(3), names, strict=True), *((DAYS[day], n) for day, n in extra)]
    return pd.DataFrame(rows, columns=["day", "substance"])


def found(*extra, **options):
    return find_patterns(feed(*extra), "names", **options).query("p_value < 0.001")


def test_a_new_substance_is_found_by_its_third_record_with_the_binomial_chance():
    (finding,) = found(
        (900, "Carfentanil"), (902, "Carfentanil"), (905, "Carfentanil")
    ).itertuples()
    assert (finding.day, finding.since) == (DAYS[905], DAYS[900])
    assert (finding.features, finding.description) == (("substance=Carfentanil",), "new substance")
    recent, earlier = 1.5 * (3 * 7 + 3), 3 * 899
    assert 10**-finding.score == pytest.approx(stats.binom.sf(1, 2, recent / (recent + earlier)))


def test_a_substance_that_comes_back_after_a_year_is_found():
    long_ago = [(day, "U-47700") for day in range(0, 300, 3)]
    again = found(*long_ago, *((day, "U-47700") for day in (900, 901, 903, 905)), start=DAYS[800])
    assert set(again["description"]) == {"returning substance"}


def test_one_days_batch_says_less_than_as_many_separate_days():
    batch = find_patterns(feed(*[(900, "Oysters")] * 6), "names")["score"].max()
    days = find_patterns(feed(*((900 + day, "Oysters") for day in range(6))), "names")[
        "score"
    ].max()
    assert batch < days / 2


def test_many_spellings_are_one_finding_under_the_phrase_that_they_share():
    names = ["Oxy Elite Pro", "OXYELITE PRO CAPSULES", "oxyellite pro", "USP Oxy-Elite Pro"]
    names += ["Oxy Elite Pro (powder)", "Oxy Elite"]
    findings = found(*enumerate(names, 900))
    assert findings["day"].is_unique
    assert findings.iloc[-1]["features"] == ("substance=Oxy Elite Pro",)
    assert set(findings.iloc[-1]["spellings"]) == set(names)


def test_a_brand_is_named_and_not_the_kind_of_product():
    names = [f"Acme {flavour} Yogurt" for flavour in ("Peach", "Lime", "Greek", "Cherry", "Fig")]
    assert set(found(*enumerate(names, 900))["features"]) == {("substance=Acme",)}


@pytest.mark.parametrize(
    ("phrase", "names"),
    [
        ("减肥灵", ["减肥灵", "减肥灵茶", "减肥灵胶囊", "强效减肥灵"]),
        ("शक्ति वटी", ["शक्ति वटी", "शक्ति वटी गोली", "नई शक्ति वटी", "शक्ति वटी 50"]),
    ],
)
def test_a_phrase_is_found_in_other_scripts(phrase, names):
    assert found(*enumerate(names, 900)).iloc[-1]["features"] == (f"substance={phrase}",)


def test_a_record_with_several_spellings_counts_once():
    assert found((900, [f"Acme flavour{number}" for number in range(9)]), (901, "Acme")).empty


def test_old_records_do_not_make_a_new_finding():
    findings = found(*((day, "Nitazene") for day in (900, 901, 902, 903, 904, 940)))
    assert findings["day"].max() == DAYS[904]


def test_rare_substances_that_come_by_chance_keep_to_their_p_values():
    rng = np.random.default_rng(1)
    rare = zip(rng.integers(1000, size=900), rng.zipf(1.3, 900) % 400, strict=True)
    findings = find_patterns(feed(*((day, f"Rare{number}") for day, number in rare)), "names")
    assert len(findings) > 5
    assert (findings["p_value"] < 0.01).sum() <= 0.01 * len(DAYS)


@given(
    st.lists(st.tuples(st.integers(880, 930), st.text("ab (é'-7", max_size=9)), max_size=30),
    st.integers(880, 930),
)
def test_a_days_findings_depend_on_neither_the_start_nor_later_days(extra, day):
    records = feed(*extra)[1500:]
    whole = find_patterns(records, "names").drop(columns="discovery")
    alone = find_patterns(records[records["day"] <= DAYS[day]][::-1], "names", start=DAYS[day])
    todays = whole[whole["day"] == DAYS[day]]
    assert alone.drop(columns="discovery").to_numpy().tolist() == todays.to_numpy().tolist()
