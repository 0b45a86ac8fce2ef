import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import syndromes
from detectors import decompose, detect


def frame(values, freq="D", **columns):
    days = pd.date_range("2019-12-30", periods=len(values), freq=freq)
    return pd.DataFrame({"day": days, "count": values, **columns})


@pytest.mark.parametrize(
    ("freq", "steps"), [("h", 600), ("D", 100), ("7D", 110), ("ME", 60), ("MS", 60), ("YS", 40)]
)
def test_any_period_finds_a_spike_on_its_own_date(freq, steps):
    table = frame(np.random.default_rng(0).poisson(30, steps), freq)
    table.loc[steps - 2, "count"] = 120
    scores = detect(table.sample(frac=1, random_state=0))
    assert scores["day"].tolist() == table["day"].tolist()
    assert scores["score"].idxmax() == steps - 2
    assert scores["alarm"][steps - 2]


def test_an_absent_date_is_a_gap_unless_said_otherwise():
    table = frame([5] * 60).drop(range(40, 50))
    assert detect(table, "ears-c1")["alarm"].sum() == 0
    assert detect(table, "ears-c1", absent_is_zero=True)["alarm"].sum() == 1


def test_repeated_measurements_ask_for_by():
    with pytest.raises(ValueError, match="several measurements"):
        detect(pd.concat([frame([1.5, 2.5])] * 2))


def test_regions_are_decomposed_apart():
    t = np.arange(140)
    table = pd.concat([frame(50 + size * (t % 7 == 0), region=size) for size in (0, 14)])
    parts = decompose(table, by="region").groupby("region")
    assert parts["season_7"].max().tolist() == pytest.approx([0, 12], abs=1e-6)
    assert parts["trend"].mean().tolist() == pytest.approx([50, 52], abs=1e-6)


def test_related_substances_signal_together_though_none_does_alone():
    rng = np.random.default_rng(3)
    counts = rng.poisson(20, (6, 300))
    counts[:5, 250:257] = 24
    counts[5, 200] = 200
    table = pd.concat(frame(row, drug=name) for name, row in zip("abcdef", counts, strict=True))
    assert not detect(table, by="drug").query("'2020-09-05' <= day <= '2020-09-11'")["alarm"].any()
    alarms = detect(table, "cross-substance", by="drug").query("alarm")["day"]
    assert alarms.between("2020-09-09", "2020-09-13").any()
    assert not alarms.between("2020-07-17", "2020-07-24").any()  # f's spike is its own
    grouped = detect(table, "cross-substance", by="drug", groups={"g": ["A", "b"]})
    assert set(grouped.dropna(subset="score")["drug"]) == {"a", "b"}


def test_a_count_that_is_usual_by_day_is_flagged_at_night():
    hours = np.arange(24 * 60) % 24
    table = frame(np.random.default_rng(0).poisson(np.where(hours > 8, 10, 0.5)), "h")
    table.loc[[24 * 50 + 3, 24 * 52 + 15], "count"] = 11
    assert detect(table, "hourly-profile").query("alarm").index.tolist() == [24 * 50 + 3]


def test_counts_finds_more_syndromic_outbreaks_and_sooner(data):
    peers = ["ears-c1", "ears-c2", "ears-c3", "farrington", "essence"]
    results = syndromes.measure(data / "syndromes", ("counts", *peers))
    for _, rows in results.set_index("method").groupby("threshold"):
        others = rows.loc[peers]
        assert rows.loc["counts", "found"] > others["found"].max()
        assert rows.loc["counts", "delay_with_misses"] < others["delay_with_misses"].min()
