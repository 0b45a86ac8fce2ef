"""Long steps say how far they have got."""

import re

from assets import progress
from tests.projects import LIVE, live_calls, make, run


def test_a_step_that_takes_long_says_what_it_is_doing(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN", 0.02)
    told = run(make(tmp_path, {"calls.csv": live_calls()}, LIVE)).stderr
    for state in (r"Loading calls.csv: [\d,]+ rows", "dbt is building the marts", "9 of 9 series"):
        assert re.search(rf"{state}, after \d+ s", told), state
