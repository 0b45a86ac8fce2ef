"""Causes of death, weeks, months, ages and results, as people write them."""

from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pytest
from babel.dates import format_date
from hypothesis import given
from hypothesis import strategies as st

from tocsin.reading.age_bands import mended_band
from tocsin.reading.causes_of_death import drugs_in
from tocsin.reading.cells import parse_flag
from tocsin.reading.dates import DateReader
from tocsin.reading.time_parts import week_start

DATES = st.dates(date(1990, 1, 1), date(2025, 12, 31))


@pytest.mark.parametrize(
    ("cause", "drugs"),
    [
        ("COMBINED DRUG (FENTANYL, HEROIN) TOXICITY", ["Fentanyl", "Heroin"]),
        ("Acute intoxication by zorvex and acetyl fentanyl", ["Zorvex", "Acetyl fentanyl"]),
        ("Heroin cocaine toxicity", ["Heroin", "Cocaine"]),
        ("DESPROPIONYL FENTANYL (4-ANPP) TOXICITY", ["Despropionyl fentanyl", "4-ANPP"]),
        ("Drowning complicating acute ethanol intoxication", ["Ethanol"]),
        ("Anoxic brain injury due to carbon monoxide poisoning", ["Carbon monoxide"]),
        ("Multiple drug toxicity", []),
        ("Hypertensive cardiovascular disease", []),
    ],
)
def test_a_cause_of_death_gives_its_drugs_and_nothing_else(cause, drugs):
    assert drugs_in(cause) == drugs


@pytest.mark.parametrize("drug", ["Heroin", "Cocaine", "Fentanyl", "Methadone", "Xylazine"])
def test_the_drugs_in_connecticuts_causes_agree_with_the_examiners_flags(data, drug):
    deaths = pd.read_csv(data / "connecticut" / "drug_deaths.csv", dtype=str).fillna("")
    causes = deaths["Cause of Death"]
    named = causes.map({cause: drug in drugs_in(cause) for cause in causes.unique()})
    flagged = deaths[drug].str.startswith("Y")
    assert flagged[named].mean() > 0.94
    assert named[flagged].mean() > 0.85


@given(DATES, st.sampled_from([("first-monday", "%W", 0), ("first-sunday", "%U", 6)]))
def test_weeks_from_0_are_those_of_strftime(day, numbering):
    system, code, weekday = numbering
    start = week_start(day.year, int(day.strftime(code)), system)
    assert (start.weekday(), 0 <= (day - start).days < 7) == (weekday, True)


@given(DATES, st.sampled_from(["de", "fr", "es", "it", "nl", "pt", "pl", "ru", "sv", "tr"]))
def test_a_month_is_read_by_its_name_in_other_languages(day, language):
    written = pa.array([format_date(day, "long", language)])
    assert DateReader(None, date.today()).days(written)[0].item() == day


def test_dates_in_two_spellings_are_swapped_back_only_if_a_spreadsheet_must_have_swapped_them():
    def read(*cells):
        column = pa.array([*cells, "13/03/2024", "14/03/2024", "15/03/2024"])
        return DateReader.for_columns(column, setting=None, fix="").times(column).local[0].item()

    assert read("2024-10-03", "2024-11-03", "2024-12-03") == datetime(2024, 3, 10)
    assert read("2024-03-10", "2024-03-11", "2024-03-12") == datetime(2024, 3, 10)
    assert read("2024-10-03", "2024-11-03", "2024-12-03", "2024-12-20") == datetime(2024, 10, 3)


def test_age_bands_that_became_dates_are_put_back():
    mangled = [
        "01-Apr",
        "9-May",
        "Oct-14",
        "Okt 19",
        "2024-05-09",
        "2014-10-01",
        "2018-04-01",
        "65+",
    ]
    right = ["1-4", "5-9", "10-14", "10-19", "5-9", "10-14", "1-4", "65+"]
    assert list(map(mended_band, mangled)) == right


def test_a_result_is_yes_no_or_neither():
    cells = [
        "Detected",
        "true positive",
        "true negative",
        "Not detected (<5)",
        "Ruled out",
        "equivocal",
    ]
    assert list(map(parse_flag, cells)) == [True, True, False, False, False, None]
