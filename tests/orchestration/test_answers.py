"""A question's total, chart, tables, rates and download, against a count of the file's own rows."""

import html
import io
import json
import re
import shutil
from collections import Counter
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
import requests
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from tests import poisonings
from tests.browsing import cells, enter, press, type_in, visit
from tests.poisonings import BANDS, BLOCKED, FIRST, LAST, MISSING, PLACES, SUBSTANCES, SYMPTOMS
from tests.projects import cli_frame, run, shell, table
from tests.servers import console

pytestmark = pytest.mark.thorough

RAW = poisonings.calls().query("n == 1").replace({"region": {"": "unknown"}})
RAW["age"] = pd.to_numeric(RAW["age"])
PEOPLE = poisonings.population()
WHO = np.array([26_150, 45_970, 27_915])  # the standard's people in `BANDS`
WHOLE = {"from": FIRST, "to": LAST}


@pytest.fixture(scope="module")
def site(poisoned):
    with console(poisoned) as address:
        yield address


@pytest.fixture(scope="module")
def weekly_site(tmp_path_factory):
    folder = poisonings.project(
        tmp_path_factory.mktemp("weekly"), period="week", detectors={"counts": {}}
    )
    run(folder)
    with console(folder) as address:
        yield address


def some(values):
    return st.lists(st.sampled_from(values), max_size=2, unique=True)


@st.composite
def questions(draw):
    first, last = sorted(draw(st.dates(FIRST, LAST)) for _ in range(2))
    parts = {
        "substance": some(SUBSTANCES),
        "together": st.just("all"),
        "region": some([*PLACES, "unknown"]),
        "sex.is": some(["F", "M"]),
        "symptom.is": some(SYMPTOMS),
        "age.from": st.integers(0, 40),
        "age.under": st.integers(41, 90),
        "words": some(["heroin", "vomit", "took"]).map(" or ".join),
        "without": st.just("fentanyl"),
    }
    names = draw(st.lists(st.sampled_from(list(parts)), max_size=4, unique=True))
    return {name: draw(parts[name]) for name in names} | {"from": first, "to": last}


def rows_of(asked):
    """The file's rows that meet a question, found one by one."""

    def meets(row):
        named = [name in row.substance.split(";") for name in asked.get("substance", ())]
        tests = {
            "substance": lambda _: (all if asked.get("together") else any)(named),
            "region": lambda names: row.region in names,
            "sex.is": lambda names: row.sex in names,
            "symptom.is": lambda names: set(names) & set(row.symptom.split(";")),
            "age.from": lambda age: row.age >= age,
            "age.under": lambda age: row.age < age,
            "words": lambda words: any(word in row.notes for word in words.split(" or ")),
            "without": lambda word: word not in row.notes,
            "from": lambda day: row.day >= day,
            "to": lambda day: row.day <= day,
        }
        return all(
            test(asked[name]) for name, test in tests.items() if asked.get(name, "") not in ("", [])
        )

    return RAW[list(map(meets, RAW.itertuples()))]


def number(text):
    return float(text.replace(",", ""))


def tables_in(text):
    """By the first cell of each header, the first two cells of each row."""
    return {
        re.search("<th>(.*?)</th>", one)[1]: re.findall(
            r"<td>(.*?)</td>\s*<td[^>]*>(.*?)</td>", one
        )
        for one in re.findall("(?s)<table.*?</table>", text)
    }


@pytest.mark.parametrize("where", ["site", "weekly_site"])
@given(asked=questions())
@example(asked=WHOLE)
@example(asked={"from": BLOCKED, "to": BLOCKED})
@example(
    asked={
        "from": MISSING - timedelta(3),
        "to": MISSING,
        "substance": SUBSTANCES,
        "together": "all",
    }
)
def test_any_answer_is_a_count_of_the_files_rows(request, where, asked):
    address = request.getfixturevalue(where)
    rows = rows_of(asked)
    text = requests.get(f"{address}/ask", asked).text
    assert number(re.search(r'id="answer">\s*<h2>([\d,]+) record', text)[1]) == len(rows)

    steps = json.loads(html.unescape(re.search("data-rows='(.*?)'", text)[1]))
    ends = [step["day"] for step in steps]
    own = np.bincount(np.searchsorted(ends, rows["day"].map(str).tolist()), minlength=len(ends))
    assert [step["observed"] or 0 for step in steps] == own.tolist()
    blocked = [at for at, step in enumerate(steps) if step.get("is_blocked")]
    has_blocked = asked["from"] <= BLOCKED <= asked["to"]
    assert blocked == [np.searchsorted(ends, str(BLOCKED))] * has_blocked

    tables = tables_in(text)
    assert [number(count.replace("–", "0")) for _, count in tables["Up to"]] == own.tolist()
    for name in ("substance", "region", "sex", "symptom") if len(rows) else ():
        counts = Counter(";".join(rows[name]).split(";"))
        shown = {
            value: number(count) for value, count in tables[name.capitalize()] if value != "Others"
        }
        assert shown and all(
            counts[value] == count for value, count in shown.items() if value in counts
        )
        assert name == "symptom" or shown == counts
    for pair, count in tables.get("Combination", ()):
        both = set(re.sub("<.*?>", "", pair).split(" with "))
        assert number(count) == sum(both <= set(names.split(";")) for names in rows["substance"])

    saved = pd.read_csv(io.BytesIO(requests.get(f"{address}/ask/records.csv", asked).content))
    saved = saved.set_index("record_id").sort_index()
    assert saved.index.tolist() == sorted(rows["id"])
    assert saved["sex"].tolist() == rows.sort_values("id")["sex"].tolist()


