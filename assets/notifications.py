"""Messages."""

import dagster as dg

from assets.resources import WRITERS, ProjectResource
from tocsin.delivery.notices import current_notices
from tocsin.delivery.outbox import flush, problems, queue


class NotificationsConfig(dg.Config):
    """`expect_fresh` calls the feed late even if it has only ever brought old records."""

    expect_fresh: bool = False


@dg.asset(deps=["alerts", "data_issues"], group_name="alerting", pool=WRITERS)
def notifications(
    context: dg.AssetExecutionContext, config: NotificationsConfig, tocsin: ProjectResource
) -> dg.MaterializeResult[None]:
    """Current alerts and trouble with the feed, sent through the outbox. History is never sent."""
    queued = sent = 0
    with tocsin.open() as project:
        if project.settings.delivery.routes:
            queued = queue(project, current_notices(project, expect_fresh=config.expect_fresh))
            sent = flush(project, early=True)
        for problem in problems(project):
            context.log.warning(problem)
    return dg.MaterializeResult(metadata={"queued": queued, "sent": sent})
