"""Conditions in SQL and in ESSENCE's syntax, against plain readings of them."""

import random
import re
from fnmatch import fnmatchcase

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.projects import load, make
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.watching.essence import parse_essence
from tocsin.watching.questions import Question
from tocsin.watching.watchlist import project_fields
from tocsin.watching.where import parse_where

FILE = """\
Day,Case,Drug,County,Age,Signs,Notes,Dose,Site of exposure,Seen
2024-01-01 08:30,a,Aspirin;THC,North,18 months,rash;fever,Ate GUMMIES,"1,000 mg",home,9/1/2024
2024-01-02 23:10,b,thc,South,34,,50% of it's gone,2.5,School,2024-10-02 08:00
2024-02-03,c,,02134,,Fever,,,,soon
2024-02-04,d,OxyContin,North,6,seizure,"two
lines",12,HOME ,10/03/2024
"""
RECORDS = {
    "time": "Day",
    "id": "Case",
    "substance": "Drug",
    "substance_separator": ";",
    "region": "County",
    "text": ["Notes"],
    "keep": ["Dose", "Site of exposure", "Seen"],
    "ignore": ["Name"],
    "date_order": "month-first",
    "features": {
        "age": {"column": "Age", "bands": [0, 6, 20]},
        "symptom": {"column": "Signs", "separator": ";"},
    },
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conditions")
    (folder / "classes.csv").write_text("product,class\nasPirin,Analgesics\noxycontin,Analgesics\n")
    watch = {"substances": "classes.csv", "regions": [2]}
    return Project.open(make(folder, {"a.csv": FILE}, RECORDS, watch=watch))


@pytest.fixture(scope="module")
def meeting(project):
    _, rows = load(project.root)
    cells = pa.array([row.pop("cells") for row in rows], pa.map_(pa.string(), pa.string()))
    rows = [row | {"key": 0, "others": 0} for row in rows]  # too large for a guessed type
    db = duckdb.connect()
    db.register("records", pa.Table.from_pylist(rows).append_column("cells", cells))

    def ids(where):
        sql = parse_where(where, project_fields(project)).sql
        return "".join(
            name for (name,) in db.sql(f"select record_id from records where {sql}").fetchall()
        )

    return ids


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("age < 6 and text like '%gumm%'", "a"),
        ("age = 1.5 or AGE between 30 and 40", "ab"),
        ("6 <= age", "bd"),
        ("not age < 6", "bd"),
        ("age is null", "c"),
        ("age is not null and age = '6-19'", "d"),
        ("substance = 'THC'", "ab"),
        ("Drug <> 'thc'", "cd"),
        ("substance not in ('aspirin', 'unknown')", "bd"),
        ("substance = 'analgesics'", "ad"),
        ("substance like 'oxy%'", "d"),
        ("symptom = 'FEVER' and not signs = 'rash'", "c"),
        ("symptom is null", "b"),
        ("region in ('north', '02*')", "acd"),
        ("county = 2134", "c"),
        ("dose >= 12", "ad"),
        ("dose < '12'", "b"),
        ("seen >= '2024-10-01'", "bd"),
        ("site_of_exposure = 'Home'", "ad"),
        ("lower(\"Site of exposure\") not like 'h_me'", "bc"),
        ("notes like '%!%%' escape '!'", "b"),
        ("notes not like '%!%%' escape '!'", "acd"),
        ("text like '%it''s%' or text ilike 'two%lines'", "bd"),
        ("day >= '2024-01-02' and time <= date '2024-02-03'", "bc"),
        ("hour(time) < 9 or month(day) = 2 and length(text) > 0", "ad"),
        ("text = 'x''); drop table records; --'", ""),
    ],
)
def test_a_condition_selects_the_records_that_it_says(meeting, where, ids):
    assert meeting(where) == ids