def people_of(regions, bands, days):
    """For each band, the mean over the days of each day's population."""
    own = PEOPLE[PEOPLE["region"].isin(regions)].pivot_table("population", "year", "age", "sum")
    return own.loc[days.year, bands].mean().to_numpy()


def figures_in(page, where):
    return [
        number(one)
        for one in re.findall(
            r"(?<![\d,])\d[\d,]*\.?\d*",
            page.inner_text(where).replace("100,000", "").replace("95%", ""),
        )
    ]


@pytest.mark.parametrize(
    ("asked", "regions", "bands"),
    [
        ("", ["North", "South", "East"], list(BANDS)),
        ("&region=South&region=Isle&substance=Heroin", ["South"], list(BANDS)),
        ("&age.from=15", ["North", "South", "East"], ["15-44", "45+"]),
        ("&age.from=50", ["North", "South", "East"], list(BANDS)),
        ("&region=East&region=unknown", ["East"], list(BANDS)),
    ],
)
def test_rates_equal_a_calculation_by_hand(site, page, asked, regions, bands):
    visit(page, f"{site}/ask?from={FIRST}&to={LAST}{asked}")
    given = parse_qs(asked)
    rows = rows_of(
        WHOLE | given | {name: int(one[0]) for name, one in given.items() if "age" in name}
    )
    rows = rows[rows["region"].isin(regions + ["unknown"] * (len(regions) == 3))]
    people = people_of(regions, bands, pd.date_range(FIRST, LAST))
    ends = stats.chi2.ppf([0.025, 0.975], [2 * len(rows), 2 * len(rows) + 2]) / 2
    crude = 1e5 * np.array([len(rows), *ends]) / people.sum()
    assert figures_in(page, "#rate")[:4] == pytest.approx([*crude, people.sum()], abs=0.51)

    counts = np.array([rows["age"].isin(BANDS[band]).sum() for band in bands])
    standard = WHO[-len(bands) :]
    weights = 1e5 * standard / standard.sum() / people
    value, variance, most = weights @ counts, weights**2 @ counts, weights.max()
    low = stats.gamma.ppf(0.025, value**2 / variance, scale=variance / value)
    value_up, variance_up = value + most, variance + most**2
    high = stats.gamma.ppf(0.975, value_up**2 / variance_up, scale=variance_up / value_up)
    assert figures_in(page, "#adjusted")[:3] == pytest.approx([value, low, high], abs=0.51)
    assert ("No population is given for Isle." in page.inner_text("#answer")) == (
        "East" not in asked
    )


def test_ages_that_cut_through_a_band_take_its_share(site, page):
    visit(page, f"{site}/ask?from={LAST}&region=North&age.from=10&age.under=25")
    young, adult = people_of(["North"], ["0-14", "15-44"], pd.DatetimeIndex([LAST]))
    assert (
        f"{young * 5 / 15 + adult * 10 / 30:,.0f} people aged 10 to 24 in North"
        in page.inner_text("#rate")
    )


def test_count_gives_each_days_rate_among_the_people_that_it_could_count(poisoned):
    where = "not (region in ('South', 'East') or sex = 'M') and region <> 'unknown' and age < 45"
    found = cli_frame("count", poisoned, "--per", 100_000, "--where", where).set_index("day")
    rows = rows_of({"region": ["North", "Isle"], "sex.is": ["F"], "age.under": 45})
    for day in (FIRST, LAST):
        own = rows[rows["day"] == day]
        people = people_of(["North"], ["0-14", "15-44"], pd.DatetimeIndex([day])).sum()
        assert found.loc[str(day)].tolist() == pytest.approx(
            [len(own), 1e5 * (own["region"] == "North").sum() / people]
        )
    assert found.loc[str(MISSING)].isna().all()
    done = shell("count", poisoned, "--per", 1000, "--where", "region = 'Isle'")
    assert (done.returncode, "has a population" in done.stderr) == (2, True)


