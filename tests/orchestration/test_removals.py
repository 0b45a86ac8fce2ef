"""What the person on duty is told when the source drops records. All calls are simulated."""

import pandas as pd

from tests.projects import (
    LIVE,
    TO_HOOK,
    cli,
    cli_frame,
    deliver,
    extra_calls,
    live_calls,
    make,
    run,
    shell,
    table,
)


def test_a_broken_export_is_held_and_a_deleted_outbreak_is_withdrawn_until_that_is_undone(
    tmp_path, hook
):
    usual = live_calls(days=45)
    everything = pd.concat([usual, extra_calls(60)]).assign(outcome="well")
    run(make(tmp_path, {"calls.csv": everything}, LIVE, delivery=TO_HOOK))
    assert set(cli_frame("alerts", tmp_path)["status"]) == {"open"}

    deliver(tmp_path, "calls.csv", everything.iloc[::3])
    assert "lacks too many" in run(tmp_path).stderr
    assert hook.taken[-1]["title"].endswith("Data alert: a delivery's removals are held")
    assert "lacks too many" in shell("status", tmp_path).stdout
    assert len(table(tmp_path, "records")) == len(everything)

    deliver(tmp_path, "calls.csv", everything.iloc[: len(usual)])
    said = run(tmp_path).stderr
    assert "lacks too many" not in said
    assert "+ 60 removed" in said
    assert cli_frame("count", tmp_path, "--where", "outcome = 'well'")["count"].sum() == len(usual)
    assert set(table(tmp_path, "alerts")["status"]) == {"withdrawn"}
    assert not table(tmp_path, "data_issues")["blocking"].any()

    for digest in set(table(tmp_path, "removals")["digest"]):
        cli("removals", tmp_path, digest, "--undo")
    assert len(table(tmp_path, "records")) == len(everything)
