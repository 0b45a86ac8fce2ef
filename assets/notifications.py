"""Messages."""

import dagster as dg

from assets.resources import WRITERS, ProjectResource
from tocsin.delivery.outbox import deliver, problems


class NotificationsConfig(dg.Config):
    """`expect_fresh` calls the feed late even if it has only ever brought old records."""

    expect_fresh: bool = False


@dg.asset(deps=["alerts", "data_issues"], group_name="alerting", pool=WRITERS)
def notifications(
    context: dg.AssetExecutionContext, config: NotificationsConfig, tocsin: ProjectResource
) -> dg.MaterializeResult[None]:
    """Current alerts and trouble with the feed, sent through the outbox. History is never sent."""
    with tocsin.open() as project:
        queued, sent = deliver(project, expect_fresh=config.expect_fresh)
        for problem in problems(project):
            context.log.warning(problem)
    return dg.MaterializeResult(metadata={"queued": queued, "sent": sent})
