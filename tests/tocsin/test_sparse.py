"""Series with few records, whose baseline is a share of wider ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.series.count_filter.forecast import forecast_counts
from tests.histories import REGIONS, alerts_in, counts, day, history_of
from tocsin.scoring.cells import Cells
from tocsin.storage.verdicts import Verdict

DAYS = 400


def thin_feed(seed=0):
    """Simulated: a common substance, a middling one and two rare ones, in regions of falling size."""
    rates = {"common": 12, "middling": 0.5, "rare": 0.03, "rarer": 0.01}
    shares = dict(zip(REGIONS, [0.5, 0.25, 0.15, 0.06, 0.03, 0.006, 0.002, 0.002], strict=True))
    cells = {(s, r): rate * share for s, rate in rates.items() for r, share in shares.items()}
    frame = counts(cells, DAYS, seed)
    frame.loc[0, [("common", region) for region in REGIONS]] = 1  # so that none joins later
    return frame


def by_the_manual(history, substance, region, step):
    """The expected count of docs/baseline.md, worked out for one cell."""
    series = history.series
    filtered = forecast_counts(series.panel).expected[:, step]
    learned = max(step - 28, step // 2)

    def records(s, r, stop=learned):
        return series.panel.values[series.row_of[s, r], :stop].sum()

    def mean(s, r):
        if (s, r) == ("all", "all") or records(s, r, step) >= 20:
            return filtered[series.row_of[s, r]]
        if "all" in (s, r):
            return mean("all", "all") * (records(s, r) + 0.5) / (records("all", "all") + 1)
        chance = records(s, "all") * records("all", r) / records("all", "all")
        prior = min(chance, 1)
        affinity = (records(s, r) + prior) / (chance + prior) if chance else 1
        return mean(s, "all") * min(affinity * mean("all", r) / mean("all", "all"), 1)

    return max(mean(substance, region), 0.5 / (1 + step))


@pytest.mark.parametrize("step", [30, 55, 57, 200, DAYS - 1])
def test_every_expected_count_is_that_of_the_manual(step):
    history = history_of(thin_feed())
    assert not history.changes.coverage
    series = history.series
    born = series.take(np.flatnonzero(series.born <= step))
    assert 5 < (born.grown > step).sum() < len(born)
    expected = history.baseline(born).expected[:, step]
    assert expected == pytest.approx([by_the_manual(history, *key, step) for key in born.keys])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 3), st.integers(0, DAYS - 1), st.integers(1, 80), st.randoms())
def test_a_baseline_is_the_same_however_it_is_cut_and_whatever_comes_later(seed, first, steps, rng):
    frame = thin_feed(seed)
    history = history_of(frame)
    whole = history.baseline(history.series)
    rows = np.array(sorted(rng.sample(range(len(history.series)), 6)))
    earlier = history_of(frame[: first + steps])
    cut = earlier.baseline(earlier.series.take(rows).between(first, first + steps))
    for name, matrix in vars(whole[rows, first : first + steps]).items():
        np.testing.assert_array_equal(vars(cut)[name], matrix, name)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 9), min_size=6, max_size=6), min_size=1, max_size=5))
def test_a_series_has_a_filter_from_the_step_after_its_twentieth_record(rows):
    found = Cells.of(np.array(rows, float)).grown(len(rows), 6)
    wanted = [next((step for step in range(6) if sum(row[:step]) >= 20), 6) for row in rows]
    assert found.tolist() == wanted


def test_a_slow_cluster_of_a_rare_substance_is_found_and_stays_out_of_its_baseline():
    frame = thin_feed()
    quiet = history_of(frame)
    frame.loc[range(350, 371, 2), ("rarer", "r4")] += 1
    history = history_of(frame)
    (alert,) = (one for one in alerts_in(history, 340) if one.about.substance == "rarer")
    assert alert.first_day <= day(356)
    key = [("rarer", "all")]
    before, after = (one.baseline(one.series.of_keys(key)).expected for one in (quiet, history))
    assert after[0, 370] == pytest.approx(before[0, 370], rel=0.05)


def test_a_confirmed_outbreak_is_never_learned_and_no_later_window_reaches_into_it():
    frame = thin_feed()
    frame.loc[200:203, ("rarer", "r0")] += 3
    history = history_of(frame)
    verdict = Verdict(day(200), day(200), day(203), "rarer", (), (), "", True, confirmed=True)
    part = history.series.of_keys([("rarer", "all")])
    plain, judged = history.baseline(part), replace(history, verdicts=[verdict]).baseline(part)
    own = part.panel.values[0, :272].sum()
    share = (own - part.panel.values[0, 200:204].sum() + 0.5) / (own + 0.5)
    assert judged.expected[0, 300] == pytest.approx(share * plain.expected[0, 300])
    assert (plain.reach[0, 210], judged.reach[0, 210]) == (56, 7)


def test_a_sparse_series_expects_nothing_on_the_days_when_the_service_is_closed():
    frame = thin_feed()
    frame.loc[6::7] = 0
    history = history_of(frame)
    expected = history.baseline(history.series.of_keys([("rare", "all"), ("rare", "r0")])).expected
    assert (expected[:, 300::7] == 0).all()
    assert (expected[:, 301::7] > 0).all()


def test_a_region_that_joins_has_a_share_only_of_the_records_since_then():
    frame = counts({("a", "r0"): 20, ("a", "r1"): 20, ("a", "r2"): 0.2}, DAYS)
    frame.loc[:299, ("a", "r2")] = 0
    frame.loc[300, ("a", "r2")] = 1
    history = history_of(frame)
    assert history.changes.joined == {"r2": day(300)}
    part = history.series.of_keys([("all", "r2"), ("a", "r2")])
    expected = history.baseline(part).expected
    assert (part.grown > 360).all()
    assert np.isnan(expected[:, :328]).all()
    assert expected[:, 360] == pytest.approx(part.panel.values[0, 300:332].mean(), rel=0.25)
