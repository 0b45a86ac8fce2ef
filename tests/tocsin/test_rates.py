"""Rates against other calculations, and tables of populations as people save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.rates import confint_poisson

from tocsin.errors import TocsinError
from tocsin.reading.age_bands import OLDEST, ages_in
from tocsin.reading.populations import read_populations
from tocsin.reporting.rates import adjusted_rate, crude_rate, standard_people

TABLE = pd.DataFrame(
    [
        (region, year, band, 1000 * size + 10 * (year - 2020) + at)
        for size, region in enumerate(["Nörth", "South", "02134", "West"], 1)
        for year in (2020, 2022)
        for at, band in enumerate(["0-4", "5-9", "10-14", "15+"])
    ],
    columns=["region", "year", "age", "population"],
)
KNOWN = ["NÖRTH", "South", "2134"]


@given(st.integers(0, 100_000), st.integers(1, 10**9))
def test_a_crude_rate_has_the_exact_interval(records, people):
    rate = crude_rate(records, people)
    theirs = confint_poisson(records, people / 100_000, method="exact-c")
    assert (rate.value, rate.low, rate.high) == pytest.approx((1e5 * records / people, *theirs))
    assert stats.poisson.cdf(records, rate.high * people / 1e5) == pytest.approx(0.025)
    assert rate.is_unstable == (records < 20)


def test_an_adjusted_rate_is_that_of_fay_and_feuers_example():
    """Down's syndrome by the mother's age in fifth and later births: Michigan, 1950 to 1964."""
    cases = np.array([0, 8, 63, 112, 262, 295])
    births = np.array([327, 30666, 123419, 149919, 104088, 34392])
    standard = np.array([319933, 931318, 786511, 488235, 237863, 61313])
    rate = adjusted_rate(cases, births, standard)
    assert np.round([rate.value, rate.low, rate.high], 1).tolist() == [75.5, 67.7, 188.3]


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(100, 10**6)), min_size=2, max_size=9))
def test_a_population_that_is_its_own_standard_keeps_its_crude_rate(bands):
    records, people = np.array(bands, float).T
    assert adjusted_rate(records, people, people) == pytest.approx(
        crude_rate(records.sum(), people.sum())
    )


def test_the_standards_add_up_and_have_their_published_shares():
    bands = [range(15), range(15, 65), range(65, OLDEST)]
    assert standard_people("us-2000", bands) == pytest.approx([214_700, 658_913, 126_387], abs=1)
    assert standard_people("europe-2013", bands).tolist() == [16_000, 64_500, 19_500]
    assert standard_people("who", bands).sum() == 100_035


@pytest.mark.parametrize(
    ("band", "first", "stop"),
    [
        ("5 to 14 years", 5, 15),
        ("Under 1", 0, 1),
        ("<5", 0, 5),
        ("≤17", 0, 18),
        ("85 years and over", 85, OLDEST),
        ("65+", 65, OLDEST),
        (">=65", 65, OLDEST),
        (">64", 65, OLDEST),
        ("15 - <25", 15, 25),
        ("18–44", 18, 45),
        ("37", 37, 38),
        ("05-Sep", 5, 10),
        ("Oct-14", 10, 15),
    ],
)
def test_an_age_band_is_read_as_it_is_meant(band, first, stop):
    assert ages_in(band) == range(first, stop)


def read(tmp_path, content, name="people.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_populations(path, KNOWN)


def with_totals(column, name):
    others = [one for one in ("region", "year", "age") if one != column]
    totals = TABLE.groupby(others, as_index=False)["population"].sum()
    return pd.concat([TABLE, totals.assign(**{column: name})])


def by_sex():
    halves = TABLE["population"] // 2
    parts = {"F": halves, "M": TABLE["population"] - halves, "Both sexes": TABLE["population"]}
    return pd.concat(TABLE.assign(sex=sex, population=people) for sex, people in parts.items())


SAVED = {
    "semicolons in cp1252": TABLE.to_csv(index=False, sep=";").encode("cp1252"),
    "tabs in UTF-16": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "a title and empty rows": "Estimates,,,\n,,,\n" + TABLE.to_csv(index=False) + ",,,\n",
    "thousands": TABLE.assign(population=TABLE["population"].map("{:,}".format)).to_csv(
        index=False
    ),
    "other headers": TABLE.set_axis(
        ["Gemeinde", "Jahr", "Altersgruppe", "Einwohner"], axis=1
    ).to_csv(index=False),
    "another order": TABLE.assign(code=TABLE.index // 8).iloc[:, ::-1].to_csv(index=False),
    "all ages": with_totals("age", "All ages").to_csv(index=False),
    "a total": with_totals("region", "Total").to_csv(index=False),
    "the state's own row": with_totals("region", "Ohio").to_csv(index=False),
    "each sex": by_sex().to_csv(index=False),
    "both sexes as a code": by_sex().replace({"F": 1, "M": 2, "Both sexes": 0}).to_csv(index=False),
    "other spellings": TABLE.replace(
        {"Nörth": "North County", "0-4": "Y_LT5", "15+": "Y_GE15"}
    ).to_csv(index=False),
    "a footnote": TABLE.to_csv(index=False) + "\nSource: the census of that year.\n",
    "bands as dates": TABLE.replace({"5-9": "05-Sep", "10-14": "Oct-14"}).to_csv(index=False),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, content):
    found = read(tmp_path, content)
    assert found.regions == [*KNOWN, "West"]
    assert found.people.ravel().tolist() == TABLE["population"].tolist()


def test_a_sheet_for_each_year_gives_the_years(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for year, rows in TABLE.groupby("year"):
            rows.drop(columns="year").to_excel(book, sheet_name=str(year), index=False)
    assert (
        read_populations(tmp_path / "a.xlsx", KNOWN).people.ravel().tolist()
        == TABLE["population"].tolist()
    )


def test_each_day_has_its_own_years_population(tmp_path):
    found = read(tmp_path, TABLE.to_csv(index=False))

    def youngest(*days):
        return found.during(np.array(days, "datetime64[D]"))[0, 0]

    assert [youngest(f"{year}-06-01") for year in range(2019, 2024)] == [
        1000,
        1000,
        1010,
        1020,
        1020,
    ]
    assert youngest("2020-12-31", "2021-01-01") == 1005


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("region,size\nSouth,5\n", "no column 'population'"),
        ("region,population 2020,population 2021\nSouth,5,6\n", "may each give"),
        ("region,population\nSouth,5\nsouth,6\n", "line 3 gives South again"),
        (
            "region,population\nWest,4\nEast,5\nSouth,many\n",
            "on line 4, 'many' is not a population",
        ),
        ("region,population\nSouth,-5\n", "'-5' is not a population"),
        ("region,age,population\nSouth,0-17,5\nSouth,15+,5\n", "overlap"),
        ("region,age,population\nSouth,0-4,5\nSouth,15+,5\n", "leave a gap"),
        (
            "region,age,population\nSouth,0-4,5\nSouth,5+,5\nWest,0-4,5\nWest,5+,\n",
            "West lacks an age band",
        ),
        ("region,age,population\nSouth,1,5\nSouth,2,5\n", "look like the codes"),
        ("region,Population (thousands)\nSouth,5\n", "not in single people"),
        ("region,age,population\nSouth,young,5\n", "'young' is not an age band"),
    ],
)
def test_a_table_that_is_unclear_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(TocsinError, match=cause):
        read(tmp_path, content)
