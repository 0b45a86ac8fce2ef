"""A change of the feed is no outbreak, and hides none."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.histories import REGIONS, alerts_in, counts, day, grid, history_of, serious
from tocsin.evaluation.change_trials import change_trials
from tocsin.evaluation.disruptions import Disruption, kinds_for
from tocsin.evaluation.replay import calibrate
from tocsin.scoring.changes import Reach

NAMED_AS = {
    "backlog": ("backlog", "all"),
    "weekly": ("batches", "r1"),
    "regional backlog": ("backlog", "r1"),
    "join": ("joined", "(simulated region)"),
    "leave": ("silent", "r1"),
    "rename": ("renamed", "(simulated region)"),
    "lost region": ("lost", "region"),
    "lost substance": ("lost", "substance"),
}


def uneven(seed=0):
    """One region is a third of the feed, and has most of one substance."""
    rates = {(s, r): 8 for s in "abc" for r in REGIONS[:4]} | {("c", "r1"): 30}
    return counts(rates, seed=seed)


@pytest.mark.parametrize("kind", NAMED_AS)
def test_a_change_is_named_raises_nothing_and_hides_no_outbreak(kind):
    change = Disruption(kind=kind, start=80, stop=120, region="r1", seed=1)
    cells = uneven()
    changed = change.applied(history_of(cells))
    assert NAMED_AS[kind] in {(found.kind, found.name) for found in changed.changes.found}
    assert serious(changed) == []
    cells.loc[90:93, ("a", "r3")] += 40
    (found,) = serious(change.applied(history_of(cells)))
    assert found[0] == 90 and (found[1:] == ("a", "r3") or kind.startswith("lost"))


def test_every_kind_that_the_backtest_injects_is_tested_here():
    assert kinds_for(history_of(uneven())) == list(NAMED_AS)


@settings(max_examples=15)
@given(st.sampled_from(list(NAMED_AS)), st.integers(60, 90), st.integers(0, 30), st.integers(0, 99))
def test_no_later_step_alters_what_was_made_of_an_earlier_one(kind, start, later, seed):
    history = Disruption(kind, start, 120, "r1", seed).applied(history_of(uneven(seed)))
    stop = start + later
    whole, early = history.changes, history.until(stop).changes
    assert set(early.found) == {found for found in whole.found if found.day < day(stop)}
    for reach, shares in whole.coverage.items():
        assert np.array_equal(shares[:stop], early.coverage.get(reach, np.ones(stop)))


def test_a_silent_region_leaves_each_total_expected_at_what_the_others_bring():
    cells = uneven()
    cells.loc[80:, (slice(None), "r1")] = 0
    history = history_of(cells)
    totals = history.series.of_keys([("a", "all"), ("c", "all")]).between(80, 120)
    assert history.baseline(totals).expected == pytest.approx(np.full((2, 40), 24), rel=0.15)
    cells.loc[100:102, "c"] = 18 * (cells.loc[100:102, "c"].to_numpy() > 0)
    assert serious(history_of(cells)) == [(100, "c")]


def test_a_backlog_is_judged_by_what_its_days_add_up_to():
    def after(*arrived):
        cells = counts({("all", "all"): 100})
        cells.loc[90 : 89 + len(arrived), ("all", "all")] = arrived
        history = history_of(cells)
        return history.changes.coverage[Reach("feed", "")], alerts_in(history, 90)

    assert after(0, 0, 0, 400)[0][93] == pytest.approx(4, rel=0.1)
    assert after(0, 0, 0, 250, 250)[1] == after(45, 50, 45, 260)[1] == []
    (alert,) = after(0, 0, 0, 900)[1]
    assert (alert.severity, "may be a backlog" in alert.strongest.caveat) == ("low", True)
    (alert,) = after(0, 0, 0, 0, 190, 200, 210, 200)[1]
    assert (alert.first_day, alert.severity, alert.strongest.caveat) == (day(94), "high", "")


def test_a_short_outage_of_a_small_region_does_not_sink_its_baseline():
    cells = grid(["all"], rate=4)
    cells.loc[90:92, ("all", "r0")] = 0
    assert serious(history_of(cells)) == []


def test_everything_at_once_in_one_region_may_be_a_batch_and_one_substance_may_not():
    def alert_for(substances):
        cells = grid()
        for substance in substances:
            cells.loc[100, (substance, "r4")] += 40
        (alert,) = (a for a in alerts_in(history_of(cells), 100) if a.first_day == day(100))
        return alert.severity, "batch" in alert.strongest.caveat

    assert (alert_for(["a", "b", "c"]), alert_for(["a"])) == (("low", True), ("high", False))


def test_an_outbreak_in_a_place_that_had_no_record_is_no_site_that_has_joined():
    cells = grid("abcde")
    cells["e", "elsewhere"] = np.where(cells.index == 100, 25, 0)
    history = history_of(cells)
    assert (history.changes.joined, serious(history)) == ({}, [(100, "e", "elsewhere")])


@pytest.mark.parametrize("kind", ["rename", "regional backlog"])
def test_an_outbreak_of_one_substance_in_the_very_region_that_changed_is_high(kind):
    cells = uneven()
    cells.loc[84:86, ("a", "r1")] += 60
    changed = Disruption(kind=kind, start=80, stop=120, region="r1", seed=1).applied(
        history_of(cells)
    )
    (alert,) = (alert for alert in alerts_in(changed) if alert.severity != "low")
    assert (alert.first_day, alert.about.substance, alert.severity) == (day(84), "a", "high")


def test_closed_days_and_sparse_regions_are_no_changes():
    weekly = np.resize([30, 30, 30, 30, 30, 4, 0], 400)
    rates = {("all", "office"): weekly, ("all", "busy"): 40, ("all", "village"): 0.3}
    assert history_of(counts(rates, 400)).changes.found == []


def test_the_backtest_says_what_came_of_each_change():
    history = history_of(uneven())
    templates = pd.DataFrame({"substance": list("abca"), "region": REGIONS[:4]})
    trials = change_trials(history, templates.assign(day=0, known=0, weight=1), 4, 56, seed=0)
    calibration = calibrate(history.until(40), [])
    results = pd.DataFrame(trial.run(history, calibration) for trial in trials)
    assert results["kind"].tolist() == list(NAMED_AS)[:4]
    assert not results["alarmed"].any()
    assert results["found"].any() and results["found_without"].any()
