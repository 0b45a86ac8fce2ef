"""Which branch of a hierarchy an alert names."""

import pytest

from benchmarks.accuracy.watching import with_branches
from tests.histories import REGIONS, counts, grid, history_of, serious
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist

PRODUCTS = [f"{first}{second}{third}" for first in "AB" for second in "12" for third in "abcdef"]
AREAS = {name: ("west" if at < 3 else "east",) for at, name in enumerate(REGIONS)}


def watched(cells, **hierarchies):
    return with_branches(history_of(cells), Watchlist(**hierarchies))


@pytest.mark.parametrize(
    ("rising", "extra", "name"), [("A1", 5, "A1*"), ("A", 4, "A*"), ("B2c", 25, "B2c")]
)
def test_an_alert_names_the_branch_that_has_risen(rising, extra, name):
    cells = grid(PRODUCTS, ["all"], rate=4)
    cells.loc[100:104, [(one, "all") for one in PRODUCTS if one.startswith(rising)]] += extra
    ((day, substance),) = serious(watched(cells, substances=Hierarchy(lengths=(1, 2))))
    assert (substance, day <= 101) == (name, True)


def test_a_rise_spread_thinly_is_named_only_with_the_tree():
    cells = counts({(name, "all"): 1 for name in PRODUCTS} | {("C", "all"): 300}, seed=1)
    cells.loc[100:110, [(one, "all") for one in PRODUCTS[:6]]] += 1
    assert serious(history_of(cells)) == []
    assert [name for _, name in serious(watched(cells, substances=Hierarchy(lengths=(2,))))] == [
        "A1*"
    ]


def test_two_towns_that_signal_first_do_not_take_the_place_of_their_area():
    areas = Hierarchy(above=AREAS | {"west": (), "east": ()})
    cells = grid(rate=1)[:103]
    for region, first in zip(REGIONS[3:], (9, 9, 3, 3, 3), strict=True):
        cells.loc[100:102, [("a", region)]] = [[first], [7], [7]]
    assert serious(watched(cells, regions=areas)) == [(100, "a", "east")]


def test_a_rise_throughout_an_area_names_it_and_a_backlog_in_it_is_no_rise():
    areas = Hierarchy(above=AREAS | {"west": (), "east": ()})
    cells = grid()
    cells.loc[100:103, [("a", region) for region in REGIONS[:3]]] += 10
    assert serious(watched(cells, regions=areas)) == [(100, "a", "west")]

    cells = grid(rate=12)
    late = [(name, "r1") for name in "abc"]
    cells.loc[106, late] += cells.loc[100:105, late].sum()
    cells.loc[100:105, late] = 0
    assert serious(watched(cells, regions=areas)) == []
