from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from detectors.scan.cases import Cases
from detectors.scan.circles import Circles
from detectors.scan.geography import EARTH_KM, Neighbours, neighbours
from detectors.scan.inference import p_value
from detectors.scan.rectangle_search import best_rectangle
from detectors.scan.scan import Scan
from detectors.scan.statistic import Problem
from detectors.scan.subsets import Subsets

GRID = np.array(list(product(np.arange(5) * 0.1 + 40, np.arange(5) * 0.13 - 84)))
SEEDS = st.integers(0, 100_000)


def ratio(count, expected, total):
    if count <= expected or expected == 0:
        return 0
    inside = special.xlogy(count, count / expected)
    return inside + (
        special.xlogy(total - count, (total - count) / (total - expected))
        if total
        else expected - count
    )


def table(seed, shape, conditional):
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(rng.uniform(-2, 3), 1.5, shape) * (rng.random(shape) > 0.15) + 0.0
    expected.flat[0] += 1
    counts = rng.poisson(expected * rng.gamma(*rng.choice([(1, 1), (100, 0.01)]), shape)) * 1.0
    counts.flat[0] += 1
    total = counts.sum() * conditional
    return counts, expected * (total / expected.sum() if total else 1), total


def cases(counts, **more):
    bounds = np.arange(len(counts) + 1).astype("datetime64[D]")
    return Cases(np.atleast_3d(counts) * 1.0, bounds, [f"{i:02}" for i in range(25)], GRID, **more)


@given(SEEDS, st.integers(1, 9), st.integers(1, 9), st.booleans())
def test_the_rectangle_search_equals_exhaustive_search(seed, rows, columns, conditional):
    counts, expected, total = table(seed, (rows, columns), conditional)
    boxes = product(combinations(range(rows + 1), 2), combinations(range(columns + 1), 2))
    best = max(
        ratio(counts[a:b, c:d].sum(), expected[a:b, c:d].sum() * (1 + 1e-12), total)
        for (a, b), (c, d) in boxes
    )
    assert best_rectangle(counts, expected, total, np.array([9, 9, np.inf]), 0.0)[
        0
    ] == pytest.approx(best, abs=1e-6)


@given(SEEDS, st.integers(1, 7), st.integers(1, 3), st.booleans())
def test_the_subset_scan_equals_exhaustive_search(seed, places, strata, conditional):
    counts, expected, total = table(seed, (1, places, strata), conditional)
    masks = product(*(product([False, True], repeat=n) for n in (places, strata)))
    best = max(
        ratio(counts[0][np.ix_(*m)].sum(), expected[0][np.ix_(*m)].sum() * (1 + 1e-12), total)
        for m in masks
    )
    everyone = Neighbours(np.array([0, places]), np.arange(places), np.ones(places, bool))
    problem = Problem(expected, np.array([[0, 1]]), np.array([total * 1.0]))
    assert Subsets(everyone).best(problem, counts, np.zeros(places, bool)).score == pytest.approx(
        best, abs=1e-6
    )


@given(SEEDS)
def test_each_replicas_best_circle_equals_exhaustive_search_by_haversine(seed):
    rng = np.random.default_rng(seed)
    points, expected = rng.uniform([60, 179], [61, 181], (12, 2)), rng.gamma(1, 1, (2, 12, 1))
    replicas = rng.poisson(expected, (5, 2, 12, 1))
    north, east = np.radians(points).T
    haversine = (
        np.sin((north - north[:, None]) / 2) ** 2
        + np.outer(np.cos(north), np.cos(north)) * np.sin((east - east[:, None]) / 2) ** 2
    )
    distance = 2 * EARTH_KM * np.arcsin(np.sqrt(haversine))
    zones = [row <= radius for row in distance for radius in row[row <= 50]]
    best = [
        max(ratio(r[t:, z].sum(), expected[t:, z].sum(), 0) for z in zones for t in (0, 1))
        for r in replicas
    ]
    problem = Problem(expected, np.array([[1, 2], [0, 2]]), np.zeros(2))
    assert Circles(neighbours(points, 50, 99, np.ones(12), 99)).maxima(
        problem, replicas
    ) == pytest.approx(best)