@pytest.mark.parametrize(
    "where",
    [
        "text in (select text from records)",
        "exists (from read_csv('a.csv'))",
        "text = (select content from read_text('a.csv'))",
        "length(read_text('a.csv')) > 0",
        "getenv('HOME') = 'x'",
        "true; copy records to 'b.csv'",
        "true) union all select (1",
        "text = repeat('x', 2000000000)",
        "len(range(10000000000)) > 0",
        "raw.rows.day = '2024-01-01'",
        "columns('.*') = 'x'",
        "text = $1",
        "age < 1e999",
        "day > 'soon'",
        "text like 'open",
        "text = heroin",
        "name = 'x'",
        "age",
        "",
        "text like 'a' escape ''||''",
        pytest.param("(" * 5000 + "true" + ")" * 5000, id="brackets"),
        pytest.param("not " * 1900 + "true", id="nots"),
        pytest.param("age < " + "- " * 1900 + "1", id="signs"),
        pytest.param("age" + " + 1" * 1900 + " < 1", id="sums"),
        pytest.param(" or ".join(["age < 1"] * 5000), id="tests"),
    ],
)
def test_anything_else_is_refused(meeting, where):
    with pytest.raises(TocsinError):
        meeting(where)


@pytest.mark.parametrize(
    ("where", "reason"),
    [
        pytest.param("(" * 31 + "true" + ")" * 31, "over 30 brackets", id="brackets"),
        pytest.param("not " * 1900 + "true", "operators within each other", id="nots"),
        pytest.param("age < " + "- " * 9000 + "1", "operators within each other", id="signs"),
        pytest.param(" or ".join(["age < 1"] * 1200), "it has 1,200 tests", id="tests"),
        pytest.param("true or " * 20_000, "longer than 100,000 characters", id="characters"),
    ],
)
def test_a_large_condition_is_refused_with_the_limit_that_it_is_past(meeting, where, reason):
    with pytest.raises(TocsinError, match=reason):
        meeting(where)


def test_a_large_condition_within_the_limits_is_taken(meeting):
    assert meeting(" or ".join(f"(age between {n} and {n})" for n in range(7, 450))) == "b"
    assert meeting(f"age in ({', '.join(map(str, range(-3000, 7)))})") == "d"


def test_a_pattern_that_would_backtrack_for_ever_ends(project):
    sql = parse_where(f"text like '{'%a_' * 200}%b'", project_fields(project)).sql
    assert duckdb.sql(f"select {sql} from (select repeat('a', 20000) as text)").fetchall() == [
        (False,)
    ]


@given(st.text("ab%_!'\\\"?$ {", min_size=1, max_size=5), st.text("ab%_!'\\\"?$ {", max_size=9))
def test_a_word_that_is_asked_for_stays_text(project, word, text):
    sql = parse_where(Question(words=(word,)).where(), project_fields(project)).sql
    found = duckdb.execute(f"select {sql} from (select ? as text)", [text]).fetchall()
    assert found == [(word in text,)]


def plainly(query, text):
    """ESSENCE's comma syntax, by Python's own operators and the shell's wildcards."""
    words = {"or": "or", "and": "and", "andnot": "and not", "(": "(", ")": ")"}
    parts = []
    for token in (token.strip().lower() for token in query.split(",")):
        parts.append(words.get(token) or str(has_term(text.lower(), token)))
    return eval(" ".join(parts))


def has_term(text, term):
    if term in ("isnull", "isblank"):
        return not text
    pattern = (
        re.sub(r"[*?]", r"[\g<0>]", term).replace("^", "*").replace("%", "*").replace("_", "?")
    )
    if pattern[0] == pattern[-1] == "!":
        text = f" {text} "
    return any(fnmatchcase(text, form) for form in forms_of(pattern))


