from datetime import date, timedelta

import holidays
import numpy as np
import pandas as pd
import pytest

from detectors import detect
from detectors.series.counts import Counts
from detectors.series.occasions import number_occasions, occasion_names
from detectors.series.panel import Panel

DAYS = pd.date_range("2016-01-01", "2020-12-31")
US = dict(holidays.country_holidays("US", years=range(2015, 2022)))
AROUND_THE_FOURTH = {-2: 3, -1: 6, 0: 25, 1: 12, 2: 3}


def fireworks(mean, series=8, years=range(2016, 2021)):
    rates = np.full((series, len(DAYS)), float(mean))
    for year in years:
        for offset, ratio in AROUND_THE_FOURTH.items():
            rates[:, DAYS.get_loc(f"{year}-07-04") + offset] *= ratio
    return np.random.default_rng(0).poisson(rates)


def around(year):
    return slice(DAYS.get_loc(f"{year}-06-28"), DAYS.get_loc(f"{year}-07-10"))


@pytest.mark.parametrize("mean", [0.5, 30])
def test_a_holiday_has_its_own_effect_on_the_days_around_it(mean):
    scores = Counts().score(Panel.of(fireworks(mean), DAYS[0], holidays=US))
    assert scores.p_value[:, around(2016)].min(axis=1).max() < 1e-4
    later = np.array([scores.p_value[:, around(year)].min(axis=1) for year in (2018, 2019, 2020)])
    assert (later < 1e-4).mean() < 0.1
    assert scores.expected[:, DAYS.get_loc("2020-07-05")].mean() == pytest.approx(
        12 * mean, rel=0.35
    )
    assert scores.expected[:, DAYS.get_loc("2020-12-25")].mean() == pytest.approx(mean, rel=0.35)


def test_an_outbreak_on_such_a_day_is_still_found():
    counts = fireworks(30)
    counts[:, DAYS.get_loc("2020-07-06")] *= 3
    scores = Counts().score(Panel.of(counts, DAYS[0], holidays=US))
    assert scores.alarm[:, DAYS.get_loc("2020-07-06")].all()


def test_one_years_outbreak_is_not_expected_in_the_next():
    scores = Counts().score(Panel.of(fireworks(30, years=[2019]), DAYS[0], holidays=US))
    assert scores.expected[:, around(2020)].max() < 45


def test_a_part_and_its_whole_do_not_count_one_effect_twice():
    parts = fireworks(10, series=3)
    panel = Panel.of([parts.sum(axis=0), *parts], DAYS[0], holidays=US, parents=[-1, 0, 0, 0])
    expected = Counts().score(panel).expected[1:, DAYS.get_loc("2020-07-04")]
    assert expected == pytest.approx(250, rel=0.3)


def test_a_weekly_series_learns_its_christmas_week():
    weeks = pd.date_range("2016-01-04", "2020-12-28", freq="7D")
    is_christmas = (weeks.month == 12) & (weeks.day >= 19) & (weeks.day <= 25)
    counts = np.random.default_rng(0).poisson(np.where(is_christmas, 400, 200))
    frame = pd.DataFrame({"day": weeks, "count": counts})
    assert detect(frame)["alarm"][is_christmas].iloc[-1]
    assert not detect(frame, holidays=US)["alarm"][is_christmas].iloc[2:].any()


def test_a_moving_festival_of_three_days_is_matched_day_by_day():
    firsts = [date(2021, 5, 7), date(2022, 5, 20)]
    names = {first + timedelta(day): "festival" for first in firsts for day in range(3)}
    numbers = number_occasions(date(2021, 1, 1), 700, 1, names)
    one, other = ((first - date(2021, 1, 1)).days for first in firsts)
    assert numbers[one - 8 : one + 11].tolist() == [-1, *range(17), -1]
    assert (numbers[one - 8 : one + 11] == numbers[other - 8 : other + 11]).all()
    assert (number_occasions(date(2021, 1, 1), one - 3, 1, names) == numbers[: one - 3]).all()


def test_a_day_off_in_lieu_is_not_the_holiday_itself():
    names = occasion_names(US)
    assert date(2020, 7, 3) in US
    assert date(2020, 7, 3) not in names
    assert names[date(2020, 7, 4)] == names[date(2019, 7, 4)]