@given(st.lists(st.integers(0, 12), min_size=1, max_size=6))
def test_the_emerging_score_is_the_isotonic_fit(days):
    counts, steps = np.array(days, float), len(days)
    risk = np.maximum(optimize.isotonic_regression(counts / 3).x, 1)
    problem = Problem(
        np.full((steps, 1, 1), 3.0),
        np.array([[steps - n - 1, steps] for n in range(steps)]),
        np.zeros(steps),
    )
    shape = Circles(Neighbours(np.array([0, 1]), np.array([0]), np.array([True])), emerging=True)
    assert shape.maxima(problem, counts.reshape(1, -1, 1, 1))[0] == pytest.approx(
        (counts * np.log(risk) - 3 * (risk - 1)).sum()
    )


@pytest.mark.parametrize(
    ("options", "overdispersed"),
    [
        ({"model": "poisson", "max_days": 2}, False),
        ({"model": "permutation", "max_days": 7}, False),
        (
            {
                "model": "permutation",
                "max_days": 3,
                "shape": "rectangles",
                "grid": 5,
                "rotations": 1,
            },
            False,
        ),
        ({"model": "bayesian"}, True),
        ({}, False),
        ({}, True),
        ({"given_totals": False, "baseline": "ewlr"}, True),
        ({"emerging": True}, True),
        ({"shape": "subsets", "max_locations": 6}, True),
    ],
)
def test_with_no_cluster_p_values_are_uniform_or_conservative(options, overdispersed):
    rng, small = np.random.default_rng(0), 0
    for seed in range(200):
        sizes = rng.lognormal(1, 0.5, 25) * np.ones((50, 1))
        counts = rng.poisson(sizes * (rng.gamma(4, 1 / 4, sizes.shape) if overdispersed else 1))
        population = {"population": sizes[:, :, None]} if options.get("model") == "poisson" else {}
        clusters = (
            Scan(replicas=39, clusters=1, seed=seed, **options)
            .run(cases(counts, **population))
            .clusters
        )
        small += bool(clusters) and clusters[0].p_value <= 0.1
    assert small <= 30  # 20 are expected, and over 30 has a chance of 1%


def test_a_rise_everywhere_is_no_cluster_but_a_local_one_is():
    counts = np.random.default_rng(0).poisson(5, (60, 25))
    counts[-3:] = np.random.default_rng(1).poisson(10, (3, 25))
    assert Scan().run(cases(counts)).clusters[0].p_value > 0.02
    counts[-3:, [0, 1, 5]] += 15
    counts[-3:, 24] += 25
    first, second, *rest = Scan().run(cases(counts)).clusters
    assert {first.locations, second.locations} == {("00", "01", "05"), ("24",)}
    assert second.p_value < 0.001
    assert not {"00", "01", "05", "24"} & {place for cluster in rest for place in cluster.locations}


def test_rectangles_find_a_line_that_circles_cannot_and_boxes_its_ages():
    counts = np.random.default_rng(0).poisson(3, (30, 25, 4))
    counts[-2:, ::6, 1:3] += 8  # the diagonal
    data = cases(counts, strata=(("age=0", "age=1", "age=2", "age=3"),))
    circle, line, box = (
        Scan("permutation", s, max_days=3, rotations=2, replicas=0).run(data).clusters[0]
        for s in ("circles", "rectangles", "boxes")
    )
    assert line.locations == box.locations == ("00", "06", "12", "18", "24")
    assert box.features == ("age=1", "age=2")
    assert box.score > line.score > 2 * circle.score


def test_the_bayesian_posterior_marks_the_cluster():
    counts = np.random.default_rng(0).poisson(5, (60, 25))
    assert max(Scan("bayesian").run(cases(counts)).posteriors.values()) < 0.05
    counts[-3:, [0, 1, 5]] += 12
    posteriors = Scan("bayesian").run(cases(counts)).posteriors
    assert {name for name, p in posteriors.items() if p > 0.5} == {"00", "01", "05"}


def test_p_values_count_the_replicas_and_then_follow_their_tail():
    maxima = np.random.default_rng(0).gumbel(5, 1.2, 999)
    assert p_value(np.sort(maxima)[-10], maxima) == 11 / 1000
    assert np.log(p_value(20, maxima)) == pytest.approx(-15 / 1.2, rel=0.1)


def test_early_stopping_and_the_number_of_workers_change_no_small_p_value(monkeypatch):
    counts = np.random.default_rng(0).poisson(5, (40, 25))
    counts[-1, 3] += 11
    scan = Scan("permutation", max_days=3)
    whole = scan.run(cases(counts)).clusters[0]
    monkeypatch.setenv("TOCSIN_WORKERS", "1")
    assert whole.p_value < 0.02
    assert replace(scan, early_stop=True).run(cases(counts)).clusters[0] == whole
