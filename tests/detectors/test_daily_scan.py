"""The daily scan's short cuts change no result."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.scan.cases import Cases
from detectors.scan.daily import DailyScan

PLACES = 12
STEPS = 30


def regions(seed):
    rng = np.random.default_rng(seed)
    expected = rng.gamma(0.7, 2, (PLACES, 1)) * rng.uniform(0.8, 1.2, STEPS)
    coordinates = rng.uniform(40, 41, (PLACES, 2))
    coordinates[0] = np.nan
    return rng.poisson(expected * rng.gamma(4, 0.25, expected.shape)) * 1.0, expected, coordinates


def week(counts, expected, coordinates, step):
    days = slice(step - 6, step + 1)
    return Cases(
        counts=counts[:, days].T[:, :, None],
        bounds=np.datetime64("2024-01-01") + np.arange(8),
        locations=list(map(str, range(PLACES))),
        coordinates=coordinates,
        expected=expected[:, days].T[:, :, None],
    )


@settings(max_examples=10)
@given(st.integers(0, 999), st.booleans())
def test_the_screen_passes_just_the_days_whose_best_circle_passes(seed, given_totals):
    counts, expected, coordinates = regions(seed)
    scan = DailyScan(given_totals=given_totals, replicas=0)
    steps = np.arange(6, STEPS)
    zones = scan.zones(coordinates)
    best = np.array(
        [scan.run(week(counts, expected, coordinates, t), zones).clusters[0].score for t in steps]
    )
    assert scan.worth_running(counts, expected, coordinates, steps, best - 1e-9, "day").all()
    assert not scan.worth_running(counts, expected, coordinates, steps, best + 1e-3, "day").any()


def test_giving_up_early_keeps_every_cluster_under_the_largest_p():
    counts, expected, coordinates = regions(1)
    scan = DailyScan()

    def kept(**limit):
        results = (
            scan.run(week(counts, expected, coordinates, t), key=t, **limit)
            for t in range(6, STEPS)
        )
        return [c for result in results for c in result.clusters if c.p_value < 0.02]

    assert 0 < len(kept()) < STEPS - 6
    assert kept(largest_p=0.02) == kept()
