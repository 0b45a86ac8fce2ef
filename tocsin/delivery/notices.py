"""What there is to tell now. It follows from the published tables and the clock, so a crash loses none."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from tocsin.alerting.alerts import SEVERITIES, WITHDRAWN, Alert, read_alerts
from tocsin.ingest.landing import landed_files
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.health import lateness, troubles
from tocsin.reporting.sentences import evidence, long_date, subject
from tocsin.settings.operations import Kind, Route
from tocsin.storage.published import is_published, reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import fingerprint

_CAUTION = "Alerts may be missing."
_WITHDRAWAL = "withdrawn "


@dataclass(frozen=True)
class Notice:
    """One thing to tell. A route hears of a topic once, and again only at a higher rank."""

    kind: Kind
    topic: str
    title: str
    body: str
    rank: int = 0
    alert: Alert | None = None

    def is_for(self, route: Route) -> bool:
        """Whether a route wants it. An alert about the whole concerns every part."""
        if self.kind not in route.kinds:
            return False
        if not (alert := self.alert) or self.kind != "health":
            return True
        substances, regions = set(map(fold, route.substances)), set(map(fold, route.regions))
        return (
            self.rank >= SEVERITIES.index(route.severity)
            and (not substances or alert.substance == ALL or fold(alert.substance) in substances)
            and not (regions and alert.regions and regions.isdisjoint(map(fold, alert.regions)))
        )


def opposite(topic: str) -> str:
    """The topic of an alert's withdrawal, or the other way round."""
    return topic.removeprefix(_WITHDRAWAL) if topic.startswith(_WITHDRAWAL) else _WITHDRAWAL + topic


def current_notices(project: Project, *, expect_fresh: bool = False) -> list[Notice]:
    """With `expect_fresh`, even a feed that has only ever brought old records counts as late."""
    settings = project.settings
    recent = settings.today() - timedelta(settings.delivery.recent_days + settings.period_days - 1)
    notices = [*_refused(project), *_late(project, expect_fresh)]
    if is_published(project, "data_issues"):
        notices += _troubles(project, recent)
    for alert in read_alerts(project) if is_published(project, "alerts") else ():
        if alert.status == WITHDRAWN and not alert.replaced_by:
            notices.append(withdrawal_notice(project, alert))
        elif alert.status == "open" and alert.last_day >= recent:
            notices.append(health_notice(project, alert))
    return notices


def health_notice(project: Project, alert: Alert) -> Notice:
    """An open alert, in its sentence."""
    least, address = project.settings.privacy.suppress_below, project.settings.console.url
    what = subject(alert, least)
    link = f"{address.rstrip('/')}/alerts/{alert.alert_id}" if address else ""
    body = f"{what}: {evidence(alert, least)}\n\nAlert {alert.alert_id}\n{link}".strip()
    rank = SEVERITIES.index(alert.severity)
    return Notice("health", alert.alert_id, f"{what} ({alert.severity})", body, rank, alert)


def withdrawal_notice(project: Project, alert: Alert) -> Notice:
    """For those who were told of the alert."""
    what = subject(alert, project.settings.privacy.suppress_below)
    body = (
        f"Alert {alert.alert_id} of {long_date(alert.first_day)} is withdrawn: "
        "the records and settings, as they now stand, no longer give it."
    )
    return Notice("withdrawn", opposite(alert.alert_id), f"Withdrawn: {what}", body, 0, alert)


def _troubles(project: Project, recent: date) -> Iterator[Notice]:
    with reading(project, "data_issues", "feed_day") as db:
        found = troubles(db, project.settings, Days(recent, date.max))
    titles = {"regions": "a region is silent", "volume": "a day is missing"}
    for trouble in found:
        title = f"Data alert: {titles.get(trouble.check, 'a day is blocked')}"
        yield Notice("data", f"{trouble.check} {trouble.first}", title, f"{trouble} {_CAUTION}")


def _late(project: Project, expect_fresh: bool) -> Iterator[Notice]:
    settings, span = project.settings, read_span(project)
    if not span or not (late := lateness(project)):
        return
    landings = (settings.day_of(datetime.fromisoformat(f.landed_at)) for f in landed_files(project))
    was_live = any((day - span.last).days <= settings.late_after_days for day in landings)
    if expect_fresh or was_live:
        yield Notice(
            "data", f"late {span.last}", "Data alert: the feed is late", f"{late} {_CAUTION}"
        )


def _refused(project: Project) -> Iterator[Notice]:
    if not is_published(project, "refused"):
        return
    with reading(project, "refused") as db:
        refused = db.sql("select file, version from refused order by file").fetchall()
    for file, version in refused:  # the reason may quote a record
        body = f"{file} cannot be read, and is not counted. To see why: tocsin export DIR refused"
        topic = f"refused {fingerprint(file, version)}"
        yield Notice("data", topic, "Data alert: a delivery cannot be read", body)