def test_a_broken_table_of_populations_costs_only_the_rates(poisoned, tmp_path):
    folder = shutil.copytree(poisoned, tmp_path / "copy")
    with console(folder) as address:
        assert 'id="rate"' in requests.get(f"{address}/ask", WHOLE).text
        (folder / "people.csv").write_text("region,population\nNorth,many\n")
        text = html.unescape(requests.get(f"{address}/ask", WHOLE).text)
        (folder / "people.csv").write_text("region,population\nOne,1000\nOther,2000\n")
        assert "names none of the records" in requests.get(f"{address}/ask", WHOLE).text
        (folder / "people.csv").write_text("region,population\nThe whole county,100000\n")
        assert f"{len(RAW):,} per 100,000" in requests.get(f"{address}/ask", WHOLE).text
    assert f"{len(RAW):,} records" in text
    assert "no rates, since people.csv cannot be read: on line 2, 'many'" in text


def test_the_scan_can_hold_the_counts_against_the_populations(tmp_path):
    detectors = {"scan": {"model": "poisson", "max_days": 1}}
    run(poisonings.project(tmp_path, detectors=detectors))
    (cluster,) = table(
        tmp_path,
        "clusters",
        f"day = '{LAST}' and substance = 'all' and list_contains(regions, 'North')",
    ).itertuples()
    rows = RAW[(RAW["day"] == LAST) & RAW["region"].isin(PEOPLE["region"])]
    day = pd.DatetimeIndex([LAST])
    share = people_of(["North"], list(BANDS), day).sum() / people_of(PLACES, list(BANDS), day).sum()
    assert list(cluster.regions) == ["North"]
    assert cluster.observed == (rows["region"] == "North").sum()
    assert cluster.expected == pytest.approx(len(rows) * share, rel=1e-3)


def test_a_blocked_day_is_counted_and_marked(site, page):
    asked = {"from": BLOCKED - timedelta(5), "to": BLOCKED + timedelta(5)}
    visit(page, f"{site}/ask?from={asked['from']}&to={asked['to']}")
    assert page.inner_text("#answer h2") == f"{len(rows_of(asked))} records"
    assert f"On {BLOCKED.day} {BLOCKED:%b %Y}" in page.inner_text("#gaps")
    assert "has a blocked day" in page.inner_text("#answer .legend")


def test_weeks_add_up_to_the_total_and_a_part_week_is_marked(site, page):
    first = LAST - timedelta(7 * 50 + 2)
    visit(page, f"{site}/ask?from={first}")
    steps = cells(page, "#steps")
    assert sum(number(step[1]) for step in steps) == len(rows_of({"from": first}))
    assert ["fewer days" in step[3] for step in steps] == [True] + [False] * 50
    assert "has fewer days" in page.inner_text("#answer .legend")


def test_or_is_understood_and_what_is_not_is_refused_with_the_way(site, page):
    def ask(label, words):
        visit(page, f"{site}/ask?from={FIRST}")
        type_in(page, label, words)
        enter(page)

    ask("Any of these", "heroin or fentanyl")
    assert page.inner_text("#answer h2").startswith(
        f"{RAW['notes'].str.contains('heroin|fentanyl').sum():,} "
    )
    ask("And all of these", "heroin and fentanyl")
    assert page.inner_text("#answer h2").startswith(
        f"{(RAW['notes'] == 'heroin, fentanyl').sum():,} "
    )
    for words, way in (
        ("^heroin^,or,^fentanyl^", "--essence"),
        ("heroin and fentanyl", "in the second"),
    ):
        ask("Any of these", words)
        assert way in page.inner_text("#about-words")
        assert (page.input_value("[name=words]"), page.locator("#answer").count()) == (words, 0)
    ask("Any of these", "herion")
    assert "The nearest: heroin." in page.inner_text("#about-words")


def test_after_back_the_form_shows_just_what_applies(site, page):
    visit(page, f"{site}/ask?substance=Heroin")
    heading = page.inner_text("#answer h2")
    page.get_by_text("Regions:").click()
    page.get_by_role("checkbox", name="North").check()
    assert "Regions: North" in page.inner_text("#question")
    page.fill("[name=words]", "took")
    enter(page)
    page.go_back()
    page.wait_for_selector("body[data-drawn]")
    assert page.locator("#question :checked").evaluate_all(
        "boxes => boxes.map(box => box.value)"
    ) == ["Heroin"]
    assert page.input_value("[name=words]") == ""
    press(page, "Ask")
    assert page.inner_text("#answer h2") == heading


