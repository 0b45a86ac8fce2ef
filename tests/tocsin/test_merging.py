"""One event is one alert, at the level that holds it, and none hides another."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from detectors.patterns.evidence import SEVERAL
from tests.histories import (
    REGIONS,
    alerts_in,
    counts,
    day,
    grid,
    history_of,
    history_of_records,
    serious,
)
from tocsin.alerting.alert_history import Signal
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.counts import Counts
from tocsin.alerting.merging import Merger, raise_alerts
from tocsin.alerting.overlap import describe
from tocsin.alerting.subgroup import steepest
from tocsin.errors import TocsinError
from tocsin.evaluation.replay import replay
from tocsin.periods import Days
from tocsin.scoring.scores import Score

STARTS = st.integers(62, 76)
SHAPES = st.sampled_from([(18, 30, 12), (15,) * 14, tuple(range(3, 45, 4)), (60,) * 14])


def with_event(cells, key, start, extra):
    cells = cells.copy()
    cells.loc[start : start + len(extra) - 1, key] += np.array(extra)
    return cells


def named_on(cells, substance, region, start):
    """The first day on which some alert's row has the event's substance and place."""
    days = [
        signal.score.day
        for alert in alerts_in(history_of(cells))
        for signal in alert.signals
        if (about := alert.as_of(signal.score.day).about).substance == substance
        and region in about.regions
        and signal.score.day >= day(start)
    ]
    return min(days, default=None)


@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 999), STARTS, STARTS, SHAPES, SHAPES, st.sampled_from(["r7", "b0", "b7"]))
@pytest.mark.thorough
def test_a_second_event_delays_the_naming_of_neither_by_more_than_a_day(
    seed, start, other_start, shape, other_shape, where
):
    quiet = grid("abcd", days=92, seed=seed)
    one = ("a", "r0"), start, shape
    other = (
        {"r7": ("a", "r7"), "b0": ("b", "r0"), "b7": ("b", "r7")}[where],
        other_start,
        other_shape,
    )
    both = with_event(with_event(quiet, *one), *other)
    for key, first, extra in (one, other):
        alone = named_on(with_event(quiet, key, first, extra), *key, first)
        together = named_on(both, *key, first)
        assert alone and together, "The event was never named."
        assert (together - alone).days <= 1


def test_a_rise_everywhere_is_one_alert_that_lists_its_steepest_part():
    cells = grid(["all"], rate=50)
    cells.loc[99:, ("all", "r2")] *= 1.7
    cells.loc[100:] *= 1.6
    history = history_of(cells.round())
    (alert,) = (alert for alert in alerts_in(history) if alert.latest.day >= day(99))
    assert (alert.about.regions, alert.severity) == ((), "high")
    assert steepest(Counts(history), alert.scope, Days(day(100), day(119))) == ["r2"]


def test_a_later_outbreak_within_a_general_rise_is_its_own_alert_and_part_of_that():
    cells = grid()
    cells.loc[90:] *= 1.5
    cells.loc[105:110, ("b", "r5")] += 30
    wave, outbreak = (a for a in alerts_in(history_of(cells.round())) if a.severity != "low")
    assert (wave.about.substance, wave.about.regions) == ("all", ())
    assert (outbreak.first_day, outbreak.about.substance) == (day(105), "b")
    assert outbreak.course[-1].part_of == wave.alert_id


def test_an_outbreak_that_spreads_to_its_neighbours_stays_one_alert():
    cells = grid()
    for start, region in ((90, "r3"), (92, "r4"), (93, "r2")):
        cells.loc[start:104, ("a", region)] += 12
    ((raised, *about),) = serious(history_of(cells))
    assert raised <= 91 and about == ["a", "r2", "r3", "r4"]


def test_a_chance_alert_in_the_total_lends_no_later_event_its_date():
    cells = grid()
    cells.loc[90] += 3
    cells.loc[92:96, ("c", "r1")] += 25
    raised = [(a.first_day, a.about.substance) for a in alerts_in(history_of(cells), 90)]
    assert raised[:2] == [(day(90), "all"), (day(92), "c")]


def test_an_alert_whose_spike_is_over_does_not_grow_on_a_later_wave():
    cells = grid()
    cells.loc[84, ("a", "r4")] += 22
    cells.loc[90:] *= 1.7
    early, wave = alerts_in(history_of(cells.round()), 80)
    assert (early.about.regions, early.latest.day <= day(90)) == (("r4",), True)
    assert (wave.about.substance, wave.about.regions) == ("all", ())


def test_a_substance_that_goes_on_rising_after_the_rest_of_its_region_is_named_within_days():
    cells = grid("abcde")
    cells.loc[90:97, (slice(None), "r4")] *= 2.5
    cells.loc[98:, ("b", "r4")] *= 6
    region, substance = (a for a in alerts_in(history_of(cells.round()), 90) if a.severity != "low")
    assert (region.about.substance, substance.about.substance) == ("all", "b")
    assert substance.first_day <= day(101) and substance.days(day(101)).first >= day(97)


def test_a_wave_that_is_uneven_among_many_substances_and_regions_is_one_alert():
    cells = grid("abcdefghijklmnopqrst", rate=20)
    rng = np.random.default_rng(0)
    steepness = np.outer(rng.lognormal(0, 0.4, 20), rng.lognormal(0, 0.4, len(REGIONS)))
    cells.loc[100:] += rng.poisson(20 * np.outer(np.linspace(0.3, 1.5, 20), steepness.ravel()))
    assert [found[1:] for found in serious(history_of(cells), 100)] == [("all",)]


def deaths(*bursts):
    """Two common drugs, and some bursts of a day, a list of drugs and a number of records."""
    rng = np.random.default_rng(0)
    rows = [(n, rng.choice(["Heroin", "Cocaine"])) for n in np.arange(120).repeat(6)]
    rows += [(n, SEVERAL.join(drugs)) for n, drugs, size in bursts for _ in range(size)]
    return pd.DataFrame(rows, columns=["day", "substance"])


def test_two_names_on_the_same_records_are_one_alert_that_gives_both():
    history = history_of_records(deaths((100, ["Brorphine", "Zolazine"], 7)))
    (alert,) = alerts_in(history, 100)
    names = f"{alert.about.substance} {describe(alert.about, alert)}"
    assert "Brorphine" in names and "Zolazine" in names


def test_two_common_drugs_that_rise_in_the_same_records_are_one_alert():
    mixed = [(number, ["Cocaine", "Heroin"], 6) for number in range(100, 110)]
    assert len(serious(history_of_records(deaths(*mixed)))) == 1


def test_a_new_drug_is_named_though_its_records_all_have_a_drug_that_has_an_alert():
    surge = [(number, ["Heroin"], 14) for number in range(90, 110)]
    records = deaths(*surge, (104, ["Heroin", "Zolazine"], 5))
    assert [found[:2] for found in serious(history_of_records(records))] == [
        (90, "Heroin"),
        (104, "Zolazine"),
    ]


def test_a_rise_in_all_records_is_named_for_the_brand_that_has_it():
    typed = [(100, [f"Zesty flavour {letter}"], 1) for letter in "abcdefghijklmnopqrstuvwxyz"]
    off = {"counts": {}, "names": False}
    (alert,) = alerts_in(history_of_records(deaths(*typed), detectors=off), 100)
    assert (alert.about.substance, len(alert.about.spellings)) == ("Zesty flavour", 26)


def merged(*found):
    """The signals of each alert, for findings that no count bears out."""
    signals = [Signal(one, 1 / one.p_value) for one in found]
    return Merger(history_of(grid(days=200) * 0)).merge(signals)


def finding(number, substance, observed=30, expected=10, p=1e-4):
    when = day(number)
    return Score(when, when, "", observed, expected, 0, p, detector="counts", substance=substance)


def test_a_new_surge_is_not_hidden_in_a_weak_old_alert():
    weak = finding(0, "a", p=0.01)
    assert [len(a.signals) for a in merged(weak, finding(5, "a", p=1e-9))] == [1, 1]
    (alert,) = merged(weak, finding(1, "a", p=1e-9))
    assert [signal.severity for signal in alert.signals] == ["low", "high"]
    assert alert.alert_id == merged(weak)[0].alert_id


def window(first, last, substance, cells, p=1e-4):
    """A score over some days of a substance whose usual count is 48 a day."""
    observed = cells.loc[first:last, substance].to_numpy().sum()
    one_day = finding(last, substance, observed, 48 * (last - first + 1), p)
    return Signal(replace(one_day, since=day(first)), 1 / p)


def spiked(*spikes):
    cells = grid(days=160) * 0 + 6
    for number, substances, extra in spikes:
        cells.loc[number : number + 1, list(substances)] += extra
    return cells


@pytest.mark.parametrize("later", ["a", "all"])
def test_a_spike_that_has_had_its_alert_raises_no_second_one_weeks_later(later):
    cells = spiked((100, "a", 12))
    again = window(95, 122, "a", cells)
    again = replace(again, score=replace(again.score, substance=later))
    alerts = Merger(history_of(cells)).merge([window(100, 101, "a", cells), again])
    assert [alert.first_day for alert in alerts] == [day(101)]
    assert [alert.first_day for alert in Merger(history_of(cells)).merge([again])] == [day(122)]


def test_a_second_spike_has_an_alert_that_counts_none_of_the_first_ones_days():
    cells = spiked((100, "a", 12), (121, "a", 12))
    signals = [window(100, 101, "a", cells), window(95, 122, "a", cells)]
    _, second = Merger(history_of(cells)).merge(signals)
    assert (second.about.since, second.about.observed) == (day(102), 21 * 48 + 2 * 8 * 12)


def test_a_slight_rise_of_all_records_spends_little_of_one_substances_steep_rise():
    cells = spiked((100, "a", 12))
    total = Signal(finding(101, "all", 240, 144, p=1e-3), 1e3)
    alerts = Merger(history_of(cells)).merge([total])
    alerts[0].signals[:] = [replace(total, leads=True)]
    _, second = Merger(history_of(cells)).merge([window(95, 122, "a", cells)], alerts)
    assert second.about.substance == "a"


@pytest.mark.parametrize("budget", [0.05, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_no_alert_opens_on_a_signal_that_is_below_the_budgets_threshold(seed, budget):
    cells = grid(seed=seed)
    cells.loc[80:, ("a", "r0")] += 14
    cells.loc[95:] += np.random.default_rng(seed).poisson(0.5, cells.loc[95:].shape)
    history = history_of(cells, alerts={"false_alerts_per_month": budget})
    found = replay(history, 56)
    alerts = raise_alerts(history, found, Calibration(found, [], history.settings))
    assert alerts
    assert min(alert.signals[0].recurrence_days for alert in alerts) >= 30.4 / budget


def test_a_rare_substance_stays_one_alert_between_its_records():
    rare = [finding(number, "new", observed=2, expected=0.01) for number in (0, 30, 60, 130)]
    assert [len(alert.signals) for alert in merged(*rare)] == [3, 1]


def test_a_phrase_takes_in_its_spellings_and_names_the_alert():
    phrase = replace(finding(1, "Acme", 9, 0.1), spellings=("Acme Bar", "Acme Drink"))
    found = [finding(0, "Acme Bar", 4, 0.01, p=1e-9), phrase]
    first, second = merged(
        *found, finding(20, "ACME gum", 3, 0.01), finding(21, "Oat Bar", 3, 0.01)
    )
    assert (len(first.signals), first.about.substance) == (3, "Acme")
    assert second.about.substance == "Oat Bar"


def course_of(*levels):
    """Of the one serious alert of a series that has these rates, each for so many days."""
    rates = np.concatenate([np.full(days, rate) for rate, days in levels])
    history = history_of(counts({("all", "all"): rates}, len(rates)))
    return [alert for alert in alerts_in(history) if alert.severity == "high"]


def test_an_alert_grows_holds_and_closes_when_counts_come_down():
    (alert,) = course_of((20, 80), (45, 4), (70, 4), (110, 50), (20, 30))
    stood = {n: alert.as_of(day(n)).course[-1][1:3] for n in (80, 87, 130, 142, 160)}
    assert alert.latest.day < day(120)  # the baseline has moved on
    assert list(stood.values()) == [
        ("open", "new"),
        ("open", "growing"),
        ("open", "steady"),
        ("open", "fading"),
        ("closed", "fading"),
    ]


def test_a_level_that_stays_closes_as_such_and_hides_no_second_rise():
    first, second = course_of((20, 80), (60, 80), (150, 6), (60, 70))
    assert first.course[-1][1:3] == ("closed", "steady")
    assert (second.first_day, second.course[-1].part_of) == (day(160), first.alert_id)


def test_a_rare_but_small_rise_is_not_high_unless_its_records_show_harm():
    records = deaths((100, ["Zolazine"], 7)).assign(outcome="home")
    records.loc[records.index[-3:], "outcome"] = "death"

    def severity(**alerts):
        (alert,) = alerts_in(history_of_records(records, alerts=alerts), 100)
        return alert.severity

    assert (severity(), severity(harm=["outcome=Death."])) == ("medium", "high")
    with pytest.raises(TocsinError, match=r"name that column under \[records.features\]"):
        severity(harm=["result=death"])


def test_no_region_is_an_alert_of_its_own_when_all_double():
    cells = grid(regions=REGIONS[:3], rate=60)
    cells.loc[100:] *= 2
    assert serious(history_of(cells)) == [(100, "all")]
