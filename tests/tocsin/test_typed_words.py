import pytest
from hypothesis import given
from hypothesis import strategies as st

from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.watching.typed_words import as_typed, read_words


@pytest.mark.parametrize(
    "typed",
    [
        "heroin or fentanyl",
        "heroin, OR fentanyl;",
        "heroin,or,fentanyl",
        "heroin | fentanyl",
        '"heroin" or *fentanyl*',
    ],
)
def test_each_way_to_write_or_gives_the_same_words(typed):
    assert read_words(typed) == ("heroin", "fentanyl")


def test_a_phrase_keeps_its_small_words_and_a_word_its_parts():
    assert read_words("“nausea and vomiting”, oral, 4-anpp") == (
        "nausea and vomiting",
        "oral",
        "4-anpp",
    )
    assert read_words("heroin and fentanyl", needs_all=True) == ("heroin", "fentanyl")


@pytest.mark.parametrize(
    "typed",
    [
        "a and b",
        "a not b",
        "a -b",
        "(a or b)",
        "^a^,or,^b^",
        "!a!",
        "a,andnot,b",
        "or",
        '"a',
        "a*b",
    ],
)
def test_what_would_be_counted_wrongly_is_refused_with_the_way(typed):
    with pytest.raises(TocsinError, match="with commas between"):
        read_words(typed)


@given(st.lists(st.text("andort ,;|*^()-!", min_size=1).map(tidy).filter(bool), unique=True))
def test_any_words_come_back_from_an_address(words):
    assert (
        read_words(as_typed(words)) == read_words(as_typed(words), needs_all=True) == tuple(words)
    )
