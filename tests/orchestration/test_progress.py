"""Long steps say how far they have got."""

import re
from functools import partial

import dagster as dg

from assets import progress
from tests.projects import LIVE, live_calls, make, run
from tests.servers import wait_for
from tocsin.activity import doing


def test_each_long_step_says_what_it_is_doing(tmp_path, monkeypatch):
    # Each state is logged as it begins, since a quick machine is past it before the next line is due.
    at_once = partial(progress.showing_progress, at_once=True)
    monkeypatch.setattr(progress, "showing_progress", at_once)
    told = run(make(tmp_path, {"calls.csv": live_calls()}, LIVE)).stderr
    for state in (r"Loading calls.csv: [\d,]+ rows", "dbt is building the marts", "9 of 9 series"):
        assert re.search(state, told), state


def test_the_latest_state_is_repeated_while_a_step_lasts(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN", 0.02)

    @dg.asset
    def slow(context: dg.AssetExecutionContext):
        def is_repeated():
            lines = [entry.user_message for entry in context.instance.all_logs(context.run.run_id)]
            return sum(bool(re.fullmatch(r"Second half, after \d+ s", line)) for line in lines) > 1

        with progress.showing_activity(context):
            doing("First half")
            doing("Second half")
            wait_for(is_repeated)

    assert dg.materialize([slow]).success
