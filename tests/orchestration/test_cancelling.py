"""A run that someone has cancelled stops."""

from datetime import date

import dagster as dg
import pytest

from orchestration.runner import open_runner
from tests.projects import make
from tocsin.periods import Days
from tocsin.project import Project


def test_a_cancelled_run_whose_interrupt_was_lost_stops_before_its_next_work(tmp_path):
    project = Project.open(make(tmp_path, {"a.csv": "day\n2024-01-01\n2024-01-02\n"}))
    steps = []

    def cancel_without_a_signal(step):
        steps.append(step)
        if step == "Aggregating with dbt":
            runner.instance.report_run_canceling(runner.instance.get_runs(limit=1)[0])

    with open_runner(project, cancel_without_a_signal) as runner:
        runner.ingest()
        with pytest.raises(KeyboardInterrupt):
            runner.daily(Days(date(2024, 1, 1), date(2024, 1, 2)))
        assert runner.instance.get_runs(limit=1)[0].status == dg.DagsterRunStatus.CANCELED
    assert steps == ["Aggregating with dbt"]