def test_a_typed_symptom_is_answered_and_a_slip_is_told_beside_its_field(site, page):
    def ask(symptom):
        visit(page, f"{site}/ask?from={FIRST}&substance=Heroin")
        page.get_by_text("Symptom:").click()
        type_in(page, "Or another", symptom)
        enter(page)

    ask("Sign AV")
    rows = rows_of({"substance": ["Heroin"], "symptom.is": ["sign av"]})
    assert page.inner_text("#answer h2") == f"{len(rows)} records: Heroin, symptom sign av"
    ask("sing av")
    assert "The nearest: sign av" in page.inner_text(".picker[open] [role=alert]")
    assert (page.get_by_label("Or another").input_value(), page.locator("#answer").count()) == (
        "sing av",
        0,
    )
    visit(page, f"{site}/ask?region=Nroth&words=took&from={LAST}&to={FIRST}")
    assert "The nearest: North" in page.inner_text("#about-region")
    assert page.inner_text("#about-to") == "The last day is before the first."
    kept = [page.input_value(f"[name={name}]") for name in ("words", "from", "to")]
    assert kept == ["took", str(LAST), str(FIRST)]


def test_a_download_has_a_column_for_each_feature(site, page):
    visit(page, f"{site}/ask?from={LAST}")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download all").click()
    saved = pd.read_csv(download.value.path()).set_index("record_id")
    rows = RAW.set_index("id").loc[saved.index]
    assert np.array_equal(saved["age"], rows["age"], equal_nan=True)
    assert saved["sex"].tolist() == rows["sex"].tolist()
    assert saved["symptom"].tolist() == [
        ";".join(sorted(one.split(";"))) for one in rows["symptom"]
    ]
    assert set(saved["age band"][rows["age"] >= 60]) == {"60+"}
    assert "features" not in saved


def test_each_place_has_the_shade_that_the_key_gives_its_rate(site, page):
    visit(page, f"{site}/ask?from={FIRST}")
    colour = "(one, style) => getComputedStyle(one)[style]"
    key = {
        entry.locator(".swatch").evaluate(colour, "backgroundColor"): entry.inner_text().strip()
        for entry in page.locator("figcaption > span").all()
    }
    shades = {
        one.text_content().partition(":")[0]: key[one.evaluate(colour, "fill")]
        for one in page.locator(".map path").all()
    }
    assert shades.pop("Isle") == "no population"
    assert len(set(shades.values())) == 3
    for region, shade in shades.items():
        people = people_of([region], list(BANDS), pd.date_range(FIRST, LAST)).sum()
        edges = list(map(number, re.findall(r"[\d,.]+", shade)))
        low, high = [0] * shade.startswith("under") + edges + [np.inf] * shade.endswith("more")
        assert low <= 1e5 * (RAW["region"] == region).sum() / people < high


def test_substances_that_come_together_are_told_and_lead_to_their_question(site, page):
    visit(page, f"{site}/ask?substance=Cocaine&from={LAST}")
    cocaine = rows_of({"substance": ["Cocaine"], "from": LAST})
    both = cocaine["substance"].str.contains("Fentanyl").sum()
    assert (
        f"{both} of the {len(cocaine)} records with Cocaine also had Fentanyl."
        in page.inner_text("#together")
    )
    press(page, "Cocaine with Fentanyl")
    assert page.inner_text("#answer h2") == f"{both} records: Cocaine with Fentanyl"
    assert parse_qs(urlsplit(page.url).query)["together"] == ["all"]


def test_explore_lays_years_and_places_over_each_other(site, page):
    visit(page, f"{site}/explore?substance=Heroin&region=North&beside=South")
    heroin = rows_of({"substance": ["Heroin"]})

    def week(region, row):
        last = pd.Timestamp(row["real_day"]).date()
        return (
            (heroin["region"] == region) & heroin["day"].between(last - timedelta(6), last)
        ).sum()

    years, places = (
        json.loads(page.get_attribute(f"#{name} .chart", "data-rows"))
        for name in ("years", "places")
    )
    assert len({row["line"] for row in years}) >= 2
    assert [row["value"] for row in years].count(None) <= 2  # the blocked day, and the missing one
    assert all(row["value"] in (None, week("North", row)) for row in years)
    assert {row["line"] for row in places} == {"North", "South"}
    for row in filter(lambda row: row["value"], places):
        people = people_of([row["line"]], list(BANDS), pd.DatetimeIndex([row["real_day"]])).sum()
        assert row["value"] == pytest.approx(1e5 * week(row["line"], row) / people)
    assert page.errors == []
