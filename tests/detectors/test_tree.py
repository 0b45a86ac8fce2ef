import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.scan import inference
from detectors.scan.tree import TreeScan, tree_windows
from tests.projects import cli, shell
from tocsin.errors import TocsinError
from tocsin.reading.trees import read_tree

ABOVE = [[4, 6], [4, 6], [5, 6], [4, 5, 6], [6], [6], []]  # the leaf 3 has two parents
STEPS = 9


def ratio(count, expected, total):
    if count < 2 or count <= expected + 1e-9:
        return 0.0
    rest = (total - count) * math.log((total - count) / (total - expected)) if count < total else 0
    return count * math.log(count / expected) + rest


def brute_force(nodes, steps, windows):
    """Each node's highest score."""
    scores = []
    for node in range(len(ABOVE)):
        own = np.array([at == node or node in ABOVE[at] for at in nodes])
        during = [(first <= steps) & (steps < stop) for first, stop in windows]
        scores.append(max(ratio((own & d).sum(), own.sum() * d.mean(), len(nodes)) for d in during))
    return np.array(scores)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, STEPS - 1)), min_size=4, max_size=40))
def test_scores_and_p_values_are_those_of_brute_force(cases):
    nodes, steps = np.array(sorted(cases, key=lambda case: case[0])).T
    windows = tree_windows(STEPS, longest=None, least_share=0, prospective=False)
    cuts = TreeScan.of(ABOVE, replicas=9).temporal(nodes, steps, np.ones(len(nodes), int), windows)

    def shuffled(rng, size):
        return [brute_force(nodes, rng.permutation(steps), windows).max() for _ in range(size)]

    maxima = inference.replica_maxima(shuffled, 9, 1, None, "tree")
    scores = brute_force(nodes, steps, windows)
    assert {cut.node: cut.score for cut in cuts} == pytest.approx(
        {node: score for node, score in enumerate(scores) if score > 0}
    )
    assert [cut.p_value for cut in cuts] == [
        ((maxima >= cut.score - 1e-9).sum() + 1) / 10 for cut in cuts
    ]


def likeliest(tree, cases, *options):
    return json.loads(
        cli("tree", "--tree", tree, "--cases", cases, "--format=json", *options).stdout
    )[0]


def test_it_gives_treescans_answers(data):
    folder = data / "treescan"
    cut = likeliest(folder / "tree.tre", folder / "Poisson.cas", "--replicas=9999")
    assert list(cut.values())[:4] == ["Leaf9", None, None, 14]
    assert (round(cut["expected"], 2), round(cut["score"], 6), cut["p_value"]) == (
        2.68,
        13.136308,
        1e-4,
    )
    cut = likeliest(folder / "tree.tre", folder / "TreeTemporal.cas", "--replicas=9999")
    assert list(cut.values())[:4] == ["Node3", 4, 5, 21]
    assert (round(cut["expected"], 2), round(cut["score"], 6)) == (10.43, 4.796446)
    assert cut["p_value"] == pytest.approx(0.047, abs=0.015)  # TreeScan's has a deviation of 0.007


class TreeScanShuffles:
    """Shuffles as TreeScan does: by sorting on Lehmer's generator, seeded anew for each replica."""

    def __init__(self) -> None:
        self.seeds = itertools.count(12_345_678 + 1)

    def permutation(self, values: np.ndarray) -> np.ndarray:
        state = next(self.seeds)
        keys = [state := state * 48_271 % (2**31 - 1) for _ in values]
        return values[np.argsort(keys)]


@pytest.mark.parametrize(
    ("last_start", "last_end", "p_value"),
    [(28, 28, 0.047), (14, 21, 0.021)],  # as in the tests of TreeScan 2.4.0, and of an earlier one
)
def test_treescans_shuffles_give_its_p_values_exactly(
    data, monkeypatch, last_start, last_end, p_value
):
    above = read_tree(data / "treescan" / "tree.tre", pytest.fail)
    names = sorted(above)
    scan = TreeScan.of([[names.index(branch) for branch in above[name]] for name in names])
    cases = pd.read_csv(data / "treescan" / "TreeTemporal.cas", names=["node", "count", "day"])
    windows = tree_windows(28, longest=None, least_share=0, prospective=False)
    monkeypatch.setattr(
        inference,
        "replica_maxima",
        lambda simulate, replicas, *_: simulate(TreeScanShuffles(), replicas),
    )
    cuts = scan.temporal(
        nodes=cases["node"].map(names.index).to_numpy(),
        steps=cases["day"].to_numpy() - 1,
        counts=cases["count"].to_numpy(),
        windows=windows[(windows[:, 0] < last_start) & (windows[:, 1] <= last_end)],
    )
    assert (names[cuts[0].node], cuts[0].p_value) == ("Node3", p_value)


def test_tables_with_headers_and_dates_give_dates(tmp_path):
    (tmp_path / "tree.csv").write_text("Classes\nClass;Product\nOpioids;A\nOpioids;B\nOther;C\n;\n")
    days = pd.date_range("2024-03-01", periods=20)
    rows = [(name, 9 if name != "c" and day.day > 17 else 2, day) for name in "abc" for day in days]
    pd.DataFrame(rows, columns=["Node", "Cases", "Date"]).to_csv(
        tmp_path / "cases.csv", index=False
    )
    cut = likeliest(tmp_path / "tree.csv", tmp_path / "cases.csv", "--prospective")
    assert list(cut.values())[:4] == ["Opioids", "2024-03-18", "2024-03-20", 54]
    plain = (tmp_path / "cases.csv").read_text().partition("\n")[2]
    (tmp_path / "cases.csv").write_text(plain)
    assert likeliest(tmp_path / "tree.csv", tmp_path / "cases.csv", "--prospective") == cut
    (tmp_path / "cases.csv").write_text(f"Drug,Calls,Date\n{plain}")
    with pytest.raises(TocsinError, match="If 'Calls' is that"):
        likeliest(tmp_path / "tree.csv", tmp_path / "cases.csv")
    (tmp_path / "cases.csv").write_text("A,1,5\nZ,2,5\n")
    refused = shell("tree", "--tree", tmp_path / "tree.csv", "--cases", tmp_path / "cases.csv")
    assert (refused.returncode, "lacks nodes that have cases (1): 'Z'" in refused.stderr) == (
        2,
        True,
    )


@pytest.mark.parametrize(
    ("text", "above"),
    [
        ("a,x\nb,x\nx,y\n", {"a": ("x", "y"), "b": ("x", "y"), "x": ("y",), "y": ()}),
        (
            "product,generic,class\na,x,y\nb,,Y\n",
            {"a": ("x", "y"), "b": ("y",), "x": ("y",), "y": ()},
        ),
        ("town,county\nH,H\nb,H\n", {"H": ("H (all)",), "b": ("H (all)",), "H (all)": ()}),
        ("node,parent\na,x\nb,x\nx,All\n", {"a": ("x",), "b": ("x",), "x": ()}),
    ],
)
def test_a_hierarchy_is_read_as_links_or_as_levels(tmp_path, text, above):
    (tmp_path / "tree.csv").write_text(text)
    assert read_tree(tmp_path / "tree.csv", pytest.fail) == above


def test_a_circle_is_refused(tmp_path):
    (tmp_path / "tree.csv").write_text("node,parent\na,b\nb,a\n")
    with pytest.raises(TocsinError, match="lies under itself"):
        read_tree(tmp_path / "tree.csv", pytest.fail)
