"""Days that are still filling up, against the distributions that their delays are drawn from."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from detectors.nowcast.completeness import Completeness, Delays
from detectors.nowcast.estimate import quantiles, to_come
from detectors.nowcast.pending import resolved_share
from detectors.nowcast.triangle import Triangle
from detectors.series.counts import Counts
from detectors.series.panel import Panel


def records(a_day, days=200, seed=0):
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(days), rng.poisson(a_day, days))
    return day, rng


def triangle(day, known):
    return Triangle.of(day, known, np.ones(len(day)))


def learnt(day, known, as_of, part=None):
    delays = Delays(triangle(day, known), np.unique(known), np.array([as_of]), longest=100)
    found = delays.completeness(None if part is None else triangle(day[part], known[part]))
    return found.share[0]


def test_the_learnt_shares_are_the_delays_distribution():
    day, rng = records(300)
    share = learnt(day, day + rng.geometric(0.4, len(day)) - 1, 199)
    assert share[:8] == pytest.approx(stats.geom.cdf(np.arange(1, 9), 0.4), abs=0.02)


def test_a_feed_that_always_lags_has_nothing_of_its_last_days_and_all_of_the_others():
    day, _ = records(20)
    share = learnt(day, day + 21, 199)
    assert (share[:21].max() < 0.01, share[21:].min()) == (True, 1)


@pytest.mark.parametrize("as_of", range(189, 196))
def test_the_weekday_of_the_report_is_allowed_for(as_of):
    day, rng = records(500)
    known = day + rng.geometric(0.4, len(day)) - 1
    known += np.select([known % 7 == 5, known % 7 == 6], [2, 1], 0)
    truth = [np.mean(known[day == as_of - back] <= as_of) for back in range(5)]
    assert learnt(day, known, as_of)[:5] == pytest.approx(truth, abs=0.06)


def test_delays_that_change_are_followed_within_weeks():
    day, rng = records(300)
    known = day + rng.geometric(np.where(day < 140, 0.2, 0.6)) - 1
    assert learnt(day, known, 199)[1] == pytest.approx(stats.geom.cdf(2, 0.6), abs=0.07)


@given(st.lists(st.integers(1, 20), min_size=8, max_size=20))
def test_a_prompt_feed_that_is_delivered_now_and_then_is_complete_at_each_delivery(gaps):
    deliveries = 30 + np.cumsum(gaps)
    day, _ = records(30, deliveries[-1] + 1)
    assert learnt(day, deliveries[deliveries.searchsorted(day)], deliveries[-1]).min() == 1


def test_one_backlog_is_not_taken_for_a_habit():
    day, rng = records(50)
    is_new_site = (rng.random(len(day)) < 0.3) & (day < 195)
    assert learnt(day, np.where(is_new_site, 195, day), 199).min() > 0.97


def test_a_part_has_its_own_delays_if_it_has_the_records_and_otherwise_the_feeds():
    day, rng = records(30, 400)
    is_quick = rng.random(len(day)) < 0.2
    known = day + np.where(is_quick, 1, rng.poisson(20, len(day)))
    assert learnt(day, known, 399, is_quick)[10] > 0.95
    assert learnt(day, known, 399, ~is_quick)[20] == pytest.approx(
        stats.poisson.cdf(20, 20), abs=0.1
    )
    is_rare = np.arange(len(day)) == len(day) // 2
    assert learnt(day, known, 399, is_rare)[20] == pytest.approx(
        learnt(day, known, 399)[20], abs=0.1
    )


@given(st.integers(0, 100), st.integers(20, 150))
def test_nothing_as_of_a_day_depends_on_a_later_arrival(seed, as_of):
    day, rng = records(5, seed=seed)
    known = day + rng.poisson(6, len(day))
    early = known <= as_of
    assert learnt(day, known, as_of).tolist() == learnt(day[early], known[early], as_of).tolist()


@pytest.mark.parametrize("a_day", [1, 200])
def test_the_intervals_hold_the_final_counts(a_day):
    day, rng = records(a_day, 500)
    known = day + rng.lognormal(np.log(10), 0.5, len(day)).astype(int)
    whole = triangle(day, known)
    days = np.arange(150, 450, 5)
    found = Delays(whole, np.unique(known), days, longest=80).completeness()
    errors, so_far_errors, covered = [], [], []
    for row, as_of in enumerate(days):
        counts = whole.so_far(as_of)
        low, middle, high = quantiles(
            counts, to_come(counts, found.by_day(row, as_of), 7), 7, 1, [0.025, 0.5, 0.975]
        )[0]
        truth = np.sum((day > as_of - 7) & (day <= as_of))
        covered.append(low <= truth <= high)
        errors.append(abs(middle - truth))
        so_far_errors.append(truth - counts[-7:].sum())
    assert np.mean(covered) >= 0.9
    assert np.mean(errors) < 0.45 * np.mean(so_far_errors)


def test_a_period_of_which_nothing_is_in_has_the_level_of_those_before():
    counts = np.append(np.random.default_rng(0).poisson(50, 100), 0).astype(float)
    known = Completeness(share=np.append(np.ones(100), 0), doubt=np.full(101, 0.1))
    rest = to_come(counts, known, 1)
    assert (rest.mean[:-1].max(), rest.mean[-1]) == (0, pytest.approx(50, rel=0.1))


def test_pending_records_lower_the_named_ones_only_if_those_are_lacking():
    total = np.full(200, 20.0)
    pending = np.append(np.ones(180), np.full(20, 10.5))
    assert resolved_share(total, pending, np.ones(200))[[100, 190]] == pytest.approx([1, 0.5])
    assert resolved_share(total + pending - 1, pending, np.ones(200))[190] == pytest.approx(1)


def test_a_doubling_is_seen_in_a_day_that_is_two_fifths_in():
    counts = np.random.default_rng(0).poisson(100, (3, 200)).astype(float)
    counts[:, -1] = 40, 80, 100
    filling = np.tile([1.0, 0.0], (3, 200, 1))
    filling[:2, -1] = 0.4, 0.001
    panel = Panel.of(counts, "2024-01-01")
    adjusted = Counts().score(replace(panel, filling=filling), 199)
    assert adjusted.expected[:, 0] == pytest.approx([40, 40, 100], rel=0.15)
    assert adjusted.p_value[[0, 2], 0].min() > 0.05 > 0.001 > adjusted.p_value[1, 0]
    assert Counts().score(panel, 199).p_value[1, 0] > 0.05
