import pytest

from tocsin.errors import TocsinError
from tocsin.reading.aliases import read_aliases, renamed


def read(tmp_path, content):
    (tmp_path / "aliases.csv").write_text(content)
    return read_aliases(tmp_path / "aliases.csv", None, print)


def test_an_alias_is_followed_to_its_last_name_in_any_letter_case(tmp_path):
    aliases = read(tmp_path, "Kind;Alias;Name\nregion;01;1A\nRegions;1a;Ash\n;coke;Cocaine\n")
    names = [renamed(aliases, "region", name) for name in ("01", "ASH", "Coke", "Elm")]
    assert names == ["Ash", "Ash", "Cocaine", "Elm"]
    assert renamed(aliases, "substance", "01") == "01"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("alias,name\na,b\nb,a\n", "circle"),
        ("alias,name\na,b\nA,c\n", "line 3, 'A' is given a second name"),
        ("alias,name\na,All\n", "the total"),
        ("alias,name,kind\na,b,age\n", "neither substance nor region"),
        ("old,new\na,b\n", "needs the columns alias and name"),
    ],
)
def test_a_mistake_in_the_table_is_named(tmp_path, content, cause):
    with pytest.raises(TocsinError, match=cause):
        read(tmp_path, content)
