"""The alerts, with what people have made of each."""

from typing import NamedTuple

from tocsin.alerting.alerts import Alert, read_alerts
from tocsin.project import Project
from tocsin.review.trail import Review, read_reviews
from tocsin.storage.cache import until_republished
from tocsin.storage.published import is_published


class Listed(NamedTuple):
    """One alert in a list."""

    alert: Alert
    state: str
    review: Review


@until_republished("alerts")
def all_alerts(project: Project) -> list[Alert]:
    """Oldest first, and none before the first run."""
    return read_alerts(project) if is_published(project, "alerts") else []


def listed_alerts(project: Project) -> dict[str, Listed]:
    """By id, newest first, without those that others have replaced."""
    reviews = read_reviews(project)
    today = project.settings.today()
    return {
        alert.alert_id: Listed(
            alert=alert,
            state=reviews[alert.alert_id].state(alert, today),
            review=reviews[alert.alert_id],
        )
        for alert in all_alerts(project)[::-1]
        if not alert.replaced_by
    }