def forms_of(pattern):
    """Give a pattern with and without a separator at each end, and a code's dot."""
    is_word = pattern[0] == pattern[-1] == "!"
    pattern = pattern[1:-1] if is_word else pattern
    separator = r"(?:[; ]|\[[^\]]*[; ][^\]]*\])"
    forms = {pattern}
    if not is_word and re.sub(rf"{separator}|\*", "", pattern):
        forms |= {re.sub(rf"^\**{separator}", "", form) for form in forms}
        forms |= {re.sub(rf"{separator}\**$", "", form) for form in forms}
    code = r"(?<![a-z0-9])([a-z]\d[\dab])\.?(?=[a-z0-9])"
    forms |= {re.sub(code, rf"\1{dot}", form) for form in forms for dot in ("", ".")}
    return {f"*[!a-z0-9]{form}[!a-z0-9]*" if is_word else form for form in forms}


def matches(query, texts):
    rows = duckdb.from_arrow(pa.table({"text": texts}))
    return [met for (met,) in rows.select(parse_essence(query).sql).fetchall()]


PIECES = st.lists(
    st.sampled_from(["a", "B", ".", "^", "_", "[ab]", "[a-c]", "[;/ ]"]),
    min_size=1,
    max_size=4,
)
TERMS = PIECES.map("".join).flatmap(lambda term: st.sampled_from([term, f"^{term}^", f"!{term}!"]))
QUERIES = st.recursive(
    TERMS,
    lambda inner: (
        st.tuples(inner, st.sampled_from(["or", "AND", "andNot"]), inner).map(",".join)
        | inner.map("(,{},)".format)
    ),
)


@given(QUERIES, st.lists(st.text("aAb1. ;", max_size=6), min_size=20, max_size=20))
def test_a_query_matches_as_a_plain_reading_does(query, texts):
    assert matches(query, texts) == [plainly(query, text) for text in texts]


@pytest.mark.parametrize(
    ("query", "slip"),
    [
        ("^a^,or,(,^b^,and,^c^", "character 8, this bracket is never closed"),
        ("^a^,),or,^b^", "character 5, this bracket was never opened"),
        ("^a^,or,or,^b^", "character 8, a term is missing before"),
        ("^a^,not,^b^", "character 5, there is no operator not"),
        ("^a^,andnot", "character 5, a term is missing after"),
        ("^a^,or,^[bc^,or,^[d]^", r"character 8, a \[ is never closed"),
        ("^a^ AND NOT Chief Complaint: ^b^", "character 1, .* words about a field"),
    ],
)
def test_a_slip_is_refused_with_its_place(query, slip):
    with pytest.raises(TocsinError, match=slip):
        parse_essence(query)


def test_what_essence_takes_as_written_is_taken_so_with_a_warning():
    query = "Search CC:\n^a[COMMA]b^,or^c^,(^d^,and,^e^)"
    assert matches(query, ["a,b", "c", "or c", "de"]) == [True, False, True, True]
    assert [re.findall("heading|comma", doubt) for doubt in parse_essence(query).doubts] == [
        ["heading"],
        ["comma"],
    ]


def test_cdcs_queries_load_or_say_where_they_fail_and_match_as_a_plain_reading_does(data):
    queries = pd.read_csv(data / "essence" / "definitions.csv")["query_logic"].dropna()
    queries = queries[queries.str.contains(r"\^")]
    rng = random.Random(0)
    loaded = 0
    compared = []
    for query in queries:
        try:
            parse_essence(query)
        except TocsinError as error:
            assert "at character" in str(error)
            continue
        loaded += 1
        bare = re.sub(r"^[^^!]*[:\n]", "", query)
        terms = [term for term in bare.split(",") if re.search(r"[\^!]", term)]
        words = [re.sub(r"\[(.)[^\]]*\]", r"\1", term).strip().strip("^!") for term in terms]
        texts = [" ".join(rng.choices(words, k=rng.randint(1, 3))) for _ in range(4)]
        try:
            expected = [plainly(bare, text) for text in texts]
        except (SyntaxError, IndexError, TypeError):  # it lacks an operator or a comma
            continue
        assert matches(query, texts) == expected, query[:60]
        compared += expected
    assert loaded >= 0.9 * len(queries)
    assert 100 < sum(compared) < len(compared) - 100
