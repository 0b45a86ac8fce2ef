"""The job that the sensor and the schedule start.

Partitions follow the data, so the days to run are known only once the files are loaded, and may be
ones that the daemon's definitions do not have yet. So this job starts the others itself.
"""

import dagster as dg

from assets.notifications import NotificationsConfig
from assets.resources import WRITERS, ProjectResource
from orchestration import jobs
from tocsin.storage.span import read_span


@dg.op(pool=WRITERS)
def all_that_is_due(
    context: dg.OpExecutionContext, config: NotificationsConfig, tocsin: ProjectResource
) -> None:
    """What `tocsin run` does, and then the reports."""
    from orchestration.runner import Runner  # it builds the definitions, which hold this job

    with tocsin.open() as project:
        runner = Runner(project, context.instance, context.log.info, parent=context.run.run_id)
        runner.ingest(project.settings.inbox.settle_seconds)
        span = read_span(project)
        if days := span and runner.plan(None, None):
            context.log.info(f"Running {days}")
            runner.daily(days, expect_fresh=config.expect_fresh)
        else:
            runner.deliver(expect_fresh=config.expect_fresh)
        if span:
            runner.reports(span.last)


@dg.job(name=jobs.CATCH_UP)
def catch_up() -> None:
    """Load new files, run the days that they affect, and send what there is to tell."""
    all_that_is_due()
