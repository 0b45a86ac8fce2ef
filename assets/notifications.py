"""Messages."""

import dagster as dg

from assets.location import Location
from tocsin.delivery.outbox import deliver, problems


class NotificationsConfig(dg.Config):
    """`expect_fresh` calls the feed late even if it has only ever brought old records."""

    expect_fresh: bool = False


def notifications(location: Location) -> dg.AssetsDefinition:
    """The asset that sends."""
    spec = location.spec(
        "notifications",
        "alerting",
        ["alerts", "data_issues", "feed_day", "refused"],
        description="New alerts and trouble with the feed, sent through the outbox. "
        "History is never sent.",
    )

    @location.step("notifications", [spec])
    def step(
        context: dg.AssetExecutionContext, config: NotificationsConfig
    ) -> dg.MaterializeResult[None]:
        with location.open(context) as project:
            queued, sent = deliver(project, expect_fresh=config.expect_fresh)
            for problem in problems(project):
                context.log.warning(problem)
        return dg.MaterializeResult(metadata={"queued": queued, "sent": sent})

    return step
